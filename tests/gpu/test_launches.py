"""What the mock's log shows: how work is shared, how long a launch is, and how busy the lanes are."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus import backends
from gpu_maxplus.backends import slices

from .. import cases
from ..mockgpu.log import logged

pytestmark = [pytest.mark.gpu, pytest.mark.mock]

REDRAWN = {"redraw": True, "steps": 50, "burn_in": 0}
# With the instructions of release 465c850, which gave each member one thread: its longest, and all.
SHARED = {
    "long ring": (gm.ring(10_000), REDRAWN | {"members": 1}, 100, 43_001_601, 43_002_469),
    "torus": (gm.torus(20), REDRAWN | {"members": 8}, 20, 2_619_452, 20_955_027),
    "automaton": (
        gm.ring(4000),
        {"rule": 110, "measures": "density", "members": 1},
        30,
        18_069_479,
        18_071_432,
    ),
    "transients": (gm.ring(600), {"members": 4}, 20, 114_699_940, 342_124_234),
}


@pytest.fixture(autouse=True)
def device(monkeypatch):
    """The GPU, without the checks at first use, whose launches would be counted too."""
    found = backends.choose("cuda").device
    monkeypatch.setattr(found, "checked", None)
    return found


def compared(network, **options):
    """The launches of a run that equals NumPy's."""
    with logged() as launches:
        runs = gm.simulate(network, backend="cuda", **options)
    xr.testing.assert_equal(runs, gm.simulate(network, backend="numpy", **options))
    return [launch for launch in launches if launch.kernel != "sizes"]


@pytest.mark.parametrize("name", SHARED)
def test_threads_share_a_member(name):
    network, options, shorter, longest, total = SHARED[name]
    launches = compared(network, **options)
    assert shorter * sum(launch.longest for launch in launches) <= longest
    assert sum(launch.instructions for launch in launches) <= 4 * total


@pytest.fixture
def registers(device, monkeypatch):
    """Sets how many registers every kernel takes."""

    def take(count):
        monkeypatch.setenv("MOCK_REGISTERS", str(count))
        monkeypatch.setattr(device, "_resident", {})

    return take


@pytest.mark.parametrize(("count", "threads"), [(32, 1536), (128, 512), (232, 256)])
def test_a_grid_is_as_large_as_its_kernels_registers_allow(registers, count, threads):
    registers(count)
    launches = compared(cases.UNEVEN, members=2 * 2 * 1536, measures="cycletime")
    assert launches[0].blocks * launches[0].block == 2 * threads


@pytest.mark.parametrize("name", ["redrawn, long ring", "timetable", "many events"])
def test_a_member_of_a_redrawn_run_sends_the_host_few_bytes(device, monkeypatch, name):
    """The last has several components. A trial run ranks them, whose size does not depend on `members`."""
    sent, download, results = [], device.download, device.results
    monkeypatch.setattr(device, "download", lambda array: sent.append(array.nbytes) or download(array))
    monkeypatch.setattr(
        device, "results", lambda out: sent.extend(a.nbytes for a in out.values()) or results(out)
    )
    cases.run(name, 64, "cuda")
    first = sum(sent)
    cases.run(name, 128, "cuda")
    assert 0 < sum(sent) - 2 * first < 64 * 100 and (name == "many events" or first < 64 * 100)


@pytest.mark.parametrize(("cache_bytes", "teams"), [(2**30, False), (2**18, True)])
def test_each_member_gets_a_warp_if_lone_threads_would_outgrow_the_cache(
    device, monkeypatch, tune, cache_bytes, teams
):
    monkeypatch.setattr(device, "cache_bytes", cache_bytes)
    launches = tune("cuda")
    compared(gm.random_network(130, 3, connected=True), members=1024, measures="cycletime")
    first = next(launch for launch in launches if launch.kernel == "ensemble")
    assert (first.program["TEAM"], first.grid.threads) == ((1, 32) if teams else (0, 128))


def test_only_the_status_column_is_zeroed(device, monkeypatch):
    zeroed, zeros = [], device.zeros
    monkeypatch.setattr(
        device, "zeros", lambda shape, dtype: zeroed.append((shape, dtype)) or zeros(shape, dtype)
    )
    compared(gm.ring(10), members=777)
    assert [dtype for shape, dtype in zeroed if shape == (777,)] == [np.uint8]


def test_a_large_member_gets_the_grid(device):
    launches = compared(gm.ring(16_384), members=1, **REDRAWN | {"steps": 5})
    assert {launch.blocks * launch.block for launch in launches} == {2 * 512}


def test_thread_counts_are_rounded_up():
    (launch,) = compared(**cases.MODELS["redrawn, ranked"] | {"members": 129, "steps": 1})
    assert 129 <= launch.blocks * launch.block < 129 + 32


# The most that a job of count.py may have: of instructions issued for a member, or of its longest thread
MOST = {
    "cycletime, ring 10, 3": {"issued": 18},
    "all four measures, ring 10, 3": {"issued": 172},
    "cycletime, random 1000, 3": {"issued": 200_000},
    "cycletime, timetable": {"issued": 110_000},
    "cycletime, random 1000, 3, few members": {"longest": 600_000},
    "cycletime, timetable, few members": {"longest": 500_000},
    "20 redrawn cycles, timetable, one member": {"longest": 20 * 50_000},
    "100 parts, line of 11": {"issued": 2600, "sectors": 1600},
    "4 redrawn cycles, timetable": {"issued": 4 * 28_000},
    "rule 110, ring 64": {"issued": 400_000},
    "rule 110, ring 64, packed": {"issued": 250_000},
    "all four measures, torus 8×8": {"issued": 25_000},
    "wait_for=3 on ring 20, 5": {"issued": 11_000},
    "reducible, all four measures": {"issued": 5000},
    "drawn for each member, all four measures": {"issued": 20_000},
}


@pytest.mark.parametrize("job", MOST)
def test_the_work_that_a_gpu_is_given(job):
    script = Path(__file__).parents[1] / "mockgpu/count.py"
    heads, _, row = (
        line.split("|")[2:-1]
        for line in subprocess.check_output([sys.executable, script, job], text=True).splitlines()
    )
    found = {head.strip(): float(value.strip(" %").replace(",", "")) for head, value in zip(heads, row)}
    assert all(0 < found[name] <= most for name, most in MOST[job].items()), found


@pytest.mark.parametrize("name", ["reducible", "ranked, one network", "uneven, 64-bit", "elementary rule"])
def test_the_slowest_members_of_each_warp_are_packed(device, monkeypatch, tune, name):
    monkeypatch.setattr(device, "resident", lambda *_: 64)
    launches = tune("cuda", teams=False)
    more = {"measures": "cycletimes transient"} if "ranked" in name else {}
    xr.testing.assert_equal(cases.run(name, 300, "cuda", **more), cases.run(name, 300, "numpy", **more))
    assert (
        len({launch.arguments["members"]["count"] for launch in launches if "members" in launch.arguments})
        > 1
    )


def test_a_warps_accesses_are_adjacent(device, monkeypatch, tune):
    """Then 4 numbers of 8 bytes share a sector."""
    monkeypatch.setenv("MOCK_DIVERGENCE", "1")
    tune("cuda", teams=False)

    def sectors(kernel, call):
        with logged() as launches:
            call()
        return [launch.sectors / 64 for launch in launches if launch.kernel == kernel]

    stack = np.random.default_rng(0).integers(2, 41, (64, 10, 10))
    evaluate = partial(gm.evaluate, stack, "cycletime", backend="cuda")
    assert (
        sectors("ensemble", evaluate)[0] < 1.3 * 100 / 4 and sectors("interleave", evaluate)[0] == 2 * 100 / 4
    )
    ranked = partial(gm.simulate, gm.ring(40), 1, 1, 64, wait_for=2, backend="cuda")
    each, one = (
        sum(sectors("regimes", partial(ranked, measures=name))) for name in ("cycletimes", "cycletime")
    )
    assert 40 / 4 <= each - one < 40 * 3 / 4  # the gains are read too
    tune("cuda", work_budget=23)  # so that a launch does little but load and save
    saved = slices.sizes(device, cases.program("drawn networks"))["saved"]
    assert (
        np.median(sectors("general", partial(cases.run, "drawn networks", 64, "cuda"))) < 1.5 * 2 * saved / 32
    )


def test_a_unit_of_work_is_few_instructions(device, tune):
    """Then no thread runs 2**25 instructions on a full budget. A small budget shows it on short jobs."""
    assert device.tuning.work_budget.stop * 128 <= 2**25
    tune("cuda", work_budget=2**13)
    hub = cases.network(3000, (np.arange(3000), np.zeros(3000, int)), (np.zeros(3000, int), np.arange(3000)))
    graph = cases.holed(1, 500, 0.01)[0]
    with logged() as launches:
        for name in cases.MODELS:
            if not cases.program(name)["UNROLLED"]:
                cases.run(name, 1, "cuda"), cases.run(name, 33, "cuda")
        for name in ("line", "timetable"):
            cases.observed(name, 33, backends.choose("cuda"))
        gm.lyapunov(gm.complete(2), 0, "exponential(1)", 1, 20_000, backend="cuda")
        gm.lyapunov(hub, members=1, steps=30, burn_in=0, backend="cuda")
        gm.simulate(
            cases.shuffled(cases.THIN["ladder"](3000)), members=1, measures="cycletime", backend="cuda"
        )
        gm.analyse(graph, backend="cuda")
    longest = {
        launch.kernel: launch.longest for launch in sorted(launches, key=lambda launch: launch.longest)
    }
    for kernel in ("ensemble", "general", "recurrence", "automaton", "graph"):
        assert 2**15 < longest[kernel] <= 2**13 * 128, longest


def test_the_longest_launches(tune):
    tune("cuda", launch_seconds=1e9)
    deep = np.random.default_rng(0).integers(-9, 9, (8, 400_000)).astype("i8")
    with logged() as launches:
        gm.lyapunov(gm.complete(2), 0, "exponential(1)", 1, 10**6, backend="cuda")
        product = gm.matmul(deep, deep[:2].T, backend="cuda")
    assert (product == (deep[:, None] + deep[:2]).max(axis=2)).all()
    for kernel in ("recurrence", "strips"):
        own = [launch.longest for launch in launches if launch.kernel == kernel]
        assert max(own) <= 2**25 < sum(own)


def test_a_shuffled_circuit_costs_what_an_ordered_one_does():
    circuit = cases.THIN["circuit"](8000)
    ordered, shuffled = (
        sum(launch.instructions for launch in compared(network, members=1, measures="cycletime"))
        for network in (circuit, cases.shuffled(circuit))
    )
    assert shuffled <= 1.5 * ordered
