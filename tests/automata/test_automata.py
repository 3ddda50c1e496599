import itertools
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import gpu_maxplus as gm
from gpu_maxplus.outputs import measures

from .. import brute
from ..conftest import slow_but

PAPER = ["0000100000", "0001110000", "0010101000", "0110101100", "1000100010", "1101110110"]
FOUR_CELLS = gm.Network.from_adjacency(
    [[int(bit) for bit in row] for row in ("1010", "0110", "1011", "0111")]
)


def strings(states):
    return ["".join(map(str, row)) for row in states]


def test_the_papers_orbit():
    history = gm.automaton(gm.ring(10), 150, PAPER[0], 6)
    assert strings(history.states) == [*PAPER, PAPER[0]] and gm.attractor(gm.ring(10), 150, PAPER[0]) == (
        0,
        6,
    )
    assert (
        strings(gm.automaton(gm.timing_matrix(gm.simulate(gm.ring(10), members=1), 0), steps=5).states)
        == PAPER
    )


def test_the_papers_four_cells():
    graph = gm.transition_graph(FOUR_CELLS, "parity")
    assert (
        sorted(graph.periods) == [1, 1, 3, 3]
        and ["0000"] in graph.attractors
        and ["1001"] in graph.attractors
    )


def test_rules_against_cellpylib():
    cpl = pytest.importorskip("cellpylib")
    state = np.random.default_rng(0).integers(2, size=13)
    rules = [(3, number, lambda n, c, t, number=number: cpl.nks_rule(n, number)) for number in range(256)]
    rules += [(5, 0xA9D3C217, lambda n, c, t: cpl.nks_rule(n, 0xA9D3C217))]
    rules += [(5, "totalistic(20)", lambda n, c, t: cpl.totalistic_rule(n, 2, 20))]
    for neighbours, rule, theirs in rules:
        expected = cpl.evolve(state[None], 9, theirs, r=neighbours // 2)
        assert np.array_equal(gm.automaton(gm.ring(13, neighbours), rule, state, 8).states, expected), rule


def test_every_form_of_one_rule():
    calls, table = [], [30 >> index & 1 for index in range(8)]

    def function(inputs):
        calls.append(inputs)
        return inputs[0] ^ (inputs[1] | inputs[2])

    found = [
        gm.automaton(gm.ring(7), rule, steps=9).states for rule in (30, "30", table, [table] * 7, function)
    ]
    spread = (
        lambda left, own, right: left ^ (own | right),
        lambda *bits: table[4 * bits[0] + 2 * bits[1] + bits[2]],
    )
    found += [gm.automaton(gm.ring(7), rule, steps=9).states for rule in spread]
    assert all(np.array_equal(states, found[0]) for states in found) and len(calls) == 8
    assert strings(gm.automaton(gm.ring(3), [[0] * 8, [1] * 8, "00001111"], "010", 1).states) == [
        "010",
        "011",
    ]
    assert gm.automaton(gm.complete(51), "parity", steps=1).states[1].all()


def by_messages(seed, wait_for=None, redraw=False):
    """A random automaton, from the product and from an event-driven simulation."""
    rng, steps = np.random.default_rng(seed), 8
    network = (
        gm.ring(6, 4)
        if seed % 2
        else gm.Network.from_adjacency((rng.random((6, 6)) < 0.4) | np.eye(6, dtype=bool))
    )
    inputs = [network.inputs(i) for i in range(6)]
    tables, state = (
        [rng.integers(2, size=2 ** len(heard)) for heard in inputs],
        rng.integers(2, size=6).tolist(),
    )
    xi, tau = rng.integers(1, 5, (steps, 6)), rng.integers(0, 4, (steps, 6, 6))
    if not redraw:
        xi[:], tau[:] = xi[0], tau[0]
    stack = np.where(network.to_adjacency(), xi[:, :, None] + tau, -np.inf)
    updates = brute.pass_messages(
        lambda i, k: xi[k, i],
        lambda i, j, k: tau[k, i, j],
        inputs,
        lambda i, bits: tables[i][int("".join(map(str, bits)), 2)],
        state,
        steps,
        wait_for,
    )
    waiting = {} if wait_for is None else {"wait_for": np.minimum(wait_for, list(map(len, inputs)))}
    return gm.automaton(stack if redraw else stack[0], tables, state, steps, **waiting), updates


@pytest.mark.parametrize(
    ("wait_for", "redraw"), [(None, False), (None, True), (1, False), (2, False), (3, False)]
)
def test_against_passing_messages(wait_for, redraw):
    bijective = []
    for seed in range(20):
        history, updates = by_messages(seed, wait_for, redraw)
        times, states = np.transpose(updates)
        assert np.array_equal(history.times, times) and np.array_equal(history.states, states)
        for t in np.arange(0, times[-1].min(), 0.5):
            assert history.at(t).tolist() == [
                [bit for time, bit in cell if time <= t][-1] for cell in updates
            ]
        bijective.append(np.array_equal(states, history.synchronous))
    assert all(bijective) if wait_for is None else sum(bijective) < 10


def test_real_time():
    history = gm.automaton([[5.8, 1], [1, 2]], [1, 0, 1, 0], "01", 2)  # each update flips the cell
    assert history.times.tolist() == [[0, 0], [5.8, 2], [11.6, 6.8]]
    assert strings(history.at([-1, 1.99, 2, 5.79, 5.8])) == ["01", "01", "00", "00", "10"]
    assert history.interim(1).times.tolist() == [6.8, 11.6] and strings(history.interim(1).states) == [
        "11",
        "01",
    ]
    assert history.interim().times.tolist() == [0, 2, 5.8, 6.8]
    assert np.array_equal(history.at(100), gm.automaton([[5.8, 1], [1, 2]], [1, 0, 1, 0], "01", 40).at(100))
    for ending in ([[[1]]], [[0]]):
        with pytest.raises(ValueError, match="where this history ends"):
            gm.automaton(ending, "parity").at(5)
    with pytest.raises(ValueError, match="comes before its update"):
        gm.automaton([[-1]], "parity")


def test_the_synchronous_special_case():
    for history in (
        gm.automaton(gm.ring(9), 30, xi=1, tau=0),
        gm.automaton(gm.ring(9), 30, scheme="synchronous"),
    ):
        assert np.array_equal(history.at(np.arange(31) + 0.5), history.synchronous)
        assert (
            history.measures["interim_share"] == 0
            and history.measures["entropy"] == history.measures["sync_entropy"]
        )


SCHEMES = ["random-order", "independent(0.4)", "clocks(2)", "periodic(1..4)", "periodic-ordered(1..4)"]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_schemes_read_the_lattice_as_it_stands(scheme):
    for member in range(5):
        history = gm.automaton(gm.ring(6), 110, "random", 6, scheme=scheme, member=member)
        for k, i in itertools.product(range(1, 7), range(6)):
            left, own, right = history.at(history.times[k, i] - 1e-6)[[i - 1, i, (i + 1) % 6]]
            assert history.states[k, i] == 110 >> (4 * int(left) + 2 * int(own) + int(right)) & 1


def test_the_schemes_clocks():
    order, alpha, clocks, periodic, ordered = (
        gm.automaton(gm.ring(12), steps=200, scheme=s).times[1:] for s in SCHEMES
    )
    turns = np.rint((order - np.arange(200)[:, None]) * 12)
    assert (np.sort(turns) == np.arange(1, 13)).all() and abs(turns.mean(axis=0) - 6.5).max() < 1.25
    assert (
        abs((np.diff(alpha, axis=0) == 1).mean() - 0.4) < 0.05
        and abs(np.diff(alpha, axis=0).mean() - 2.5) < 0.2
    )
    assert abs(np.diff(clocks, axis=0).mean() - 2) < 0.2 and abs(np.diff(clocks, axis=0).std() - 2) < 0.3
    periods = np.diff(periodic, axis=0)
    assert (
        (periods == periods[0]).all()
        and set(periods[0]) == {1, 2, 3, 4}
        and (periodic[0] <= periods[0]).all()
    )
    assert np.allclose(ordered, periodic + np.arange(12) / 12)


@pytest.mark.parametrize(
    ("network", "timing"),
    [
        (gm.ring(5), {"xi": "1..4", "tau": "0..2"}),
        (gm.ring(1, 1), {"xi": "1..4", "tau": 0}),
        (gm.ring(2, 2), {"xi": "0..3", "tau": "0..1", "redraw": True}),
        (gm.ring(66), {"xi": "1..2", "tau": 0}),
        (gm.random_network(6, 3, per_member=True), {"xi": "1..4", "tau": "0..2", "wait_for": 2}),
        (gm.ring(5), {"scheme": "periodic(1..3)"}),
    ],
)
def test_measures_against_looking_at_every_tick(network, timing):
    model = {"rule": "random(0.5)", "state": "random(0.4)", **timing}
    runs = gm.simulate(network, members=6, steps=9, burn_in=2, backend="numpy", **model)
    for member in range(6):
        history = gm.automaton(network, steps=11, member=member, **model)
        contours = history.synchronous.tolist()
        even = np.repeat(np.arange(12)[:, None], network.cells, axis=1)
        expected = brute.pattern_measures(history.times, history.states, contours, 2)
        expected |= {
            f"sync_{name}": value
            for name, value in brute.pattern_measures(even, contours, contours, 2).items()
        }
        for name in measures.REAL_TIME + measures.SYNCHRONOUS:
            assert runs[name][member].item() == pytest.approx(expected[name], abs=1e-14), name


def test_a_member_without_a_window_is_flagged(host):
    runs = gm.simulate(gm.ring(10), 0, "0..1", 200, rule=150, steps=1, measures="density", backend=host)
    assert set(runs.status.values) == {0, 8} and np.array_equal(np.isnan(runs.density), runs.status == 8)


RINGS = [(65, 5, 0x1E2D4B87), (1, 1, 1), (2, 2, 9), (64, 2, 6), (128, 4, 0x9A6C)]


@pytest.mark.parametrize("ring", slow_but(RINGS[:1], RINGS), ids=str)
def test_packed_rings_at_word_boundaries(compiler, ring):
    cells, neighbours, rule = ring
    options = {
        "rule": rule,
        "members": 20,
        "steps": 40,
        "measures": measures.REAL_TIME + measures.SYNCHRONOUS,
    }
    assert gm.testing.assert_backends_agree(gm.ring(cells, neighbours), backend="native", **options) == 20


@pytest.mark.parametrize(
    ("network", "rule"), [(gm.ring(8), 110), (gm.ring(7), 45), (gm.random_network(8, 2), "random(0.5)")]
)
def test_transition_graphs_against_following_each_state(network, rule):
    graph = gm.transition_graph(network, rule)
    exported = graph.to_networkx()
    for number in range(0, 2**network.cells, 9):
        state = f"{number:0{network.cells}b}"
        visited = strings(gm.automaton(network, rule, state, 140, xi=1, tau=0).synchronous)
        end = next(k for k in range(141) if visited[k] in visited[:k])
        transient = visited.index(visited[end])
        assert list(exported[state]) == [visited[1]] and exported.nodes[state]["transient"] == transient
        assert set(graph.attractors[graph.basin[number]]) == set(visited[transient:end])
        assert gm.attractor(network, rule, state) == (transient, end - transient)
    assert sorted(graph.basin_sizes) == sorted(map(len, nx.weakly_connected_components(exported)))


def test_a_transition_graph_of_24_cells():
    graph = gm.transition_graph(gm.ring(24), 90)  # its kernel has 4 states, and so on for four steps
    assert graph.successor[0b100] == 0b1010 and graph.successor[1 << 23] == (1 << 22) + 1
    assert graph.periods.sum() == 2**16 and set(graph.basin_sizes // graph.periods) == {2**8}


def test_one_orbit_on_a_large_lattice(host):
    assert gm.attractor(gm.ring(301), 170, backend=host) == (0, 301)  # a shift
    assert gm.attractor(gm.ring(301), 170, max_steps=300, backend=host) == (None, None)
    assert gm.attractor(gm.ring(301), 254, backend=host) == (150, 1)


def test_a_gene_network():
    network, rule = gm.read_bnet(Path(__file__).parents[2] / "docs/examples/cell_cycle.bnet")
    graph = gm.transition_graph(network, rule)
    assert graph.periods.tolist() == [1, 7] and graph.basin_sizes.tolist() == [512, 512]
    assert [gene for gene, bit in zip(network.names, graph.attractors[0][0]) if bit == "1"] == [
        "Rb",
        "p27",
        "Cdh1",
    ]
    runs = gm.sweep(network=network, rule=rule, members=40, steps=5, backend="numpy")
    assert set(runs.state_period.values) == {1, 7} and not gm.analyse(gm.timing_matrix(runs, 0)).irreducible


def test_kauffman_networks_have_their_bias():
    network = gm.random_network(20, 2, per_member=True)
    runs = gm.simulate(
        network, rule="random(0.2)", members=400, steps=1, burn_in=1, measures="sync_density", backend="numpy"
    )
    assert abs(runs.sync_density.mean() - 0.2) < 0.015


@pytest.mark.parametrize("rule", [110, 204, 51])
def test_windows_too_long_to_hold_as_bits(kernels, rule):
    options = {
        "rule": rule,
        "xi": "100..3000",
        "steps": 30,
        "burn_in": 3,
        "members": 30,
        "measures": measures.REAL_TIME,
    }
    found = (gm.simulate(gm.ring(67), **options, backend=name) for name in (kernels, "numpy"))
    assert next(found).equals(next(found))
