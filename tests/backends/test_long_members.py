"""A member that would take hours shows its progress, and stops when it is told to."""

import signal
import subprocess
import sys
import threading

import pytest

import gpu_maxplus as gm
from cpu_reference import progress
from gpu_maxplus import backends
from gpu_maxplus.backends.base import compute
from gpu_maxplus.ensemble.progress import Progress
from gpu_maxplus.experiments.describe import describe

from .. import cases

ENDLESS = {
    "redrawn": cases.MODELS["redrawn"] | {"steps": 2**31},
    "a team": cases.MODELS["redrawn, long ring"] | {"steps": 30_000},
    "an attractor": cases.MODELS["elementary rule"] | {"rule": 30, "max_steps": 2**40},
}


class Enough(Exception):
    pass


@pytest.mark.parametrize("name", ENDLESS)
def test_progress_rises_within_one_member(backend, tune, name):
    chosen, shares = backends.choose(backend), [0.0]
    tune(backend, work_budget=2**12)

    def listen(share):
        shares.extend([share] * (share > shares[-1]))
        if len(shares) > 20:
            raise Enough

    with pytest.raises(Enough), progress.reported_to(listen):
        compute(chosen, describe(**ENDLESS[name]), range(1))
    assert shares[-1] < 0.5


def test_the_bar_follows_a_known_number_of_cycles(backend, monkeypatch, tune):
    drawn = []
    monkeypatch.setattr(Progress, "_draw", lambda self, members: drawn.append(members))
    tune(backend, work_budget=2**10)
    gm.simulate(**cases.MODELS["redrawn"] | {"steps": 2000}, members=1, backend=backend)
    assert (
        drawn == sorted(drawn) and drawn[-1] == 1 and {int(10 * share) for share in drawn} == set(range(11))
    )


def test_an_error_in_the_run_stops_its_workers(host, monkeypatch):
    def fail(*_):
        raise Enough

    before = set(threading.enumerate())
    monkeypatch.setattr("gpu_maxplus.ensemble.workers.Threads.wait", fail)
    with pytest.raises(Enough):
        gm.simulate(**ENDLESS["redrawn"], members=64, backend=host, threads=2)
    for worker in set(threading.enumerate()) - before:
        if worker.name.startswith("ThreadPoolExecutor"):
            worker.join(60)
            assert not worker.is_alive()


def test_ctrl_c_within_one_member(backend):
    words = ["run", "--cells", "900", "--redraw", "--steps", "1000000000", "--members", "1", "--threads", "2"]
    code = "import sys, gpu_maxplus.cli as cli; sys.stderr.isatty = lambda: True; sys.exit(cli.main())"
    process = subprocess.Popen(
        [sys.executable, "-c", code, *words, "--backend", backend],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        assert b"%|" in process.stderr.read(20)  # the bar shows before the member ends
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.communicate(timeout=60)[1] and process.returncode == 130
    finally:
        process.kill()
