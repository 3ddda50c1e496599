import pytest

import gpu_maxplus as gm
from gpu_maxplus.backends.reference import NumpyJob
from gpu_maxplus.ensemble import stored
from gpu_maxplus.store import layout, repair


@pytest.fixture
def small_batches(monkeypatch, tune):
    monkeypatch.setattr(layout, "MOST_BATCH", 64)
    monkeypatch.setattr(repair, "MOST_SAMPLE", 8)
    tune("numpy", batch_members=64)
    monkeypatch.setattr(stored, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(stored.Stored, "pooling_seconds", 0)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "runs.zarr"


@pytest.fixture
def ran(monkeypatch):
    """The first member of each batch that NumPy runs. Put a member in `ran.stop` to interrupt there."""

    class Log(list):
        stop = None

    log, run = Log(), NumpyJob.run

    def logged(self, members, into=None):
        first = int(members[0])
        if first == log.stop:
            log.stop = None
            raise KeyboardInterrupt
        log.append(first)
        return run(self, members, into)

    monkeypatch.setattr(NumpyJob, "run", logged)
    return log


def simulate(store=None, **options):
    return gm.simulate(
        **{"network": gm.ring(10), "members": 200, "backend": "numpy", "store": store} | options
    )


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
