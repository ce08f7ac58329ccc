"""What erase_by_measurement saves in exponentiation modulo a 2,048-bit number, by counting."""

import random
from collections.abc import Iterator
from typing import Any

from report import publish

import pl_karatsuba as plk

BITS, EXPONENT_BITS = 2048, 3029
MODULUS = random.Random(0).getrandbits(BITS) | 1 << BITS - 1 | 1
# The qubits in all, and how many of the exponent's they hold at once.
BUDGETS = (12_270, 3029), (11_300, 3029), (9_196, 3029), (7_127, 3029), (8_300, 5), (6_189, 5)


def rows() -> Iterator[list[Any]]:
    for qubits, held in BUDGETS:
        options = {"base": 2, "mod": MODULUS, "num_work_wires": qubits - BITS - held}
        rounds = -(-EXPONENT_BITS // held)
        costs = (
            rounds * plk.FastModExp.estimate(held, BITS, erase_by_measurement=flag, **options)
            for flag in (False, True)
        )
        yield [qubits, held, *(cost.toffoli for cost in costs)]


if __name__ == "__main__":
    header = ["Qubits", "Exponent qubits", "Toffolis, unitary", "Toffolis, with the flag"]
    publish("measurement.md", "powers", header, rows())
