"""Each error names its cause, and comes before any work."""

import numpy as np
import pytest
from scipy import stats

import gpu_maxplus as gm

SIMULATE = [
    ({"xi": np.nan}, "xi holds NaN"),
    ({"xi": np.inf}, r"xi holds \+inf"),
    ({"tau": -np.inf}, "tau must be finite"),
    ({"xi": "nan"}, "cannot read xi"),
    ({"tau": -1}, "not negative"),
    ({"tau": "-1..5"}, "cannot be negative"),
    ({"xi": "30..1"}, "empty range"),
    ({"xi": "0.5..2"}, "whole ends"),
    ({"xi": "uniform(2,1)"}, "empty"),
    ({"xi": "exponential(-1)"}, "positive mean"),
    ({"xi": "__import__('os')"}, "cannot read|finite number"),
    ({"xi": "1e999999999"}, "cannot read"),
    ({"xi": None}, "xi must be"),
    ({"xi": [1, 2]}, r"shape \(10,\)"),
    ({"xi": stats.norm(1, 1)}, "can be negative"),
    ({"xi": stats.gamma}, "frozen"),
    ({"xi": stats.gamma(-1)}, "parameters"),
    ({"xi": stats.zipf(1.2)}, "spreads over"),
    ({"xi": "uniform(0,1)", "resolution": 1e-19}, "coarser"),
    ({"resolution": 0}, "positive"),
    ({"xi": 1e300}, "overflow"),
    ({"xi": 10**30}, "overflow"),
    ({"xi": 1e9, "tau": 1e-9}, "overflow"),
    ({"xi": "1..10000000000"}, "overflow"),
    ({"x0": [0, 2**60] * 5}, "overflow"),
    ({"x0": [0, 1]}, "one time for each"),
    ({"x0": -np.inf}, "finite"),
    ({"measures": ["cycletim"]}, "did you mean 'cycletime'"),
    ({"measures": []}, "empty"),
    ({"measures": "density"}, "pass rule="),
    ({"measures": "cyclicity", "wait_for": 2}, "critical graph"),
    ({"measures": "period", "redraw": True}, "fixed delays"),
    ({"members": 0}, "members must be"),
    ({"members": 1.5}, "whole number"),
    ({"seed": -1}, "seed must be"),
    ({"threads": 0}, "threads must be"),
    ({"backend": "gpu"}, "unknown backend"),
    ({"wait_for": 4}, "from 1 to 3"),
    ({"omega": 0}, "above 0"),
    ({"omega": 1, "wait_for": 1}, "not both"),
    ({"steps": 5}, "need rule="),
    ({"until_se": -1}, "positive"),
    ({"rule": 256}, "not from 0"),
    ({"rule": "partiy"}, "did you mean 'parity'"),
    ({"rule": [0, 1]}, "need 8"),
    ({"rule": lambda bits: 2}, "0s and 1s"),
    ({"rule": 30, "state": "012"}, "0s and 1s"),
    ({"rule": 30, "state": "01"}, "has 2 cells"),
    ({"rule": 30, "scheme": "independent"}, r"independent\(0.5\)"),
    ({"rule": 30, "scheme": "periodic(0..3)"}, "whole numbers from 1"),
    ({"rule": 30, "scheme": "clocks(1)", "wait_for": 2}, "no cell waits"),
]


@pytest.mark.parametrize(("options", "message"), SIMULATE)
def test_simulate(options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        gm.simulate(gm.ring(10), **{"backend": "numpy", "store": tmp_path / "runs.zarr"} | options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: gm.ring(3, 5), ValueError, "no room for 5 neighbours"),
        (lambda: gm.ring(0), ValueError, "cells must be"),
        (lambda: gm.complete(10**6), ValueError, "limit"),
        (lambda: gm.Network.from_adjacency([[0, -np.inf], [1, 2]]), ValueError, "isfinite"),
        (lambda: gm.simulate(np.eye(3, dtype=bool)), TypeError, "from_adjacency"),
        (lambda: gm.simulate(gm.ring(10), members=10**13, backend="numpy"), MemoryError, "store="),
        (lambda: gm.evaluate(np.zeros((2, 3, 4))), ValueError, r"\(B, N, N\)"),
        (lambda: gm.evaluate([[[np.nan]]]), ValueError, "NaN"),
        (lambda: gm.evaluate([[[1, 2], [3]]]), ValueError, "rectangular"),
        (lambda: gm.analyse([[np.inf]]), ValueError, r"\+inf"),
        (lambda: gm.analyse([["a"]]), ValueError, "finite number"),
        (
            lambda: gm.star(gm.Arcs(1, *np.zeros((2, 1), int), np.array(["1..3"], object))),
            ValueError,
            "draw members with simulate",
        ),
        (lambda: gm.analyse("file.csv"), TypeError, "read_system"),
        (lambda: gm.analyse([[2**62]]), OverflowError, "overflow"),
        (lambda: gm.orbit([[10**15]], 10**4), OverflowError, "overflow"),
        (lambda: gm.orbit([[[1]]], 1, xi=2), ValueError, "needs delays to draw"),
        (lambda: gm.orbit([[1]], 3, x1=2), ValueError, "unknown option 'x1'"),
        (
            lambda: gm.timing_matrix(gm.simulate(gm.ring(3), members=2, backend="numpy"), 2),
            ValueError,
            "from 0 to 1",
        ),
        (lambda: gm.timing_matrix(gm.evaluate([[1]], backend="numpy"), 0), ValueError, "evaluate"),
        (lambda: gm.open_runs("no such store"), FileNotFoundError, "no store"),
    ],
)
def test_other_functions(call, kind, message):
    with pytest.raises(kind, match=message):
        call()
