"""A member's bits do not depend on how its work is shared out, or on where it pauses."""

import numpy as np
import pytest
import xarray as xr

import gpu_maxplus as gm
from cpu_reference import paths
from cpu_reference.graph import Digraph
from gpu_maxplus.backends.device import Footprint, Load
from gpu_maxplus.backends.grids import Grids
from gpu_maxplus.backends.tuning import Grid
from gpu_maxplus.model.systems.networks import graph_of

from .. import cases
from ..conftest import slow_but

PAUSING = [
    name for name in cases.MODELS if cases.program(name)["IN_STEP"] or not cases.program(name)["UNROLLED"]
]
SHARED = [name for name in PAUSING if cases.program(name, True)["TEAM"]]
TINY_BUDGET = 23  # so that a job pauses at every place where it can
QUICK = ("uneven, 64-bit", "drawn networks", "redrawn, long ring", "elementary rule")


def same_as_numpy(name, members, backend):
    xr.testing.assert_equal(cases.run(name, members, backend), cases.run(name, members, "numpy"))


@pytest.mark.parametrize("name", slow_but(["uneven, 64-bit", "tokens", "redrawn"], PAUSING))
def test_lone_threads_resume(kernels, tune, name):
    tune(kernels, work_budget=TINY_BUDGET, teams=False)
    same_as_numpy(name, 19, kernels)


@pytest.mark.parametrize("name", slow_but(QUICK, SHARED))
def test_teams_resume(kernels, tune, name):
    for grid in [Grid(2, 1, 1), Grid(2, 1, 2)] if kernels == "native" else [Grid(2, 32, 1), Grid(6, 4, 3)]:
        launches = tune(kernels, work_budget=TINY_BUDGET, teams=True, team_grid=grid)
        same_as_numpy(name, 3, kernels)
        assert grid in {launch.grid for launch in launches}


@pytest.mark.parametrize("teams", slow_but([False], [False, True]))
@pytest.mark.parametrize("name", ["tokens", "drawn networks"])
def test_counting_resumes(kernels, tune, name, teams):
    tune(kernels, work_budget=TINY_BUDGET, teams=teams)
    assert cases.criticality(name, 5, kernels).equals(cases.criticality(name, 5, "numpy"))


def test_one_graph_resumes(kernels, tune):
    tune(kernels, work_budget=TINY_BUDGET)
    for matrix in cases.holed(4, 60, 0.04):
        assert (
            gm.analyse(matrix, backend=kernels).cycletimes == gm.analyse(matrix, backend="numpy").cycletimes
        )


@pytest.mark.parametrize(
    ("cells", "degree", "rule"),
    [(65, 3, 110), (128, 3, 30), (127, 5, 2**31 + 12345), (66, 5, 27030), (5, 5, 2**30 + 77)],
)
def test_the_seam_of_a_ring_wherever_it_falls_in_a_word(compiler, cells, degree, rule):
    options = {
        "rule": rule,
        "steps": 9,
        "members": 5,
        "measures": "sync_density sync_entropy sync_word_entropy",
    }
    xr.testing.assert_equal(
        *(gm.simulate(gm.ring(cells, degree), **options, backend=n) for n in ("native", "numpy"))
    )


def test_a_large_member_takes_the_idle_cores(compiler, monkeypatch, tune):
    monkeypatch.setattr("gpu_maxplus.backends.native.cores", lambda: 8)
    launches = tune("native")
    model = {"network": gm.ring(40_000, 4), "redraw": True, "steps": 3, "burn_in": 1, "members": 1}
    xr.testing.assert_equal(
        gm.simulate(**model, backend="native", threads=3), gm.simulate(**model, backend="numpy")
    )
    assert Grid(3, 1, 3) in {launch.grid for launch in launches}


@pytest.mark.parametrize("name", cases.THIN)
def test_a_long_thin_network_takes_work_in_step_with_its_arcs(compiler, tune, name):
    """Slices of a fixed size count the work."""
    launches = tune("native", work_budget=2**14)
    network, options = (
        cases.shuffled(cases.THIN[name](4000)),
        {"members": 8, "measures": "cycletime", "threads": 1},
    )
    xr.testing.assert_equal(*(gm.simulate(network, **options, backend=n) for n in ("native", "numpy")))
    assert "general" not in {launch.kernel for launch in launches}
    assert len(launches) * 2**14 < 150 * (network.arcs + network.cells)


def test_sweeps_that_do_not_settle_give_way_to_howards_method(kernels, tune):
    network, launches = cases.shuffled(cases.THIN["circuit"](2400)), tune(kernels)
    graph_of(network).__dict__["sweeps"] = np.arange(2400), True  # as bad an order as any
    options = {"members": 3, "measures": "cycletime cyclicity"}
    xr.testing.assert_equal(*(gm.simulate(network, **options, backend=n) for n in (kernels, "numpy")))
    assert "general" in {launch.kernel for launch in launches}


@pytest.mark.parametrize("seed", range(20))
def test_the_flow_order_has_each_cell_once_and_few_arcs_against_it(seed):
    hops = np.random.default_rng(seed).integers(2, 6, 400)
    cells = np.arange(400)
    network = cases.shuffled(cases.network(400, (cells, cells + 1), (cells, cells + hops)))
    order = paths.flow_order(
        Digraph(400, graph_of(network).sources, graph_of(network).targets, graph_of(network).targets)
    )
    place = np.argsort(order)
    assert (
        sorted(order) == list(cells)
        and (place[graph_of(network).sources] > place[graph_of(network).targets]).sum() <= 20
    )


class StubGpu(Grids):
    """Has only what the choice of a grid needs."""


StubGpu.__abstractmethods__ = frozenset()


def test_grids_cover_their_members_within_the_memory_and_the_registers():
    rng = np.random.default_rng(0)
    for _ in range(2000):
        members, cells, scratch, free = (int(2 ** rng.uniform(0, top)) for top in (22, 24, 30, 35))
        gpu, resident = StubGpu(), int(rng.integers(1, 140) * rng.choice([256, 512, 1536]))
        gpu.resident, gpu.free_bytes = lambda *_, resident=resident: resident, lambda free=free: free
        kernel = Footprint(cases.program("paper"), scratch)
        with gpu.teams(Load(members, cells, 1, True), kernel) as grid:
            teams, rest = divmod(grid.blocks, grid.team_blocks)
        assert not rest and 1 <= teams <= members and grid.threads in (32, 64, 128, 256)
        assert (teams == 1 or teams * scratch <= free / 4) and grid.blocks * grid.threads <= resident
        assert 0 <= np.prod(gpu.threads(members)[:2]) - members < 128
        assert np.prod(gpu.threads(members, kernel)[:2]) <= min(
            32 * max(1.125 * free / 4 / scratch, 1), resident
        )
