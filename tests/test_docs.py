"""Every example in the pages, the docstrings and the notebooks runs."""

import doctest
import html
import importlib.util
import inspect
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient

import gpu_maxplus as gm

from . import manual
from .conftest import need, slow_but

ROOT = manual.ROOT
QUICK_PAGES = [page for page in manual.PAGES if page.parent.name != "guides"]


@pytest.mark.parametrize("page", slow_but(QUICK_PAGES, manual.PAGES), ids=lambda page: page.name)
def test_page(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
        assert not anchor or anchor in {
            re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings
        }
    manual.run(page)


def test_a_page_that_shows_other_output_fails(tmp_path):
    (page := tmp_path / "page.md").write_text("```python\nprint(1.5)\n```\n\n```text\n1.6\n```\n")
    with pytest.raises(AssertionError, match="but the example prints"):
        manual.run(page)


def test_the_page_of_pictures_shows_each():
    assert {*re.findall(r"!\[(\w+)\]", (ROOT / "docs/pictures.md").read_text("utf-8"))} == {*gm.plot.__all__}


def test_docstrings():
    modules = {importlib.import_module(getattr(gm, name).__module__) for name in gm.__all__}
    results = [doctest.testmod(module) for module in modules]
    assert not any(result.failed for result in results) and sum(result.attempted for result in results) > 30
    assert all(getattr(gm, name).__doc__ for name in gm.__all__)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/examples/*.ipynb")), ids=lambda path: path.name)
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
        f'id="{m.__name__}.{name}"' in reference
        for m in (gm, gm.plot, gm.testing, gm.typing)
        for name in m.__all__
    )
    assert "until_se" in reference and "bottleneck" in (tmp_path / "site/searchindex.js").read_text("utf-8")
    text = html.unescape(re.sub(r"<[^>]*>", "", reference))
    assert not re.search(r"ForwardRef|typing\._|Alias for field|–[a-z]", text) and "A \\ B" in text
    assert "Type:" not in text  # Napoleon takes all before a colon in a property's first line for its type


def test_docstrings_list_only_parameters_that_exist():
    sections = 0
    for function in (
        getattr(module, name) for module in (gm, gm.plot, gm.testing) for name in module.__all__
    ):
        if section := re.search(
            r"^Parameters\n-+\n(.*?)(^\w+\n---|\Z)", inspect.getdoc(function), re.M | re.S
        ):
            listed = {name for line in re.findall(r"^\S.*", section[1], re.M) for name in line.split(", ")}
            assert {name.split(" :")[0] for name in listed} <= {*inspect.signature(function).parameters}
            sections += 1
    assert sections > 15


def test_docstrings_point_to_nothing_that_the_wheel_lacks():
    for path in (*ROOT.glob("gpu_maxplus/**/*.py"), *ROOT.glob("cpu_reference/*.py")):
        assert not re.search(r"\b(docs|tests|benchmarks)/|\.md\b", path.read_text("utf-8")), path
