"""Prints a report in Markdown: the sections named on the command line, or all.

A section whose peer or back end is not here says so. The exit status is 1 if a target is missed.
"""

import os
import platform
import sys
import warnings
from importlib import import_module

import gpu_maxplus as gm
from gpu_maxplus import backends

from .harness import Row

SECTIONS = {  # a title, and the function that gives the rows
    "gpu": ("The GPU, against all the host's cores", "gpu.against_the_host"),
    "lemon": ("A member, against LEMON's HowardMmc", "ensembles.against_lemon"),
    "numba": ("Against loops in Numba", "loops.against_numba"),
    "lines": ("A part of a line or a cycle of a timetable, against loops in Numba", "lines.against_numba"),
    "parts": ("A part of a line, against a NumPy loop", "lines.numpy_against_its_loop"),
    "sweeps": ("A sweep of small points, against one run of as many members", "sweeps.against_one_run"),
    "projects": ("A project, against a forward pass in NumPy", "projects.against_forward_pass"),
    "observers": ("What observers, orbits and tokens cost", "lines.what_more_costs"),
    "contours": ("A cell and a cycle of a contour; a member's draws, out and in", "contours.against_loops"),
    "dependent": (
        "A member or a cycle with dependent delays, or on its own graph",
        "dependent.what_dependence_costs",
    ),
    "reading": ("An arc of a list of a million, against pandas.read_csv", "reading.against_pandas"),
    "simpy": ("A part of a line, against SimPy", "lines.against_simpy"),
    "aside": ("Off the showcase", "aside.all_jobs"),
    "ratios": ("A member's cycle ratio on a timetable, against LEMON's HowardMmc", "systems.against_lemon"),
    "extras": ("What the extras cost on the paper's ring", "systems.on_the_ring"),
    "graph": ("One graph, against LEMON's HowardMmc", "ensembles.one_graph"),
    "threads": ("A member on two threads, against one", "ensembles.two_threads"),
    "large": ("A cell of one member of 64,000, with exponential delays redrawn", "large.one_member"),
    "thin": ("A member's cycletime on long, thin networks", "large.thin_networks"),
    "products": ("float32 products, against tropical-gemm", "products.against_tropical_gemm"),
    "automata": ("A cell update, against CellPyLib with memoisation", "automata.against_cellpylib"),
    "lyapunov": ("A cycle of redrawn delays, against a NumPy loop", "automata.against_numpy_loop"),
    "steps": ("One step from the showcase", "first_calls.steps_aside"),
    "floors": ("What no kernel can avoid, on the paper's ring", "bounds.floors"),
    "first": ("First calls, with an empty cache", "first_calls.empty_cache"),
    "nvrtc": ("What that sweep builds for a GPU", "first_calls.nvrtc_times"),
    "growth": ("Growth", "ensembles.growth"),
    "start": ("Starting up, and memory", "ensembles.start_up"),
}


def print_machine() -> None:
    print(f"## gpu-maxplus {gm.__version__}\n\n- {platform.platform()}, Python {platform.python_version()}")
    for name in gm.testing.available_backends():
        more = f", {import_module('.gpu', __package__).machine()}" if name == "cuda" else ""
        print(f"- {name}: {backends.choose(name)}{more}")


def print_section(title: str, path: str) -> bool:
    """Returns whether a target was missed."""
    print(f"\n### {title}\n")
    module, function = path.split(".")
    missed = False
    try:
        for place, row in enumerate(getattr(import_module(f".{module}", __package__), function)()):
            if isinstance(row, Row) and not place:
                print("| job | ours | peer | ratio | target |\n| --- | --- | --- | --- | --- |")
            print(row, flush=True)
            missed |= "MISSED" in str(row)
    except (ModuleNotFoundError, gm.BackendError) as error:
        print(f"\nNot run: {str(error).splitlines()[0]}", flush=True)
    return missed


def main(names: list[str]) -> int:
    if not set(names) <= SECTIONS.keys():
        raise SystemExit(f"usage: python -m benchmarks [{' | '.join(SECTIONS)}] ...")
    warnings.simplefilter("ignore", UserWarning)  # of runs that are too short to have settled
    os.environ["GPU_MAXPLUS_KERNELS"] = "specialised"  # as a job of any size has, once that is built
    print_machine()
    missed = [print_section(*SECTIONS[name]) for name in names or SECTIONS]
    return int(any(missed))


sys.exit(main(sys.argv[1:]))
