"""S3, against a moto server that the test starts on loopback."""

import os
from importlib.util import find_spec

import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus.cli import main

from ..conftest import need
from .conftest import simulate

pytestmark = pytest.mark.slow


@pytest.fixture
def s3(monkeypatch):
    need(find_spec("moto") and find_spec("s3fs"), 'moto and s3fs: pip install ".[test-s3]"')
    for name in [name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    settings = {
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_MAX_ATTEMPTS": "1",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    import fsspec
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    url = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    monkeypatch.setenv("AWS_ENDPOINT_URL", url)
    monkeypatch.setitem(fsspec.config.conf, "s3", {"endpoint_url": url})
    system = fsspec.filesystem("s3")
    assert system.endpoint_url == url
    monkeypatch.setattr(type(system), "retries", 1)
    yield system, server
    server.stop()


def test_a_store_on_s3(s3, small_batches, ran, capsys):
    system, server = s3
    with pytest.raises(gm.StoreError, match="there is no typo"):
        simulate("s3://typo/runs.zarr")
    assert not system.ls("", refresh=True)

    system.mkdir("bucket")
    url, other = "s3://bucket/run[1].zarr", "s3://bucket/run1.zarr"
    neighbour = simulate(other, keep=False)
    ran.stop = 128
    with pytest.raises(KeyboardInterrupt):
        simulate(url)
    system.rm_file("bucket/run[1].zarr/period/c/0")
    with pytest.raises(gm.StoreError, match="period/c/0"):
        gm.open_runs(url)
    ran.clear()
    simulate(url)
    assert ran == [0, 128, 192]
    xr.testing.assert_equal(gm.open_runs(url), simulate())

    system.pipe_file("bucket/run[1].zarr/notes.txt", b"mine")
    simulate(url, seed=1, members=70, overwrite=True)
    xr.testing.assert_equal(xr.open_zarr(url), simulate(seed=1, members=70))
    xr.testing.assert_identical(gm.open_runs(other), neighbour)
    assert system.cat_file("bucket/run[1].zarr/notes.txt") == b"mine"
    assert main(["verify", url, "--backend", "numpy"]) == 0

    server.stop()
    server._server.server_close()
    system.invalidate_cache()
    assert main(["summary", url]) == 2 and "cannot reach" in capsys.readouterr().err
