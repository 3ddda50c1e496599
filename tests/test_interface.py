"""What every public function does with its arguments."""

import inspect
import pydoc
import re

import numpy as np
import pandas as pd
import pytest

import gpu_maxplus as gm

MATRIX = [[3, 7], [2, 4]]
FEW = {"members": 3, "backend": "numpy"}
# For each function that takes a system: its other arguments, and what to compare of its result
CALLS = {
    gm.simulate: (FEW, lambda runs: runs.cycletime.values.tolist()),
    gm.lyapunov: (FEW, lambda runs: runs.cycletime.values.tolist()),
    gm.sweep: ({"xi": {"none": 0}, **FEW}, lambda runs: runs.cycletime.values.tolist()),
    gm.analyse: ({}, repr),
    gm.cycle_ratio: ({}, repr),
    gm.orbit: ({}, np.ndarray.tolist),
    gm.automaton: ({"rule": "parity", "state": "01"}, lambda history: history.times.tolist()),
    gm.attractor: ({"rule": "parity", "state": "01"}, tuple),
    gm.transition_graph: ({"rule": "parity"}, lambda graph: graph.attractors),
    gm.hasse: ({}, repr),
    gm.propagate: ({"delays": {0: 5}, "timetable": [0, 0], "every": 9}, lambda late: late.values.tolist()),
    gm.plot.timing_graph: ({}, lambda ax: [text.get_text() for text in ax.texts]),
    gm.plot.limiting_contours: ({}, lambda ax: [line.get_xydata().tolist() for line in ax.lines]),
    gm.plot.gantt: ({}, lambda ax: [bar.get_width() for bar in ax.patches]),
    gm.testing.assert_backends_agree: ({"members": 3, "backend": "native"}, int),
}


def test_the_list_has_every_function_that_takes_a_system():
    functions = [getattr(module, name) for module in (gm, gm.plot, gm.testing) for name in module.__all__]
    taking = {
        function
        for function in filter(inspect.isfunction, functions)
        if {"system", "network"} & inspect.signature(function).parameters.keys()
    }
    assert taking == CALLS.keys()


@pytest.mark.parametrize("function", CALLS, ids=lambda function: function.__name__)
def test_system_and_network_stand_for_each_other(function, compiler):
    import matplotlib.pyplot as plt

    options, seen = CALLS[function]
    arcs = pd.DataFrame({"from": list("aabb"), "to": list("abab"), "weight": [3, 2, 7, 4]})
    for system in [gm.line([2, 3])] if function is gm.plot.gantt else [MATRIX, arcs]:
        expected = seen(function(system, **options))
        assert seen(function(system=system, **options)) == expected
        assert seen(function(network=system, **options)) == expected
    with pytest.raises((TypeError, ValueError), match="give it once|not both"):
        function(system=system, network=system, **options)
    plt.close("all")


def test_too_many_positional_arguments():
    with pytest.raises(TypeError, match="star.. takes at most 1 positional"):
        gm.star(MATRIX, True)


@pytest.mark.parametrize(
    ("function", "more"),
    [(gm.add, 0), (gm.matmul, 0), (gm.residual, 0), (gm.power, [2]), (gm.star, []), (gm.plus, [])],
)
def test_the_semiring_takes_reading_options_and_does_not_list_them(function, more):
    text = pydoc.render_doc(function, renderer=pydoc.plaintext)
    assert not re.search(r"\b(source|target|undirected|ignore|weight)(:|$)", text, re.MULTILINE)
    table = pd.DataFrame({"p": ["a", "b"], "q": ["b", "c"], "cost": [-1, -2], "note": [8, 9]})
    matrix = np.array([[-np.inf, -1, -np.inf], [-1, -np.inf, -2], [-np.inf, -2, -np.inf]])
    options = {"source": "p", "target": "q", "weight": "cost", "undirected": True, "ignore": "note"}
    found = function(table, *([table] if more == 0 else more), **options)
    np.testing.assert_array_equal(found, function(matrix, *([matrix] if more == 0 else more)))
