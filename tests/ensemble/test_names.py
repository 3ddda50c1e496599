"""A number never stands under another cell's or arc's name."""

import datetime
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpu_maxplus as gm

from ..cases import loops

e = -np.inf
ONE = {"members": 1, "backend": "numpy"}
ENDS = [(0, 0), (0, 1), (1, 0), (1, 1)]
CLOSED = gm.Arcs(2, *np.array(ENDS).T, np.array([e, 4, 5, 1]), np.array([1, 0, 2, 1]))


def test_a_closed_arc_keeps_its_number():
    runs = gm.simulate(CLOSED, tau=[100, 200, 300, 0], **ONE)
    for table in (gm.criticality(runs), gm.analyse(CLOSED).slack):
        assert {1, 2, 3} <= set(table.index)
        assert [ENDS[arc] for arc in table.index] == list(zip(table.source, table.target))
    assert gm.timing_matrix(runs, 0).weights.tolist() == [e, 204, 305, 1]


@pytest.mark.parametrize(
    "names",
    [
        [(0, 0), (0, (1, "a"))],
        list(np.array([10, 20])),
        [1, "1"],
        [0.5, Fraction(1, 3)],
        [datetime.date(2026, 1, 2), frozenset([3])],
    ],
)
def test_names_keep_their_types(names, tmp_path):
    graph = nx.DiGraph([(*names, {"weight": 4}), (*names[::-1], {"weight": 5})])
    gm.simulate(graph, store=tmp_path / "runs.zarr", **ONE)
    for runs in (gm.simulate(graph, **ONE), gm.open_runs(tmp_path / "runs.zarr")):
        table = gm.criticality(runs)
        assert list(zip(table.source, table.target)) == list(graph.edges)


def test_cells_carry_their_names(tmp_path):
    for store in (None, tmp_path / "runs.zarr"):
        runs = gm.simulate(loops(saw=1, drill=9), measures="cycletimes", store=store, **ONE)
        assert runs.cell_name.values.tolist() == ["saw", "drill"]
        assert (runs.sel(cell=1).cell_name.item(), runs.sel(cell=1).cycletimes.values.item()) == ("drill", 9)


def test_a_reused_store_answers_with_the_names_of_the_call(tmp_path):
    options = {"measures": "cycletimes", "store": tmp_path / "runs.zarr"} | ONE
    gm.simulate(loops(saw=1, drill=9), **options)
    with pytest.warns(UserWarning, match="name"):
        runs = gm.simulate(loops(drill=1, saw=9), **options)
    table = gm.criticality(runs)
    assert table.source[table.share.idxmax()] == "saw" == runs.cell_name.values[1]


def test_a_series_inside_a_distribution():
    xi = stats.uniform(pd.Series({"b": 10, "a": 1}), 0.5)
    runs = gm.simulate(loops(a=0, b=0), xi, measures="cycletimes", **ONE)
    assert np.floor(runs.cycletimes.values).tolist() == [[1, 10]]
