"""Cells keep their places: by label in pandas' objects, and round a torus."""

import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpu_maxplus as gm
from gpu_maxplus.cli import main

P = pd.DataFrame([[-1, -7, -2], [-4, -9, -3], [-6, 0, -8]], index=list("abc"), columns=list("abc"))
SHUFFLED = P.loc[list("cab"), list("bca")]
TIMES = pd.Series([30, 10, 20], index=list("cab"))


def test_columns_follow_the_rows():
    mixed = P[list("bca")]
    assert gm.analyse(mixed).names == ("a", "b", "c") and gm.cycle_ratio(mixed).route == "a → a"
    for function in (gm.star, gm.orbit, lambda a: gm.power(a, 2), lambda a: gm.evaluate([a, a]).cycletime):
        assert np.array_equal(function(mixed), function(P.to_numpy()))
    network = gm.Network.from_adjacency(mixed > -5)
    assert network.names == ("a", "b", "c") and np.array_equal(network.to_adjacency(), P > -5)
    assert gm.analyse(pd.read_csv(io.StringIO(",2,1\n1,9,1\n2,2,0"), index_col=0)).cycletime == 4.5


def test_later_arguments_follow_the_first():
    for function in (gm.add, gm.matmul, gm.residual):
        assert np.array_equal(function(B=SHUFFLED, A=P), function(P.to_numpy(), P.to_numpy()))
    assert np.array_equal(gm.orbit(P, x0=TIMES), gm.orbit(P.to_numpy(), x0=[10, 20, 30]))
    assert gm.cycle_ratio(P, 1 - SHUFFLED).ratio == gm.cycle_ratio(P.to_numpy(), 1 - P.to_numpy()).ratio


def test_delays_follow_the_network():
    network = gm.Network.from_networkx(nx.complete_graph("abc"), self_loops=True)
    expected = np.array([[10], [20], [30]]) - P.to_numpy()
    assert np.array_equal(gm.timing_matrix(gm.simulate(network, TIMES, -SHUFFLED, 1), 0), expected)
    grid = gm.sweep(network=[network], xi=TIMES, tau=-SHUFFLED, members=1)
    assert np.array_equal(gm.timing_matrix(grid, 0), expected)
    assert gm.orbit(gm.ring(3, 1), 1, xi=pd.Series([3, 1, 2], [2, 0, 1]), tau=0)[1].tolist() == [1, 2, 3]


def test_labels_that_cannot_be_matched():
    for frame in (P.rename(columns={"c": "d"}), P.rename(columns={"c": "a"})):
        with pytest.raises(ValueError, match="the labels c.* are missing or repeated"):
            gm.analyse(frame)
    # With none in common, or none of the user's own on one side, they go by position.
    for frame in (P.add_prefix("from "), P.reset_index(drop=True).set_axis([1, 2, 3], axis=1)):
        assert np.array_equal(gm.star(frame), gm.star(P.to_numpy()))


def test_a_glider_crosses_the_seams(backend):
    def life(cells):
        return int(sum(cells) == 3 or (sum(cells) == 4 and cells[4]))

    grid = np.zeros((6, 7), int)
    grid[[0, 1, 2, 2, 2], [1, 2, 0, 1, 2]] = 1
    model = {"rule": life, "state": grid.ravel()}
    states = gm.automaton(gm.torus(6, 7, 9), steps=32, **model).states
    assert all(np.array_equal(states[4 * k], np.roll(grid, k, (0, 1)).ravel()) for k in range(9))
    assert gm.attractor(gm.torus(6, 7, 9), backend=backend, **model) == (0, 4 * 42)


@pytest.mark.parametrize("shape", [(3, 3), (3, 5), (4, 3)])
def test_every_cell_of_a_torus_reads_alike(shape):
    numbers = np.arange(np.prod(shape)).reshape(shape)
    around = np.array(
        [np.roll(numbers, (-down, -right), (0, 1)).ravel() for down in (-1, 0, 1) for right in (-1, 0, 1)]
    )
    for neighbours, places in ((9, slice(None)), (5, [1, 3, 4, 5, 7])):
        torus = gm.torus(*shape, neighbours)
        assert [torus.inputs(i) for i in numbers.flat] == around[places].T.tolist()


@pytest.mark.parametrize(
    "words", ["--cells 5,10,20", "--cells 1,0", "--seed 0,001", "--wait-for 1,2", "--steps 1,5e1"]
)
def test_a_list_is_never_one_number(capsys, words):
    with pytest.raises(SystemExit, match="2"):
        main(["run", *words.split()])
    assert "use the command sweep" in capsys.readouterr().err


def test_thousands_still_work(capsys):
    assert main(["run", "--members", "1,000", "--seed", "50,100", "--measures", "cycletime"]) == 0
    said = capsys.readouterr()
    assert "members 1000" in said.out and "50,100 is read as the one number 50100" in said.err
