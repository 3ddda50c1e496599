"""Options are declared once, and show wherever they are taken."""

import inspect
import pydoc
import re

import pytest

import gpu_maxplus as gm
from gpu_maxplus.cli import main
from gpu_maxplus.model.options import declarations as options

from .. import released

FUNCTIONS = [
    f for m in (gm, gm.plot, gm.testing) for name in m.__all__ if inspect.isfunction(f := getattr(m, name))
]
MODEL = {*options.ModelOptions.__annotations__}
SINGLE = {
    "x0",
    "wait_for",
    "omega",
    "resolution",
    "xi",
    "tau",
    "tau_self",
    "seed",
    "member",
    "redraw",
    "scheme",
}


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__qualname__)
def test_no_parameter_is_hidden_or_untyped(function):
    signature = inspect.signature(function)
    assert not re.search(r"\*\*\w|\bAny\b", str(signature)) and "**options" not in function.__doc__
    assert all(p.annotation is not p.empty for p in signature.parameters.values())


@pytest.mark.parametrize(
    ("function", "names"),
    [
        (gm.simulate, MODEL | {*options.Run.__annotations__}),
        (gm.lyapunov, MODEL - {"redraw"} | {*options.Run.__annotations__}),
        (gm.sweep, MODEL | {*options.Run.__annotations__, "network", "cells", "neighbours"}),
        (gm.testing.assert_backends_agree, MODEL),
        *((function, SINGLE) for function in (gm.orbit, gm.automaton, gm.hasse)),
    ],
)
def test_help_explains_every_option_with_its_default(function, names):
    parameters, text = (
        inspect.signature(function).parameters,
        pydoc.render_doc(function, renderer=pydoc.plaintext),
    )
    for name in names:
        assert re.search(rf"^ +(\w+, )*{name}(, \w+)*$", text, re.MULTILINE), name
        assert parameters[name].default == options.OPTIONS[name].default or (function, name) == (
            gm.lyapunov,
            "steps",
        )


@pytest.mark.parametrize("kind", [TypeError, ValueError])
def test_a_misspelt_option_gets_a_hint(kind):
    for function in (gm.simulate, gm.lyapunov, gm.sweep, gm.evaluate, gm.orbit, gm.automaton, gm.hasse):
        with pytest.raises(kind, match="unknown option 'waitfor'; did you mean 'wait_for'"):
            function(waitfor=2)


def test_run_has_a_flag_for_every_option():
    flags = released.flags()["run"]
    for name, option in options.OPTIONS.items():
        spelled = (f"--{name.replace('_', '-')}",) if option.flags is None else option.flags
        assert name == "member" or set(spelled) <= set(flags)


def test_other_spellings_get_a_hint(capsys):
    for call in (
        lambda: gm.ring(9, neighbors=5),
        lambda: gm.torus(4, neighbors=9),
        lambda: gm.sweep(neighbors=[3]),
    ):
        with pytest.raises(TypeError, match="did you mean 'neighbours'"):
            call()
    with pytest.raises(TypeError, match="belongs to the network"):
        gm.simulate(gm.ring(9), neighbors=5)
    with pytest.raises(AttributeError, match="did you mean 'analyse'"):
        _ = gm.analyze
    for words, hint in (
        ("analyze a.csv", "Did you mean 'analyse'"),
        ("sweep --cells 1,000", "without commas"),
    ):
        with pytest.raises(SystemExit, match="2"):
            main(words.split())
        assert hint in capsys.readouterr().err
