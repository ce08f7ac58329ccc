"""``pl-karatsuba plot``: draw the paper's figures from our circuits."""

import argparse
from importlib.util import find_spec
from pathlib import Path

FIGURES = ("toffolis", "qubits", "depth", "cutoff", "line", "tree", "frontier")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "figures", nargs="*", metavar="FIGURE", help=f"any of {', '.join(FIGURES)}; default: all"
    )
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("figures"), metavar="DIR", help="default: figures"
    )
    parser.add_argument("--format", choices=("png", "svg", "pdf"), default="png")


def run(args: argparse.Namespace) -> None:
    for name in args.figures:
        if name not in FIGURES:
            raise ValueError(f"there is no figure {name!r}; choose from {', '.join(FIGURES)}")
    if find_spec("matplotlib") is None:
        raise ValueError("plotting needs matplotlib; install it, or the extra pl-karatsuba[plot]")
    from .. import plots

    args.output.mkdir(parents=True, exist_ok=True)
    for name in args.figures or FIGURES:
        path = args.output / f"{name}.{args.format}"
        getattr(plots, name)().savefig(path, dpi=120)
        print(path, flush=True)
