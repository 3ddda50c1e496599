import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import gpu_maxplus as gm
from gpu_maxplus import backends
from gpu_maxplus.backends import compiler as building


@pytest.fixture(autouse=True)
def undecided(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setattr(backends, "_cuda_processes", set())
    backends._automatic.cache_clear()
    yield
    backends._automatic.cache_clear()


def ran(**options):
    return gm.simulate(gm.ring(10), members=3, **options).attrs["backend"]


def test_auto_takes_numpy_and_says_so_once(caplog, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert ran() == ran() == "numpy"
    (notice,) = caplog.messages
    assert "no GPU" in notice and 'backend="native"' in notice


def test_a_gpu_without_cupy_warns(monkeypatch):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(backends.shutil, "which", lambda name: name == "nvidia-smi")
    with pytest.warns(RuntimeWarning, match="needs CuPy"):
        assert ran() == "numpy"


def test_a_named_backend_never_falls_back(monkeypatch, tmp_path):
    with pytest.raises(gm.BackendError, match="cuda13"):
        ran(backend="cuda")
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(gm.BackendError, match=r"needs a C\+\+ compiler.*apt install"):
        ran(backend="native")


def test_the_environment_replaces_auto_only(compiler, monkeypatch):
    monkeypatch.setenv("GPU_MAXPLUS_BACKEND", "native")
    assert (ran(), ran(backend="numpy")) == ("native", "numpy")
    monkeypatch.setenv("GPU_MAXPLUS_BACKEND", "nativ")
    with pytest.raises(ValueError, match="GPU_MAXPLUS_BACKEND 'nativ'; did you mean 'native'"):
        ran()


def test_the_build_cache(compiler, monkeypatch, tmp_path):
    monkeypatch.setenv("GPU_MAXPLUS_CACHE", str(tmp_path))
    command, source = (*building.find_compiler(), *building.FLAGS), "int f() { return 1; }"
    with ThreadPoolExecutor(2) as pool:
        library, again = pool.map(building.build, [source] * 2, [command] * 2)
    assert [library] == [again] == list(tmp_path.iterdir())
    built = library.stat().st_mtime_ns
    assert building.build(source, command).stat().st_mtime_ns == built
    assert library not in (building.build(source + " ", command), building.build(source, (*command, "-O1")))
    size = library.stat().st_size
    library.write_bytes(b"cut short")
    assert building.build(source, command).stat().st_size == size
    monkeypatch.setenv("GPU_MAXPLUS_CACHE", str(library / "not a folder"))
    assert building.build(source, command).exists()
    with pytest.raises(gm.BackendError, match="failed"):
        building.build("not C++", command)


def test_a_progress_bar_shows_in_a_terminal_or_a_notebook_only(capsys, monkeypatch):
    monkeypatch.setattr("gpu_maxplus.ensemble.progress.PATIENCE", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    ran(backend="numpy")
    assert not capsys.readouterr().err
    with monkeypatch.context() as terminal:
        terminal.setattr(sys.stderr, "isatty", lambda: True)
        ran(backend="numpy")
    assert "100%" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    lines = []
    handle = SimpleNamespace(update=lambda data, raw: lines.append("".join(data.values())))
    monkeypatch.setattr("IPython.display.display", lambda *_, **__: handle)
    ran(backend="numpy")
    assert "members" in lines[0] and lines[-1] == "" and capsys.readouterr() == ("", "")
