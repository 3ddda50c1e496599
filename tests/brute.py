"""Slow, obvious answers in plain Python, which share no code with the product."""

import heapq
import itertools
import math
from collections import Counter, defaultdict
from fractions import Fraction
from functools import cache

import networkx as nx
import numpy as np

EPS = -math.inf


def exact(matrix):
    def entry(x):
        return EPS if x == EPS else int(x) if x == int(x) else Fraction(str(x))

    return [[entry(x) for x in row] for row in np.asarray(matrix).tolist()]


def product(a, b):
    return [[max((x + y for x, y in zip(row, column)), default=EPS) for column in zip(*b)] for row in a]


def digraph(p):
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(p)))
    graph.add_edges_from((j, i) for i, row in enumerate(p) for j, x in enumerate(row) if x != EPS)
    return graph


def circuits(p):
    """Every elementary circuit's arcs, and its weight."""
    for cells in nx.simple_cycles(digraph(p)):
        arcs = list(zip(cells, cells[1:] + cells[:1]))
        yield arcs, sum(p[i][j] for j, i in arcs)


def spectrum(p):
    """Cycletime, each cell's cycletime, critical arcs and cyclicity."""
    means = [(Fraction(weight) / len(arcs), arcs) for arcs, weight in circuits(p)]
    graph, top = digraph(p), max((mean for mean, _ in means), default=EPS)
    each = [max((m for m, arcs in means if nx.has_path(graph, arcs[0][0], i)), default=EPS) for i in graph]
    critical = [arcs for mean, arcs in means if mean == top]
    union = nx.DiGraph([arc for arcs in critical for arc in arcs])
    parts = nx.strongly_connected_components(union)
    sigma = math.lcm(*(math.gcd(*(len(arcs) for arcs in critical if arcs[0][0] in part)) for part in parts))
    return top, each, sorted(union.edges), sigma


def ratios(cells, arcs):
    """For arcs (source, target, weight, tokens): each cell's cycletime, and which arcs are critical."""
    between, graph = defaultdict(list), nx.DiGraph([arc[:2] for arc in arcs])
    for a, (j, i, _, _) in enumerate(arcs):
        between[j, i].append(a)
    graph.add_nodes_from(range(cells))
    found = [
        (Fraction(sum(arcs[a][2] for a in way)) / sum(arcs[a][3] for a in way), way)
        for nodes in nx.simple_cycles(graph)
        for way in itertools.product(*(between[pair] for pair in zip(nodes, nodes[1:] + nodes[:1])))
    ]
    each = [
        max((r for r, way in found if nx.has_path(graph, arcs[way[0]][0], i)), default=EPS)
        for i in range(cells)
    ]
    return each, [any(r == max(each) and a in way for r, way in found) for a in range(len(arcs))]


def listed(arcs):
    tokens = [1] * len(arcs.weights) if arcs.tokens is None else exact([arcs.tokens])[0]
    return list(zip(arcs.sources.tolist(), arcs.targets.tolist(), exact([arcs.weights])[0], tokens))


def firings(cells, arcs, x0, steps):
    @cache
    def x(i, k):
        return x0[i] if k <= 0 else max((x(j, k - m) + w for j, to, w, m in arcs if to == i), default=EPS)

    return [[x(i, k) for i in range(cells)] for k in range(steps + 1)]


def orbit(p, x0, steps, wait_for=None):
    rows, x = [[(j, w) for j, w in enumerate(row) if w != EPS] for row in p], [list(x0)]
    for _ in range(steps):
        arrivals = [sorted(x[-1][j] + w for j, w in row) or [EPS] for row in rows]
        x.append([a[-1] if wait_for is None else a[min(wait_for, len(a)) - 1] for a in arrivals])
    return x


def regime(x, rates=None):
    """Transient, period and rates, read off an orbit whose last third is in its regime."""

    def holds(k, period, chi):
        return all(b == a + period * c for a, b, c in zip(x[k], x[k + period], chi))

    for period in range(1, len(x) // 6):
        chi = rates or [Fraction(b - a, period) for a, b in zip(x[-1 - period], x[-1])]
        if all(holds(k, period, chi) for k in range(2 * len(x) // 3, len(x) - period)):
            return (
                next((k + 1 for k in reversed(range(len(x) - period)) if not holds(k, period, chi)), 0),
                period,
                chi,
            )
    raise AssertionError("the orbit is too short")


def pass_messages(xi, tau, inputs, rule, state, steps, wait_for=None, x0=None):
    """Processes that know only their own mailbox. Returns each cell's updates, as (time, state).

    xi(i, k) and tau(i, j, k) are the delays of the step from cycle k. rule(i, bits) has 0 for a missing input.
    """
    finish, arrive, decide = range(3)  # at one instant, all mail is in before anyone looks at it
    queue = [((x0 or [0] * len(state))[i], finish, i, 0, bit) for i, bit in enumerate(state)]
    heapq.heapify(queue)
    updates, mail, started = [{} for _ in state], defaultdict(dict), set()
    while queue:
        now, kind, i, k, payload = heapq.heappop(queue)
        if kind == finish:
            updates[i][k] = now, payload
            for listener in (cell for cell, heard in enumerate(inputs) if i in heard and k < steps):
                heapq.heappush(queue, (now + tau(listener, i, k), arrive, listener, k, (i, payload)))
        elif kind == arrive:
            mail[i, k][payload[0]] = payload[1]
            heapq.heappush(queue, (now, decide, i, k, None))
        elif (i, k) not in started and len(mail[i, k]) >= min(wait_for or math.inf, len(inputs[i])):
            started.add((i, k))
            bits = [mail[i, k].get(j, 0) for j in inputs[i]]
            heapq.heappush(queue, (now + xi(i, k), finish, i, k + 1, rule(i, bits)))
    return [[cell[k] for k in range(steps + 1)] for cell in updates]


def entropy(counts):
    total = sum(counts.values())
    return -sum(n / total * math.log2(n / total) for n in counts.values() if n)


def pattern_measures(times, states, synchronous, first=0):
    """By looking at the lattice at every whole tick of the window."""
    cells, ticks = range(len(states[0])), range(int(max(times[first])), int(min(times[-1])))
    contours = [[max(k for k in range(len(times)) if times[k][i] <= t) for i in cells] for t in ticks]
    lattices = [[int(states[k][i]) for i, k in enumerate(at)] for at in contours]
    words = Counter(tuple(row[(i + d) % len(row)] for d in range(3)) for row in lattices for i in cells)
    interim = [row not in synchronous[min(at) : max(at) + 1] for row, at in zip(lattices, contours)]
    return {
        "density": np.mean(lattices),
        "entropy": np.mean([entropy(Counter(column)) for column in zip(*lattices)]),
        "word_entropy": entropy(words) / 3,
        "interim_share": np.mean(interim),
    }
