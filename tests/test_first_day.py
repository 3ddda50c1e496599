"""What a new user tries first."""

import argparse
import pydoc
import re
import shlex

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import gpu_maxplus as gm
from gpu_maxplus.cli import build_parser, main, parser
from gpu_maxplus.model.options.declarations import OPTIONS, Sweep

NUMPY = {"backend": "numpy"}


def test_summary_of_some_measures():
    runs = gm.simulate(gm.ring(5), members=20, **NUMPY)
    assert gm.summary(runs, measures="period, cycletime").equals(
        gm.summary(runs).loc[["period", "cycletime"]]
    )
    with pytest.raises(TypeError, match="measures='cycletime'"):
        gm.summary(runs, "cycletime")
    with pytest.raises(ValueError, match="density"):
        gm.summary(runs, measures=["density"])


def test_a_quantiles_interval_covers_as_often_as_it_claims():
    """Of 400 intervals about 386 should cover, give or take 4."""
    runs = gm.sweep([[0]], tau="exponential(1)", seed=range(400), members=120, measures="cycletime", **NUMPY)
    table = gm.summary(runs, quantiles=[0.75, 0.99], quantile_intervals=True)
    covered = (table["75%_low"] <= stats.expon.ppf(0.75)) & (stats.expon.ppf(0.75) <= table["75%_high"])
    assert 366 < covered.sum() < 400 and np.isinf(table["99%_high"]).all()
    ordered = np.sort(runs.cycletime[0])
    assert table.iloc[0][["75%_low", "75%_high"]].tolist() == ordered[[79, 99]].tolist()


@pytest.mark.parametrize("how", [{}, {"keep": False}, {"store": "runs.zarr"}, {"until_se": 0.5}])
def test_a_sweep_runs_the_points_that_it_can(how, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for members in (20, 1024):
        with pytest.warns(UserWarning) as heard:
            runs = gm.sweep(cells=[4, 6], neighbours=[5, 3], members=members, **how, **NUMPY)
    assert [str(each.message)[:27] for each in heard] == ["1 of 4 points cannot be run"]
    assert "cells=4, neighbours=5: a ring of 4 cells has no room" in str(heard[0].message)
    table = gm.summary(runs)
    assert table.loc[4, 5]["mean"].isna().all() and not table.loc[4, 5][["members", "flagged"]].any(axis=None)
    assert table.loc[6, 5].equals(gm.summary(gm.simulate(gm.ring(6, 5), members=1024, **NUMPY)))
    assert len(gm.criticality(runs)) == 12 + 30 + 18 and gm.testing.assert_reproducible(runs, "numpy", 9)
    with pytest.raises(ValueError, match="has no members"):
        gm.timing_matrix(runs.sel(cells=4, neighbours=5), 0)
    with pytest.raises(ValueError, match="at neighbours=5"):
        gm.sweep(cells=4, neighbours=[5, 7], **NUMPY)


@pytest.mark.parametrize("rule", [30, 110, 1])
def test_a_rule_number_on_a_row_with_two_ends(host, rule):
    start, held = np.random.default_rng(rule).integers(2, size=70), gm.path(70).to_adjacency()
    held[0, 1] = held[-1, -2] = False
    rows = (
        gm.Network.from_networkx(nx.path_graph(70), self_loops=True),
        gm.path(70),
        gm.Network.from_adjacency(held),
    )
    for network in rows:
        states = [start]
        for _ in range(6):
            padded = np.pad(states[-1], 1)
            states.append(rule >> (4 * padded[:-2] + 2 * padded[1:-1] + padded[2:]) & 1)
            if network is rows[2]:
                states[-1][[0, -1]] = start[[0, -1]]
        assert np.array_equal(gm.automaton(network, rule, start, steps=6).states, states)
    table = [rule >> index & 1 for index in range(8)]
    runs = gm.simulate(
        rows[2], rule=table, state=start, steps=7, members=1, measures="sync_density", backend=host
    )
    assert runs.sync_density.item() == np.mean(states)
    with pytest.raises(ValueError, match="equally many inputs"):
        gm.automaton(gm.Network.from_networkx(nx.star_graph(3), self_loops=True), "wolfram(110)")


def test_help_shows_no_wrong_default_and_nothing_inner():
    for name in gm.__all__:
        text = pydoc.render_doc(getattr(gm, name), renderer=pydoc.plaintext)
        assert not re.search(r"= ?'1\.\.[13]0'|\b_graph|EventGraph|ExactSystem|Batch|__dataclass", text), name


def test_results_have_a_form_for_notebooks():
    system, ring = gm.read_system({("<a>", "<a>"): 2}), gm.ring(4)
    runs = gm.simulate(system, members=2, **NUMPY)
    shown = runs, gm.summary(runs), system, gm.analyse(system), gm.cycle_ratio(system), ring
    for each in (*shown, gm.automaton(ring), gm.transition_graph(ring), gm.hasse(ring)):
        assert re.search("<table|<div", each._repr_html_()) and "<a>" not in each._repr_html_()


def test_the_examples_are_written_and_no_file_is_lost(tmp_path, capsys):
    words = ["examples", str(tmp_path / "a" / "demo")]
    assert main(words) == main(words) == 0
    (tmp_path / "a/demo/line.csv").write_text("mine")
    assert main(words) == 2 and "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "a/demo/line.csv").read_text() == "mine"
    assert (
        main([*words, "--overwrite"]) == 0
        and gm.analyse(gm.read_system(tmp_path / "a/demo/line.csv")).cycletime == 6.75
    )


def test_each_subject_of_the_help_has_an_example_that_works(tmp_path, monkeypatch):
    commands = next(a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)).choices
    examples = re.findall("example: gpu-maxplus (.*)", commands["run"].format_help())
    flagged = {name for name in Sweep.__annotations__ if OPTIONS[name].flags != ()}
    assert flagged <= {name for names, _ in parser.SUBJECTS.values() for name in names.split()}
    assert len(examples) == len(parser.SUBJECTS) + 3
    monkeypatch.chdir(tmp_path)
    main(["examples", "."])
    for example in examples:
        assert main([*shlex.split(example), "--members", "20"]) == 0, example
