"""Users' own systems: cycle ratios against LEMON, and what a scale for each arc and criticality cost."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

import gpu_maxplus as gm
from gpu_maxplus.experiments.describe import describe
from gpu_maxplus.model.batch import Batch
from gpu_maxplus.model.bounds import rate_scale
from tests.timetables import timetable

from .ensembles import howard
from .harness import Row, race, require_equal

NATIVE = {"backend": "native", "threads": 1, "measures": "cycletime"}
NOISE = {
    "factor 0.9 to 1.1": {"factor": "uniform(0.9,1.1)"},
    "and exponential τ": {"factor": "uniform(0.9,1.1)", "tau": "exponential(0.5)"},
    "τ 0..20": {"tau": "0..20"},
}


def ratios(job: str, system: gm.Arcs, delays: dict[str, str], members: int, target: float | None) -> Row:
    """LEMON knows no tokens. So it is timed on the plain weights, and on those less our ratio for each token, whose
    largest mean is 0 just if our ratio is right. The quicker of the two is the peer.
    """
    ours = partial(gm.simulate, system, members=members, **delays, **NATIVE)
    e = describe(system, **delays).model
    runs = ours().isel(member=slice(32))
    weights = Batch(e, np.arange(32)).systems().weights.T
    num, den = runs.cycletime_num.values[:, None] * rate_scale(e), runs.cycletime_den.values[:, None]
    lowered = (den * weights - num * e.graph.tokens) // np.gcd(num, den)
    timed = race(ours, howard(e.graph, weights), howard(e.graph, lowered), rounds=5)
    require_equal(job, timed[2][1], np.zeros(32))
    return Row(job, timed[0][0] / members, min(timed[1][0], timed[2][0]) / 32, target)


def against_lemon() -> Iterator[Row]:
    for name, delays in NOISE.items():
        yield ratios(f"1,400 events, 6,600 arcs, {name}", timetable(), delays, 8192, 13)


def on_the_ring() -> Iterator[Row]:
    members, means = 2_000_000, np.random.default_rng(0).uniform(1, 9, (10, 10))
    run = partial(gm.simulate, gm.ring(10), members=members, **NATIVE)
    count = partial(gm.criticality, run(), threads=1)
    timed = race(partial(run, tau=stats.expon(scale=means)), partial(run, tau="exponential(5)"), count, run)
    own, shared, counting, plain = (seconds for seconds, _ in timed)
    few = run(tau=stats.expon(scale=means), members=2000, backend="numpy")
    require_equal("a scale for each arc", timed[0][1].cycletime[:2000], few.cycletime)
    require_equal("criticality", gm.criticality(few), gm.criticality(few, backend="native"))
    yield Row.at_most(
        "an exponential τ with a scale for each arc, against one for all", own, shared, members, 1.5
    )
    yield Row.at_most("criticality, against the cycletime", counting, plain, members, 1.5)
