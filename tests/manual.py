"""Runs the manual's examples in an empty folder, and compares what they print with what the pages show.

    python tests/manual.py [--write] [PAGE ...]

`--write` puts the real output and pictures into the pages. Only the installed package is needed.
"""

import contextlib
import io
import math
import os
import re
import shlex
import shutil
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("docs/guides/*.md"))]
EXAMPLE = re.compile(r"(<!-- not run.*-->\n)?```(python|sh)\n((?s:.*?))```\n(?:\n```text\n((?s:.*?))```\n)?")


def printed_by(language, code, names):
    """An example may warn only if a comment in it says so."""
    from gpu_maxplus.cli import main

    with contextlib.redirect_stdout(out := io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore" if "warns" in code else "error", UserWarning)
        if language == "python":
            exec(code, names)
        for program, *words in (
            shlex.split(line, comments=True) for line in code.splitlines() if language == "sh"
        ):
            if program == "cd":
                os.chdir(*words)
            else:
                assert program == "gpu-maxplus" and main(words) == 0, words
    return "".join(f"{line.rstrip()}\n" for line in out.getvalue().splitlines())


def alike(one, other):
    """Another SciPy may round a table of probabilities differently, and so change a few draws."""
    try:
        return one == other or math.isclose(float(one), float(other), rel_tol=0.01, abs_tol=0.002)
    except ValueError:
        return False


def run(page, write=False):
    import matplotlib.pyplot as plt
    import pandas as pd

    from gpu_maxplus.cli import main

    text, names = page.read_text(encoding="utf-8"), {}

    def example(match):
        skipped, language, code, shown = match.groups()
        found = shown if skipped else printed_by(language, code, names)
        if shown is None or skipped:
            return match[0]
        same = len(found.split()) == len(shown.split()) and all(map(alike, found.split(), shown.split()))
        assert write or same, f"{page.name} shows\n{shown}\nbut the example prints\n{found}"
        return f"{text[match.start() : match.start(4)]}{found}```\n"

    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        mock.patch.dict(os.environ, GPU_MAXPLUS_BACKEND="numpy"),
        pd.option_context("display.width", 120, "display.max_columns", 20),
    ):
        main(["examples", "."])
        text = EXAMPLE.sub(example, text)
        for picture in (
            page.parent / path for path in re.findall(r"\]\(([^)]*\.(?:png|gif))\)", text) if write
        ):
            for made in Path(folder).rglob(picture.name):
                shutil.copy(made, picture)
    plt.close("all")
    if write:
        page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    # The package `statistics` beside this script would hide Python's own.
    sys.path[:] = [folder for folder in sys.path if Path(folder).resolve() != ROOT / "tests"]
    os.environ["MPLBACKEND"] = "agg"
    for page in [Path(word).resolve() for word in sys.argv[1:] if word != "--write"] or PAGES:
        run(page, "--write" in sys.argv)
