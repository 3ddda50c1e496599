"""Runs the sections named on the command line, or all. The exit status is 1 if a target is missed."""

import platform
import sys

import gpu_maxplus as gm
from gpu_maxplus import backends

from . import automata, ensembles, products, sass
from .harness import Row

SECTIONS = {
    "lemon": ("A member, against LEMON's HowardMmc", ensembles.against_lemon),
    "graph": ("One graph, against LEMON's HowardMmc", ensembles.one_graph),
    "threads": ("A member on two threads, against one", ensembles.two_threads),
    "products": ("float32 products, against tropical-gemm", products.against_tropical_gemm),
    "automata": ("A cell update, against CellPyLib with memoisation", automata.against_cellpylib),
    "lyapunov": ("A cycle of redrawn delays, against a NumPy loop", automata.against_numpy_loop),
    "growth": ("Growth", ensembles.growth),
    "start": ("Starting up, and memory", ensembles.start_up),
    "sass": ("GPU estimates from the SASS (not measurements)", sass.estimates),
}


def main(names: list[str]) -> int:
    if not set(names) <= SECTIONS.keys():
        raise SystemExit(f"usage: python -m benchmarks [{' | '.join(SECTIONS)}] ...")
    print(
        platform.platform(),
        *(f"{name}: {backends.choose(name)}" for name in gm.testing.available_backends()),
        sep="\n",
    )
    missed = False
    for title, section in (SECTIONS[name] for name in names or SECTIONS):
        print(f"\n### {title}\n")
        for place, row in enumerate(section()):
            if isinstance(row, Row) and not place:
                print("| job | ours | peer | ratio | target |\n| --- | --- | --- | --- | --- |")
            print(row, flush=True)
            missed |= isinstance(row, Row) and row.missed
    return int(missed)


sys.exit(main(sys.argv[1:]))
