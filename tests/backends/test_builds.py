"""Small jobs share generic programs, and a specialised one is built when it repays that."""

import shutil
import threading
import time

import pytest
from scipy import stats

import gpu_maxplus as gm
from cpu_reference import progress
from gpu_maxplus import backends
from gpu_maxplus.backends import builds, programs
from gpu_maxplus.backends.builds import Builds
from gpu_maxplus.backends.cuda import CudaDevice

from .. import cases

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def made(kernels, monkeypatch):
    """The programs that a back end makes, which begins with none and knows of no cache."""
    device, found = backends.choose(kernels).device, []
    make = device.builds._make
    monkeypatch.setattr(
        device, "builds", Builds(lambda p: found.append(p) or make(p), lambda _: False, device.build_cost)
    )
    monkeypatch.delenv(builds.VARIABLE)
    return found


def is_generic(program):
    return bool(program["GENERIC"])


def test_small_jobs_share_one_program(kernels, made):
    """The sweep's own programs would take longer to build than the generic one."""
    gm.sweep(cells=[8, 16, 32], neighbours=[3, 5, 7], members=20, backend=kernels)
    for network, options in [
        (gm.torus(4), {"xi": "exponential(2)", "tau_self": 0}),
        (gm.random_network(20, 2), {"tau": stats.poisson(3)}),
        (gm.line(["gamma(2,3)", 4], buffers=2), {"tau": "uniform(1,2)"}),
    ]:
        runs = gm.simulate(network, members=20, backend=kernels, **options)
        assert runs.equals(gm.simulate(network, members=20, backend="numpy", **options))
    gm.criticality(runs, backend=kernels)
    assert [(program.name, is_generic(program)) for program in made] == [("general", True)]


@pytest.mark.parametrize("kernels", ["native"])
def test_a_job_in_several_batches_is_counted_once(compiler, made, tune):
    tune("native", batch_members=128, build_work=2**24)  # a little more than the job
    gm.simulate(gm.ring(10), members=1000, backend="native")
    assert list(map(is_generic, made)) == [True]


@pytest.mark.parametrize("kernels", ["native"])
def test_a_generic_program_is_not_worked_out_for_every_batch(compiler, made, monkeypatch, tune):
    calls, generic = [], programs.generic
    monkeypatch.setattr(programs, "generic", lambda *given: calls.append(given) or generic(*given))
    tune("native", batch_members=32)
    gm.lyapunov(gm.ring(10), members=640, steps=20, burn_in=0, backend="native")
    assert 0 < len(calls) < 10  # of 20 batches


@pytest.mark.parametrize("kernels", ["native"])
def test_a_large_job_goes_straight_to_its_own_program(compiler, made):
    gm.simulate(gm.ring(10), members=10**6, backend="native")
    assert made[0] == cases.program("paper") and all(is_generic(p) == (p.name == "general") for p in made)


@pytest.mark.parametrize("kernels", ["native"])
def test_a_search_for_attractors_counts_as_work(compiler, made):
    gm.simulate(gm.ring(64), rule=110, members=256, measures="density", backend="native")
    assert list(map(is_generic, made)) == [True]
    gm.simulate(gm.ring(64), rule=110, members=256, measures="state_period", backend="native")
    assert list(map(is_generic, made)) == [True, False]


@pytest.mark.gpu
@pytest.mark.parametrize("kernels", ["cuda"], indirect=True)
def test_on_a_gpu_large_members_or_very_many_are_no_small_job(made):
    many = 8 * backends.choose("cuda").device.most_threads
    for network, members in [(gm.random_network(1000, 3, connected=True), 2), (gm.ring(10), many)]:
        gm.simulate(network, members=members, measures="cycletime", backend="cuda")
    assert list(map(is_generic, made)) == [False, False]


@pytest.mark.parametrize("kernels", ["native"])
def test_small_jobs_add_up_and_go_on_while_a_spare_core_builds(compiler, made, monkeypatch, tune):
    device, may_end = backends.choose("native").device, threading.Event()
    make = device.builds._make
    monkeypatch.setattr(device.builds, "_make", lambda p: (is_generic(p) or may_end.wait(60)) and make(p))
    tune("native", build_work=2**23, background_builds=True)
    first, *others = (gm.simulate(gm.ring(10), members=100, backend="native") for _ in range(9))
    assert all(map(first.equals, others)) and list(map(is_generic, made)) == [True]
    may_end.set()
    device.builds[cases.program("paper")]
    assert made[1:] == [cases.program("paper")]


def test_with_no_spare_core_one_worker_waits_and_the_others_go_on():
    own, generic, may_end = cases.program("paper"), programs.ticks(), threading.Event()
    table = Builds(lambda _: may_end.wait(60), generic.__eq__)
    assert not table.repays(own, generic, 0.3, 0.3, False)
    assert table.repays(own, generic, 0.3, 0.5, False)
    table._begin(own)
    assert not table.repays(own, generic, 0.3, 0.5, False)
    may_end.set()
    assert table[own] and table.repays(own, generic, 0, 0, False)


def test_a_build_that_failed_beside_the_run_is_heard_of():
    def fail(_):
        raise gm.BackendError("no room")

    own, generic = cases.program("paper"), programs.ticks()
    table = Builds(fail, generic.__eq__)
    deadline = time.monotonic() + 30
    while not table.repays(own, generic, 1, 0, True):
        assert time.monotonic() < deadline, "the job never waits for the failed build"
    with pytest.raises(gm.BackendError, match="no room"):
        table[own]


def test_a_build_that_is_waited_for_shows_and_can_be_stopped(capsys):
    from gpu_maxplus.ensemble.progress import Abandoned, Progress

    bar, stopped = Progress(5, True), threading.Event()

    def endless(_):
        try:
            deadline = time.monotonic() + 30
            while time.monotonic() < deadline:
                progress.report()
                if bar.bar is not None and bar.bar.desc:
                    bar.close()
        finally:
            stopped.set()

    with pytest.raises(Abandoned), progress.reported_to(bar.callback(5)):
        Builds(endless, bool)[programs.ticks()]
    assert stopped.wait(60) and "building a kernel" in capsys.readouterr().err


def costs(own, generic):
    return lambda program: generic if is_generic(program) else own


def test_small_jobs_build_their_own_cheaper_programs_until_those_add_up():
    own = [cases.program(name) for name in ("paper", "ring of 20, 5", "reducible", "tokens", "shared")]
    generic = programs.generic(cases.program("drawn networks"), 128)
    table = Builds(bool, lambda _: False, costs(1, 2.5))
    for program in own[:3]:
        assert table.repays(program, generic, 0.01, 0, True) and generic not in table._begun
    assert table.repays(
        own[3], generic, 0.01, 0, True
    )  # it does not wait for the generic one, which is begun now
    table._begun[generic][0].result(30)
    assert not table.repays(own[4], generic, 0.01, 0, True)


@pytest.mark.parametrize("has_generic", [False, True])
def test_a_smaller_job_never_waits_for_a_longer_build(has_generic):
    own, generic = cases.program("paper"), programs.generic(cases.program("drawn networks"), 128)
    waits = []
    for share in (0.001, 0.5, 2, 100):
        table = Builds(bool, lambda program: has_generic and is_generic(program), costs(1, 10))
        chosen = own if table.repays(own, generic, share, 0, True) else generic
        waits.append(0 if table.has(chosen) else costs(1, 10)(chosen))
    assert waits == sorted(waits) and waits[0] == (0 if has_generic else 1)


@pytest.mark.gpu
@pytest.mark.parametrize("kernels", ["cuda"], indirect=True)
def test_a_gpus_first_small_job_builds_its_own_program(made):
    gm.simulate(gm.ring(12), members=200, measures="cycletime", backend="cuda")
    assert [(program.name, is_generic(program)) for program in made] == [("ensemble", False)]


@pytest.mark.gpu
def test_a_gpu_knows_what_earlier_processes_have_built(tmp_path, monkeypatch):
    monkeypatch.setenv("CUPY_CACHE_DIR", str(tmp_path / "cache"))
    cupy, program = backends.choose("cuda").device.cupy, programs.interleave()
    assert not CudaDevice(cupy).builds.has(program)
    CudaDevice(cupy).builds[program]
    assert CudaDevice(cupy).builds.has(program)
    shutil.rmtree(tmp_path / "cache")
    assert not CudaDevice(cupy).builds.has(program)


def test_a_comparison_tries_both_kinds(kernels, made):
    gm.testing.assert_backends_agree(gm.ring(10), members=5, backend=kernels)
    assert {is_generic(program) for program in made} == {False, True}
