"""The specification: what each result means, as the slowest and plainest Python that computes it.

It shares no code with the package. The tests hold `cpu_reference` equal to it on small systems, and every kernel equal
to `cpu_reference`. Numbers are integers or Fractions, so nothing here rounds.

A matrix is a list of rows, and p[i][j] weighs the arc j → i. A system with tokens is a list of `Arc`s.

    1. Numbers and matrices
    2. The recurrence: update times
    3. Cycletimes, critical arcs and the cyclicity
    4. The transient and the period
    5. Automata
"""

import heapq
import itertools
import math
from collections import Counter, defaultdict
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np

# 1. Numbers and matrices

EPS = -math.inf  # ε: no arc, or a time that never comes. It absorbs in a sum, and loses in a maximum.


class Arc(NamedTuple):
    source: int
    target: int
    weight: Fraction
    tokens: Fraction


def exact_number(number):
    """A float stands for the decimal that it prints as."""
    if number == EPS:
        return EPS
    return int(number) if number == int(number) else Fraction(str(number))


def exact(matrix):
    """An array as a matrix of exact numbers."""
    return [[exact_number(entry) for entry in row] for row in np.asarray(matrix).tolist()]


def listed(system):
    """The arcs of a `gm.Arcs`. Each has one token unless the system says otherwise."""
    weights = exact([system.weights])[0]
    tokens = [1] * len(weights) if system.tokens is None else exact([system.tokens])[0]
    return list(map(Arc, system.sources.tolist(), system.targets.tolist(), weights, tokens))


def arcs_of(p):
    """The arcs of a matrix, each with one token."""
    return [Arc(j, i, weight, 1) for i, row in enumerate(p) for j, weight in enumerate(row) if weight != EPS]


def product(a, b):
    """The max-plus product: entry [i][j] is the largest a[i][k] + b[k][j]."""

    def entry(row, column):
        return max((x + y for x, y in zip(row, column)), default=EPS)

    return [[entry(row, column) for column in zip(*b)] for row in a]


# 2. The recurrence: update times


def orbit(p, x0, steps, wait_for=None):
    """The times x(0) .. x(steps) of x(k + 1) = P ⊗ x(k).

    A cell updates when its last input arrives. With `wait_for`, it updates when that many have, or all if it has fewer.
    """
    inputs = [[(j, weight) for j, weight in enumerate(row) if weight != EPS] for row in p]

    def next_time(i, before):
        arrivals = sorted(before[j] + weight for j, weight in inputs[i])
        if not arrivals:
            return EPS
        awaited = len(arrivals) if wait_for is None else min(wait_for, len(arrivals))
        return arrivals[awaited - 1]

    x = [list(x0)]
    for _ in range(steps):
        x.append([next_time(i, x[-1]) for i in range(len(p))])
    return x


def firings(cells, arcs, x0, steps):
    """The times x(0) .. x(steps) with tokens: an arc with m of them carries its source's time of m cycles ago.

    Every time up to cycle 0 is x0.
    """
    arcs = [Arc(*arc) for arc in arcs]

    @cache
    def x(i, k):
        if k <= 0:
            return x0[i]
        arrivals = [x(arc.source, k - arc.tokens) + arc.weight for arc in arcs if arc.target == i]
        return max(arrivals, default=EPS)

    return [[x(i, k) for i in range(cells)] for k in range(steps + 1)]


# 3. Cycletimes, critical arcs and the cyclicity


def graph_of(cells, arcs):
    """Who waits for whom, without the weights."""
    graph = nx.DiGraph()
    graph.add_nodes_from(range(cells))
    graph.add_edges_from((arc.source, arc.target) for arc in arcs)
    return graph


def digraph(p):
    """The graph of a matrix."""
    return graph_of(len(p), arcs_of(p))


def elementary_circuits(cells, arcs):
    """Every closed path that visits no cell twice, as a list of its arcs' numbers. Arcs may be parallel."""
    between = defaultdict(list)
    for number, arc in enumerate(arcs):
        between[arc.source, arc.target].append(number)
    for visited in nx.simple_cycles(graph_of(cells, arcs)):
        steps = zip(visited, visited[1:] + visited[:1])
        yield from itertools.product(*(between[step] for step in steps))


def circuits(p):
    """Every elementary circuit of a matrix: its arcs as (source, target), and its weight."""
    arcs = arcs_of(p)
    for circuit in elementary_circuits(len(p), arcs):
        yield [(arcs[a].source, arcs[a].target) for a in circuit], sum(arcs[a].weight for a in circuit)


def circuit_means(cells, arcs):
    """For each elementary circuit, its mean: its weight divided by its tokens."""
    means = {}
    for circuit in elementary_circuits(cells, arcs):
        weight = sum(arcs[a].weight for a in circuit)
        tokens = sum(arcs[a].tokens for a in circuit)
        means[circuit] = Fraction(weight) / tokens
    return means


def cycletimes(cells, arcs, means):
    """A cell's cycletime χ is the largest mean among the circuits from which a path leads to it."""
    graph = graph_of(cells, arcs)

    def reaches(circuit, cell):
        return nx.has_path(graph, arcs[circuit[0]].source, cell)

    return [
        max((mean for circuit, mean in means.items() if reaches(circuit, cell)), default=EPS)
        for cell in range(cells)
    ]


def critical_circuits(means):
    """The system's cycletime λ is the largest mean. The circuits that have it are critical, and so are their arcs."""
    cycletime = max(means.values(), default=EPS)
    return [circuit for circuit, mean in means.items() if mean == cycletime]


def cyclicity(cells, arcs, critical):
    """The critical arcs fall into strongly connected components. Each has the gcd of its circuits' lengths.

    The cyclicity σ is the lcm of those.
    """
    graph = graph_of(cells, [arcs[a] for circuit in critical for a in circuit])
    periods = []
    for component in nx.strongly_connected_components(graph):
        lengths = [len(circuit) for circuit in critical if arcs[circuit[0]].source in component]
        if lengths:
            periods.append(math.gcd(*lengths))
    return math.lcm(*periods)


def spectrum(p):
    """Of a matrix: the cycletime, each cell's cycletime, the critical arcs as (source, target), and the cyclicity."""
    cells, arcs = len(p), arcs_of(p)
    means = circuit_means(cells, arcs)
    critical = critical_circuits(means)
    critical_arcs = sorted({(arcs[a].source, arcs[a].target) for circuit in critical for a in circuit})
    cycletime = max(means.values(), default=EPS)
    return cycletime, cycletimes(cells, arcs, means), critical_arcs, cyclicity(cells, arcs, critical)


def ratios(cells, arcs):
    """Of a system with tokens: each cell's cycletime, and for each arc whether it is critical."""
    arcs = [Arc(*arc) for arc in arcs]
    means = circuit_means(cells, arcs)
    critical = {a for circuit in critical_circuits(means) for a in circuit}
    return cycletimes(cells, arcs, means), [a in critical for a in range(len(arcs))]


# 4. The transient and the period


def regime(x, rates=None):
    """The transient, the period and the cells' cycletimes of an orbit, whose last third must be in its regime.

    The period is the least ρ with x(k + ρ) = x(k) + ρχ for all large k. The transient is the least k from which that
    holds. Unless χ is given as `rates`, it is read off the orbit's end.
    """

    def repeats(k, period, chi):
        return all(later == now + period * rate for now, later, rate in zip(x[k], x[k + period], chi))

    for period in range(1, len(x) // 6):
        chi = rates or [Fraction(last - before, period) for before, last in zip(x[-1 - period], x[-1])]
        end = len(x) - period
        if all(repeats(k, period, chi) for k in range(2 * len(x) // 3, end)):
            transient = end
            while transient > 0 and repeats(transient - 1, period, chi):
                transient -= 1
            return transient, period, chi
    raise AssertionError("the orbit is too short")


# 5. Automata

# The kinds of event. At one instant they come in this order, so all messages are in before a cell looks at them.
UPDATE, ARRIVAL, DECISION = range(3)


def pass_messages(xi, tau, inputs, rule, state, steps, wait_for=None, x0=None):
    """An automaton as processes that know only their own mailboxes. Returns each cell's updates, as (time, state).

    After its update k, cell j sends its state to each cell i that has it among `inputs[i]`. That takes tau(i, j, k).
    Once cell i has the messages of cycle k that it waits for, it computes for xi(i, k), and then takes the state
    rule(i, bits). An input that has not arrived reads 0.
    """
    cells = range(len(state))
    start = x0 or [0] * len(state)
    events = [(start[i], UPDATE, i, 0, state[i]) for i in cells]  # time, kind, cell, cycle, contents
    heapq.heapify(events)
    updates = [{} for _ in cells]
    mailboxes = defaultdict(dict)  # for a cell and a cycle, the bits by their senders
    decided = set()
    while events:
        now, kind, cell, k, contents = heapq.heappop(events)
        if kind == UPDATE:
            updates[cell][k] = now, contents
            for receiver in cells:
                if cell in inputs[receiver] and k < steps:
                    heapq.heappush(
                        events, (now + tau(receiver, cell, k), ARRIVAL, receiver, k, (cell, contents))
                    )
        elif kind == ARRIVAL:
            sender, bit = contents
            mailboxes[cell, k][sender] = bit
            heapq.heappush(events, (now, DECISION, cell, k, None))
        else:
            awaited = min(wait_for or math.inf, len(inputs[cell]))
            if (cell, k) not in decided and len(mailboxes[cell, k]) >= awaited:
                decided.add((cell, k))
                bits = [mailboxes[cell, k].get(sender, 0) for sender in inputs[cell]]
                heapq.heappush(events, (now + xi(cell, k), UPDATE, cell, k + 1, rule(cell, bits)))
    return [[updates[cell][k] for k in range(steps + 1)] for cell in cells]


def entropy(counts):
    """Shannon's entropy, in bits, of some outcomes with their counts."""
    total = sum(counts.values())
    return -sum(count / total * math.log2(count / total) for count in counts.values() if count)


def pattern_measures(times, states, synchronous, first=0):
    """The measures of a pattern in real time, from a look at the lattice at every whole tick of the window.

    Cell i holds states[k][i] from times[k][i] on. The window runs from the last update of cycle `first` to the first
    update of the last cycle. `synchronous` holds the lattices of the synchronous automaton.
    """
    cells = range(len(states[0]))
    lattices, words, is_interim = [], Counter(), []
    for tick in range(int(max(times[first])), int(min(times[-1]))):
        cycles = [max(k for k in range(len(times)) if times[k][i] <= tick) for i in cells]
        lattice = [int(states[cycles[i]][i]) for i in cells]
        lattices.append(lattice)
        # A word is the states of three adjacent cells, round the ring.
        words.update(tuple(lattice[(i + offset) % len(lattice)] for offset in range(3)) for i in cells)
        # A lattice is interim if it is none of the synchronous ones from its slowest cell's cycle to its quickest's.
        is_interim.append(lattice not in synchronous[min(cycles) : max(cycles) + 1])
    return {
        "density": np.mean(lattices),
        "entropy": np.mean([entropy(Counter(history)) for history in zip(*lattices)]),
        "word_entropy": entropy(words) / 3,
        "interim_share": np.mean(is_interim),
    }
