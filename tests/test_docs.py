"""Every example in the pages, the docstrings and the notebooks runs."""

import doctest
import importlib
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbclient import NotebookClient

import gpu_maxplus as gm
from gpu_maxplus.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"(<!-- not run.*-->\n)?```(python|sh)\n((?s:.*?))```")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    text, names = page.read_text(encoding="utf-8"), {}
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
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
@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/*.ipynb")), ids=lambda path: path.name)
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
