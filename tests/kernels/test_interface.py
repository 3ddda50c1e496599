"""Kernels and their launcher meet by name, and the table of settings is the whole truth."""

import re
from pathlib import Path

import numpy as np
import pytest

from gpu_maxplus import kernels
from gpu_maxplus.backends import programs
from gpu_maxplus.kernels import Program, sources
from gpu_maxplus.kernels.settings import PROGRAMS, SETTINGS
from gpu_maxplus.model import measures

from .. import cases

ROOT = Path(kernels.__file__).parent


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_has_the_settings_that_its_source_uses(name):
    """An #if would take a misspelt one for 0."""
    text = sources.joined(PROGRAMS[name])
    tested = {
        word for line in re.findall(r"#(?:el)?if (.*)", text) for word in re.findall(r"\b[A-Z]\w+", line)
    }
    assert tested - set(re.findall(r"#define (\w+)", text)) <= SETTINGS.keys()
    own = {key for key, setting in SETTINGS.items() if name in setting.programs}
    assert own <= set(re.findall(r"\w+", text))


def test_combinations_that_do_not_exist():
    usual = dict(cases.program("paper").settings)
    for change, message in [
        ({"TEAM": 1}, "a team has one lane"),
        ({"RANKED": 1}, "only lanes that wait for all"),
        ({"DEPTH": 3}, "DEPTH"),
        ({"TOKENS": 1}, "with tokens only recurrence unrolls"),
        ({"CLOCK": 1}, "CLOCK"),
    ]:
        with pytest.raises(ValueError, match=message):
            Program.of("ensemble", **usual | change)


def test_arguments_go_by_name_and_type():
    program, words, spilled = programs.histogram(), np.zeros(3, "u8"), np.zeros(1, "i4")
    given = {"bits": 4, "first": 2**63, "count": 3, "are_entries": False, "entries": words, "items": None}
    found = program.arguments("histogram", given, {"spilled": spilled, "other": words})
    assert [a if a is None else a.dtype.str[1:] for a in found] == [None, "i4", "i4", "u8", "u8", "i4", "i4"]
    assert (
        found[1:4] == [0, 3, 2**63]
        and found[-1] is spilled
        and program.arguments("histogram", given, {})[-1] is None
    )
    for change, message in [
        ({}, "needs spilled"),
        ({"spilled": words}, "int32"),
        ({"spilled": None, "x": 1}, "no x"),
    ]:
        with pytest.raises(TypeError, match=message):
            program.arguments("histogram", given | change)
    with pytest.raises(TypeError, match="differ in arcs, .*xi.low"):
        cases.program("paper").packed("Numbers", {"cells": 3})


def test_some_kernel_writes_every_column():
    written = {
        p.name for name in PROGRAMS.keys() - {"matmul"} for p in sources.parameters(PROGRAMS[name], name)
    }
    assert measures.columns(measures.ALL).keys() <= written


def test_every_computation_names_its_definition():
    for path in (path for path in ROOT.glob("*/*.cu*") if path.parent.name != "core"):
        names = re.findall(r"cpu_reference/\w+\.py", path.read_text("utf-8").partition("#include")[0])
        assert names and all((ROOT.parents[1] / name).exists() for name in names), path
