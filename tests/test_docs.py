"""Every example in the pages, the docstrings and the notebooks runs."""

import doctest
import importlib.util
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbclient import NotebookClient

import gpu_maxplus as gm
from gpu_maxplus.cli import main

from .conftest import need

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"(<!-- not run.*-->\n)?```(python|sh)\n((?s:.*?))```")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    text, names = page.read_text(encoding="utf-8"), {}
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in linked.read_text(
            encoding="utf-8"
        ).lower().replace("`", ""), anchor
    shutil.copytree(ROOT / "docs/examples", tmp_path / "docs/examples")
    monkeypatch.chdir(tmp_path)
    for skipped, language, code in EXAMPLE.findall(text):
        if not skipped and language == "python":
            exec(code, names)
        for command in code.splitlines() if not skipped and language == "sh" else ():
            program, *words = shlex.split(command)
            assert program == "gpu-maxplus" and main(words) == 0, command
    plt.close("all")


def test_docstrings():
    modules = {importlib.import_module(getattr(gm, name).__module__) for name in gm.__all__}
    results = [doctest.testmod(module) for module in modules]
    assert not any(result.failed for result in results) and sum(result.attempted for result in results) > 30
    assert all(getattr(gm, name).__doc__ for name in gm.__all__)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebook(path, monkeypatch, compiler):
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("GPU_MAXPLUS_BACKEND", "native")
    book = NotebookClient(
        nbformat.read(path, 4), timeout=300, resources={"metadata": {"path": path.parent}}
    ).execute()
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    assert not any(output.get("name") == "stderr" for output in outputs)
    assert any(
        "image/png" in output.get("data", {}) or "members a second" in output.get("text", "")
        for output in outputs
    )


@pytest.mark.slow
def test_the_site_builds_with_no_warning_and_has_every_name(tmp_path):
    need(importlib.util.find_spec("myst_nb"), "the extra docs")
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    built = subprocess.run(
        [sys.executable, "-m", "sphinx", "-W", "-q", "docs", "site"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert built.returncode == 0, built.stderr
    reference = (tmp_path / "site/api.html").read_text("utf-8")
    assert all(
        f'id="{m.__name__}.{name}"' in reference for m in (gm, gm.plot, gm.testing) for name in m.__all__
    )
    assert "until_se" in reference and "bottleneck" in (tmp_path / "site/searchindex.js").read_text("utf-8")


def test_docstrings_point_to_nothing_that_the_wheel_lacks():
    for path in (*ROOT.glob("gpu_maxplus/**/*.py"), *ROOT.glob("cpu_reference/*.py")):
        assert not re.search(r"\b(docs|tests|benchmarks)/|\.md\b", path.read_text("utf-8")), path
