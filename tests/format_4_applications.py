"""Stores of lines and projects that need format 4. `python -m tests.format_4_applications FOLDER` wrote the fixture."""

import sys
from pathlib import Path

import gpu_maxplus as gm

from .format_4 import record

TASKS = {"a": "pert(1,2,5)", "b": ("1..4", {"a": "FF+1"}), "c": (2, {"b": "SS-1", "a": 0.5})}
RISKS = {"rain": (0.5, "uniform(1,2)", ["a", "b"]), "luck": (0.3, 0.7, "b")}
LINE = gm.line(["exponential(1)", "1..2"], 1, arrivals="exponential(3)", cards=3)
CALLS = {
    "links": (gm.simulate, {"network": gm.project(TASKS)}),
    "risks": (gm.simulate, {"network": gm.project(TASKS, risks=RISKS, correlation=0.4)}),
    "arrivals": (gm.lyapunov, {"network": LINE, "measures": "throughput lead_time wip", "steps": 40}),
}


def run(name, members, **options):
    function, arguments = CALLS[name]
    return function(**arguments, members=members, backend="numpy", **options)


if __name__ == "__main__":
    record(Path(sys.argv[1]), CALLS, run, "format-4-applications")
