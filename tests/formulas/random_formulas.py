"""Seeded random formulas, as text for Python's own ``eval``."""

import math

import numpy as np

TABLE = [3, -1, 4, 1, -5, 9, 2, 60]


def helper(a, b):
    if a > b:
        return a - b
    return 2 * b + 1 if a else -3


NAMES = {"math": math, "np": np, "TABLE": TABLE, "helper": helper}

WHOLE = [
    *(
        f"({{}} {sign} {{}})"
        for sign in [
            "+",
            "-",
            "*",
            "+",
            "-",
            "*",
            "&",
            "|",
            "^",
            "<",
            "<=",
            "==",
            "!=",
            ">",
            ">=",
            "and",
            "or",
        ]
    ),
    "({} // ({} or 3))",
    "({} % ({} or -5))",
    "({0} // {1} if {1} else {2})",
    "({0} % {1} if {1} > 0 else {2})",
    "sum(divmod({}, abs({}) + 1))",
    "({} // {k})",
    "({} % {k})",
    "({} * {k})",
    "({} + {k})",
    "({} & {k})",
    "({} >= {k})",
    "({} == {k})",
    "({} >> 2)",
    "({} << 3)",
    "({} << ({} & 3))",
    "({} >> abs({}))",
    "(~int({}))",
    "(-{})",
    "({} ** 2)",
    "(({} % 7) ** 3)",
    "(not {})",
    "abs({})",
    "max({}, {})",
    "min({}, {}, {k})",
    "({} if {} < {} else {k})",
    "({} < {} <= {})",
    "math.isqrt(abs({}))",
    "TABLE[{} % 16 - 8]",
    "[5, 0, 7, 7][{} & 3]",
    "pow({}, 5, 23)",
    "pow(3, abs({}), 35)",
    "pow({} % 12 + 1, -1, 13)",
    "helper({}, {})",
    "int({}).bit_count()",
    "int({}).bit_length()",
    "round({} / 4)",
    "int({} / 3)",
]

REAL = [
    *(f"({{}} {sign} {{}})" for sign in ["+", "-", "*", "+", "*"]),
    "({} * {r})",
    "({} + {r})",
    "({} / (1.5 + abs({})))",
    "({} / 3)",
    "({} ** 2)",
    "math.sqrt(abs({}))",
    "np.hypot({}, {})",
    "np.sin({})",
    "math.cos({})",
    "math.tanh({})",
    "np.exp(-abs({}))",
    "math.log(1 + {} ** 2)",
    "math.atan({})",
    "abs({})",
    "max({}, {})",
    "np.clip({}, -0.7, 1.25)",
    "({} if x > y else {})",
    "np.where(x * x < 0.6, {}, {})",
    "({} / y if y else {})",
    "(math.floor(3 * x) + {})",
]


def formula(rng, patterns, depth):
    if not depth or rng.random() < 0.1:
        return rng.choice("xyz")
    parts = [formula(rng, patterns, depth - 1) for _ in range(3)]
    k = rng.choice([1, 2, 3, 8, 10, 21, -1, -4, -7, 100])
    return rng.choice(patterns).format(*parts, k=k, r=round(rng.uniform(-2, 2), 2))


def function_of(text):
    return eval(f"lambda x, y, z: {text}", dict(NAMES))
