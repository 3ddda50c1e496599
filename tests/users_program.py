"""A program as a user would write it, which test_package.py type-checks against the installed package."""

from fractions import Fraction
from pathlib import Path
from typing import assert_type

import numpy as np
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus.typing import Delay, Matrix, Rule, Store


def mean(xi: Delay, store: Store | None = None) -> float:
    runs = gm.simulate(gm.ring(5), xi, members=1e2, tau_self=Fraction(1, 2), store=store, backend="numpy")
    assert_type(runs, xr.Dataset)
    return float(runs["cycletime"].mean())


def pattern(matrix: Matrix, rule: Rule) -> gm.History:
    return gm.automaton(matrix, rule, steps=np.int64(3), x0=[0, 1.5])


mean("1..5", Path("runs.zarr")), mean(np.arange(5)), mean(2.5)
assert_type(pattern([[3, 7], [2, 4]], lambda a, b: a ^ b).states, np.ndarray)
analysis: gm.Analysis = gm.analyse(np.eye(2), x0=0)
assert_type(analysis.transient, int | None)
assert_type(gm.cycle_ratio([[1, None], [0, 2]]).ratio, Fraction | float)
assert_type(gm.star([[0]]), np.ndarray)
assert_type(gm.hasse(gm.ring(3), xi=1), gm.HasseDiagram)
gm.sweep(
    cells=[4, 5], tau={"quick": 1, "slow": "1..9"}, seed=range(2), members=5, keep=False, backend="numpy"
)
gm.lyapunov(gm.ring(3), members=5, steps=10, burn_in=5, measures=["cycletimes"], backend="numpy")


def mistakes(network: gm.Network) -> None:
    gm.simulat(network)  # type: ignore[attr-defined]
    gm.simulate("ring.csv")  # type: ignore[arg-type]
    gm.simulate(network, xi={"low": 1})  # type: ignore[arg-type]
    gm.simulate(network, members="many")  # type: ignore[arg-type]
    gm.simulate(network, store=3)  # type: ignore[arg-type]
    gm.simulate(network, burn_in=[1, 2])  # type: ignore[arg-type]
    gm.lyapunov(network, burnin=5)  # type: ignore[call-arg]
    gm.sweep(cell=[4, 5])  # type: ignore[call-arg]
    gm.sweep(keep=[True, False])  # type: ignore[arg-type]
    gm.orbit(network, member="first")  # type: ignore[call-overload]
    gm.automaton(network, rule=1.5)  # type: ignore[arg-type]
    gm.hasse(network, members=3)  # type: ignore[call-arg]
    gm.analyse("timetable.csv")  # type: ignore[arg-type]
