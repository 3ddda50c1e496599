"""Kernels and their launcher meet by name, and the table of settings is the whole truth."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import gpu_maxplus as gm
from gpu_maxplus import backends, kernels
from gpu_maxplus.backends import programs, recurrence_layout
from gpu_maxplus.backends.packing import pack
from gpu_maxplus.experiments.describe import describe
from gpu_maxplus.kernels import Program, sources
from gpu_maxplus.kernels.parameters import COUNTED
from gpu_maxplus.kernels.settings import PROGRAMS, SETTINGS
from gpu_maxplus.outputs import measures

from .. import cases

ROOT = Path(kernels.__file__).parent


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_has_the_settings_that_its_source_uses(name):
    """An #if would take a misspelt one for 0."""
    text = sources.expanded([PROGRAMS[name]], set())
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


def test_a_structure_is_packed_by_name_and_type(compiler):
    program, device = programs.histogram(), backends.choose("native").device
    words, spilled = np.zeros(3, "u8"), np.zeros(1, "i4")
    values = {"bits": -4, "first": 2**63, "count": 3, "are_entries": False, "entries": words, "items": None}
    packed = pack(COUNTED, values | {"spilled": spilled}, program, device)
    expected = [0, 0, 3, 2**63, words.ctypes.data, 2**32 - 4, spilled.ctypes.data]
    assert np.frombuffer(packed.data, "u8").tolist() == expected
    for change, message in [
        ({}, "differ in spilled"),
        ({"spilled": None, "x": 1}, "differ in x"),
        ({"spilled": words}, "array of int32"),
        ({"spilled": None, "entries": words[::2]}, "contiguous"),
    ]:
        with pytest.raises(TypeError, match=message):
            pack(COUNTED, values | change, program, device)


def test_the_compiler_checks_the_layout_of_a_generated_structure():
    program = cases.program("paper")
    assert f"static_assert(sizeof(Parameters) == {8 * program.parameters.words});" in program.source
    assert 8 * programs.generic(cases.program("clocks"), 128).parameters.words <= 4096  # a GPU's limit


@pytest.mark.parametrize(
    ("every_observer", "most_bytes", "held"), [(False, 4096, 21), (True, 4096, 0), (False, 3000, 0)]
)
def test_the_longest_unrolled_line_holds_its_draws_only_if_they_fit(
    monkeypatch, every_observer, most_bytes, held
):
    monkeypatch.setitem(
        cases.MODELS, "line", {"network": gm.line(["exponential(1)"] * 21, 2), "redraw": True}
    )
    monkeypatch.setattr(recurrence_layout, "MOST_BYTES", most_bytes)
    program = cases.program("line", counting=every_observer)
    assert (program["UNROLLED"], program["HELD_ITEMS"]) == (1, held)
    assert 8 * program.parameters.words <= most_bytes


def test_the_most_terms_with_held_draws_fit_a_parameter():
    each = ["1..3", "exponential(1)"]
    system = gm.Arcs(2, [0, 1, 0, 1, 0, 1], [0, 0, 1, 1, 1, 0], np.array(3 * each, object))
    program = programs.ensemble(cases.problem(describe(system, xi=each, tau=3 * each, tau_self=each)))
    assert (program["TERMS"], program["HELD_ITEMS"]) == (4, 6) and 8 * program.parameters.words <= 4096


@pytest.mark.parametrize("network", [gm.ring(4), gm.line([1] * 21, 2)])
def test_the_most_terms_of_dependent_delays_fit_a_parameter(monkeypatch, network):
    delays = "+".join(["correlated(1..3, 0.5, 0.5)"] * 12)
    monkeypatch.setitem(cases.MODELS, "line", {"network": network, "xi": delays, "tau": 0, "redraw": True})
    with warnings.catch_warnings(action="ignore"):
        program = cases.program("line", counting=True)
    assert program["TERMS"] == 12
    assert all(8 * each.parameters.words <= 4096 for each in (program, programs.generic(program, 32)))


def test_some_kernel_writes_every_column():
    text = "".join(path.read_text("utf-8") for path in ROOT.glob("*/*.cu*"))
    used = set(re.findall(r"\b(?:columns|c|own)\.(\w+)", text))
    assert measures.columns(measures.ALL).keys() <= used


def test_every_computation_names_its_definition():
    for path in (path for path in ROOT.glob("*/*.cu*") if path.parent.name != "core"):
        names = re.findall(r"cpu_reference/[\w/]+\.py", path.read_text("utf-8").partition("#include")[0])
        assert names and all((ROOT.parents[1] / name).exists() for name in names), path
