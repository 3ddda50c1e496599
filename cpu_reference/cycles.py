"""Largest circuit means and ratios, as exact fractions. With no circuit the fraction is -1 / 0."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import count

import numpy as np

from . import paths, progress
from .graph import EPS, Digraph, Systems, finite

ROUNDS_TO_A_SWEEP = 128  # rounds on whole arrays that take about as long as one sweep in Python


def lowest_terms(num: np.ndarray, den: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    common = np.maximum(np.gcd(num, den), 1)
    return num // common, den // common


def ranking(num: np.ndarray, den: np.ndarray) -> np.ndarray:
    """The rank of each fraction, from 0, in exact order.

    The fractions are in lowest terms, and equal ones share a rank.
    """
    if (num == num[:1]).all() and (den == den[:1]).all():  # all are equal, as in an irreducible graph
        return np.zeros(len(num), dtype=np.int64)
    whole, rest = np.divmod(num, np.maximum(den, 1))
    if den.max(initial=0) < 2**26:  # then distinct remainders differ by over 2**-52, and floats order them
        order = np.lexsort((rest / np.maximum(den, 1), whole, den > 0))
    else:
        keys = [(q > 0, Fraction(p, max(q, 1))) for p, q in zip(num.tolist(), den.tolist())]
        order = np.array(sorted(range(len(keys)), key=keys.__getitem__))
    rank = np.zeros(len(num), dtype=np.int64)
    rank[order[1:]] = np.cumsum((np.diff(num[order]) != 0) | (np.diff(den[order]) != 0))
    return rank


def karp(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """λ = max over i of min over k of (x_i(n) - x_i(k)) / (n - k), from an irreducible orbit of n cells."""
    n = len(x) - 1
    num, den = x[n] - x[0], np.full_like(x[0], n)
    for k in range(1, n):
        gain = x[n] - x[k]
        less = gain * den < num * (n - k)
        num, den = num + less * (gain - num), den + less * (n - k - den)  # np.where is slow on random masks
    best_num, best_den = num[0], den[0]
    for i in range(1, n):
        more = num[i] * best_den > best_num * den[i]
        best_num = np.where(more, num[i], best_num)
        best_den = np.where(more, den[i], best_den)
    return lowest_terms(best_num.astype(np.int64), best_den.astype(np.int64))


@dataclass(frozen=True, eq=False)
class Means:
    """For each node of `graph`: num / den, the largest ratio within its component, and a potential.

    On each arc j → i within a component, den * weight - num * tokens + potential[j] <= potential[i].
    """

    graph: Digraph
    num: np.ndarray
    den: np.ndarray
    potential: np.ndarray

    @cached_property
    def rank(self) -> np.ndarray:
        return ranking(self.num, self.den)

    @cached_property
    def pacemaker(self) -> np.ndarray:
        """For each node, the node that sets its cycletime: the one with the largest ratio among those that reach it."""
        holder = np.unique(self.rank, return_index=True)[1]
        if (self.rank[self.graph.sources] <= self.rank[self.graph.targets]).all():
            return holder[self.rank]
        return holder[paths.highest_upstream(self.graph, self.rank)]

    @cached_property
    def critical(self) -> np.ndarray:
        """Which arcs lie on a circuit that attains the ratio of its own component."""
        graph, at = self.graph, self.graph.targets
        reach = self.den[at] * graph.weights - self.num[at] * graph.tokens + self.potential[graph.sources]
        tight = reach == self.potential[at]
        tight[tight] = paths.on_circuits(graph.only(tight))
        if (graph.tokens[tight] == 0).any():  # a time window may be tight by itself
            label = paths.components(graph.only(tight))
            tight &= np.isin(label[at], label[at[tight & (graph.tokens > 0)]])
        return tight


def longest_walks(graph: Digraph, roots: np.ndarray, classes: int = 1) -> np.ndarray:
    """(nodes, classes): the heaviest walk from a root to each node, by its length modulo `classes`.

    No circuit that the roots reach may weigh more than 0.
    """
    systems = Systems(graph.starts, graph.sources, graph.weights[:, None])
    walks = np.full((graph.nodes, classes), EPS)
    walks[roots, 0] = 0
    for rounds in count(1):
        longer = np.roll(systems.step(walks), 1, axis=1)
        better = finite(longer) & (longer > walks)
        if not better.any():
            break
        walks[better] = longer[better]
        if classes == 1 and not rounds % ROUNDS_TO_A_SWEEP:
            walks[:, 0] = _swept(graph, walks[:, 0])
    return walks


def _swept(graph: Digraph, walks: np.ndarray) -> list[int]:
    """The heaviest walks, relaxed by one sweep along the graph's flow and one back.

    A round takes each walk only one arc further, and a sweep takes it down a whole path.
    """
    starts, sources, weights, found = (
        a.tolist() for a in (graph.starts, graph.sources, graph.weights, walks)
    )
    order = paths.flow_order(graph).tolist()
    for node in order + order[::-1] + order:
        for a in range(starts[node], starts[node + 1]):
            if found[sources[a]] > EPS:
                found[node] = max(found[node], found[sources[a]] + weights[a])
    return found


def howard(graph: Digraph, windows: bool = False) -> Means:
    """Howard's policy iteration on every component at once.

    Every circuit must hold a token, unless there are `windows`: circuits with none, and with no positive weight.
    No better policy closes one of those, so it is enough that the first has none.

    A policy picks one input for each node. Each round either finds a strictly better circuit or keeps
    the circuit and raises some potential, all in integers, so no policy comes twice and the loop ends.
    """
    label = paths.components(graph)
    inner = graph.only(label[graph.sources] == label[graph.targets])
    if windows:
        inner = inner.only(np.isin(label[inner.targets], label[inner.targets[inner.tokens > 0]]))
    num, den, potential = np.full(graph.nodes, -1), *np.zeros((2, graph.nodes), dtype=np.int64)
    busy = np.flatnonzero(np.diff(inner.starts))
    policy = _best_arcs(inner, _towards_tokens(inner) if windows else inner.weights, busy)
    while len(busy):
        progress.report_search()
        # Work on the unfinished components alone, with their nodes numbered afresh.
        place = np.zeros(graph.nodes, dtype=np.int64)
        place[busy] = np.arange(len(busy))
        part = Digraph(len(busy), place[inner.sources], place[inner.targets], inner.weights, inner.tokens)
        p, q, value = _evaluate(part, policy, label[busy])
        num[busy], den[busy], potential[busy] = p, q, value
        offers = q[part.targets] * part.weights - p[part.targets] * part.tokens + value[part.sources]
        best = _best_arcs(part, offers, np.arange(part.nodes))
        better = offers[best] > value
        going = np.isin(label[busy], label[busy[better]], kind="table")
        kept = going[part.targets]
        policy = (np.cumsum(kept) - 1)[np.where(better, best, policy)[going]]
        busy, inner = busy[going], inner.only(kept)
    return Means(graph, num, den, potential)


def _towards_tokens(graph: Digraph) -> np.ndarray:
    """A score for each arc, by which a node prefers an arc with tokens, or else one from a node that is nearer to such
    an arc.
    """
    before = paths.search_tree(graph, np.unique(graph.targets[graph.tokens > 0]))
    return 2 * (graph.tokens > 0) + (graph.sources == before[graph.targets])


def _best_arcs(graph: Digraph, offers: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The first arc with the highest offer into each of `nodes`, which are those that have inputs."""
    highest = np.full(graph.nodes, np.iinfo(np.int64).min)
    np.maximum.at(highest, graph.targets, offers)
    winners = np.flatnonzero(offers == highest[graph.targets])
    return winners[np.searchsorted(winners, graph.starts[nodes])]


def _evaluate(graph: Digraph, policy: np.ndarray, label: np.ndarray) -> tuple[np.ndarray, ...]:
    """Lead every node to the best circuit of `policy` in its component, changing `policy` in place.

    Returns that circuit's ratio, and potentials that are 0 at its least node.
    """
    every = np.arange(graph.nodes)
    ahead, least = graph.sources[policy], every
    for _ in range(int(np.bincount(label).max()).bit_length()):
        progress.report()
        least, ahead = np.minimum(least, least[ahead]), ahead[ahead]
    circuit = least[ahead]  # the least node of the circuit that each node leads to
    cyclic = np.flatnonzero(np.bincount(ahead, minlength=graph.nodes))
    weight, length = np.zeros((2, graph.nodes), dtype=np.int64)
    np.add.at(weight, circuit[cyclic], graph.weights[policy[cyclic]])
    np.add.at(length, circuit[cyclic], graph.tokens[policy[cyclic]])
    roots = np.flatnonzero(circuit == every)
    weight[roots], length[roots] = lowest_terms(weight[roots], length[roots])
    roots = roots[np.lexsort((ranking(weight[roots], length[roots]), label[roots]))]
    roots = roots[np.append(np.diff(label[roots]) != 0, True)]
    root = np.zeros(label.max() + 1, dtype=np.int64)
    root[label[roots]] = roots
    root = root[label]
    stray = circuit != root
    if stray.any():
        before = paths.search_tree(graph, np.flatnonzero(~stray))
        arcs = np.flatnonzero(graph.sources == before[graph.targets])
        policy[graph.targets[arcs]] = arcs
    p, q = weight[root], length[root]
    gain = np.where(every == root, 0, q * graph.weights[policy] - p * graph.tokens[policy])
    return p, q, paths.sum_to_root(np.where(every == root, every, graph.sources[policy]), gain)
