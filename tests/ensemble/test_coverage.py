"""How often intervals hold the exact answers of tests/hard_cases.py, and how often a settled system is warned of."""

import re
import warnings
from pathlib import Path

import pandas as pd
import pytest

import gpu_maxplus as gm

from ..hard_cases import GUIDE_TIMES, HARD, NATIVE, at_the_defaults, covers, with_auto

pytestmark = pytest.mark.slow
EXAMPLES = Path(__file__).parents[2] / "docs/examples"


@pytest.mark.parametrize("name", HARD)
def test_at_most_a_tenth_of_the_intervals_miss_in_silence(compiler, name):
    always_warns = at_the_defaults(HARD[name], range(40))[1] == 1  # which leaves under 10% for silence
    assert always_warns or at_the_defaults(HARD[name], range(400))[2] <= 0.1  # 5% lies 4.6 s.d. below


@pytest.mark.parametrize("name", HARD)
def test_with_auto_nine_tenths_cover(compiler, name):
    assert with_auto(HARD[name], range(2), 125)[1] >= 0.9


@pytest.mark.parametrize(
    "name", [name for name in HARD if re.search(r"[25]0+ pl|1,000|0\.9|weak|queue, 1", name)]
)
def test_the_burn_in_that_a_warning_names_works(compiler, name):
    case = HARD[name]
    call = case.call | NATIVE | {"members": 200 if "1,000" in name else 3000}
    with pytest.warns(gm.ConvergenceWarning, match="has not settled|keeps growing") as said:
        covers(case, gm.lyapunov(**call))
    named = int(re.search(r"burn_in=(\d+)", str(said[0].message))[1])
    with warnings.catch_warnings(action="error"):
        covers(case, gm.lyapunov(**call, burn_in=named))


def trains(**more):
    minutes = pd.read_csv(EXAMPLES / "train_times.csv", index_col="event")["minute"]
    late = {"tau": "on-time(0.8,exponential(4))", "timetable": minutes, "every": 60}
    return {"network": gm.read_system(EXAMPLES / "trains.csv"), **late, **more}


SETTLED = {  # a call, and the reports that apply to it
    "the guide's line": (
        lambda: {"network": gm.line(GUIDE_TIMES, [2, 1, 2], mtbf={"drill": 200}, mttr=20), "members": 100},
        [gm.machines, gm.waits],
    ),
    "the guide's trains": (lambda: trains(members=100), [gm.punctuality, gm.criticality]),
    "the paper's ring": (lambda: {"network": gm.ring(10), "members": 300}, [gm.waits]),
    "a ring of 50": (lambda: {"network": gm.ring(50), "members": 300}, []),
    "a torus": (lambda: {"network": gm.torus(6), "xi": "exponential(1)", "tau": 0, "members": 300}, []),
    "a line with 10 places": (lambda: HARD["line, 10 places"].call, [gm.machines]),
    "a queue at load 0.8": (lambda: HARD["queue, load 0.8"].call, [gm.punctuality]),
}


@pytest.mark.parametrize("name", SETTLED)
def test_false_alarms_are_at_most_two_in_a_hundred(compiler, name):
    call, reports, alarms = SETTLED[name][0](), SETTLED[name][1], 0
    for seed in range(150):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            runs = gm.lyapunov(**call, seed=seed, **NATIVE)
            for report in reports:
                report(runs)
        alarms += any(issubclass(each.category, gm.ConvergenceWarning) for each in said)
    assert alarms <= 3
