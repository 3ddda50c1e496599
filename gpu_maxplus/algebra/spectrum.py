"""Eigenvectors and powers of one graph, in ticks."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from cpu_reference import paths
from cpu_reference.cycles import Means, longest_walks
from cpu_reference.graph import Digraph, finite, one_token
from cpu_reference.semiring import epsilon

from ..backends.base import Backend
from ..errors import check_memory
from .products import product, raised, unit_like


def normalised(graph: Digraph, num: int | np.ndarray, den: int | np.ndarray) -> Digraph:
    """The graph with the mean num / den taken off each weight for each token, in ticks that are `den` times finer."""
    return replace(graph, weights=den * graph.weights - num * graph.tokens, tokens=one_token())


def dense(graph: Digraph, copies: int = 3) -> np.ndarray:
    check_memory("the dense matrix", 8 * copies * graph.nodes**2, "ask only for what grows with the arcs")
    matrix = np.full((graph.nodes, graph.nodes), epsilon(np.dtype("i8")))
    np.maximum.at(matrix, (graph.targets, graph.sources), graph.weights)
    return matrix


def spectral_roots(means: Means) -> tuple[np.ndarray, np.ndarray]:
    """A node and the cyclicity of each critical component that no slower circuit lies downstream of.

    Just these give eigenvectors (Gaubert's spectral theorem for reducible matrices).
    """
    graph = means.graph
    roots, periods = paths.component_periods(graph.only(means.critical))
    reverse = Digraph(graph.nodes, graph.targets, graph.sources, graph.weights)
    spectral = paths.highest_upstream(reverse, means.rank)[roots] == means.rank[roots]
    return roots[spectral], periods[spectral]


def walks_from(means: Means, roots: np.ndarray, classes: np.ndarray, scale: int) -> np.ndarray:
    """For each root and each length modulo its `classes`: the heaviest normalised walks, in the user's units.

    With one class that is an eigenvector of P. With the cyclicity of the root's critical component, closed
    walks of weight 0 pad any such walk to a multiple of σ, so the rows are eigenvectors of P^σ.
    """
    check_memory(
        "the eigenvectors", 16 * int(classes.sum()) * means.graph.nodes, "analyse one component at a time"
    )
    rows = [np.zeros((0, means.graph.nodes))]
    for root, count in zip(roots.tolist(), classes.tolist()):
        num, den = int(means.num[root]), int(means.den[root])
        walks = longest_walks(normalised(means.graph, num, den), np.array([root]), count).T
        rows.append(np.where(finite(walks), walks / (den * scale), -np.inf))
    return np.concatenate(rows)


def timetable(graph: Digraph, roots: np.ndarray) -> np.ndarray:
    """Start times from 0 on that no arc of a normalised graph overruns.

    They are an eigenvector wherever `roots` reach.
    """
    paced = longest_walks(graph, roots)[:, 0]
    reached = finite(paced)
    if not reached.all():
        earliest = longest_walks(graph, np.arange(graph.nodes))[:, 0]
        paced = np.where(reached, paced + (earliest - paced)[reached].max(), earliest)
    return paced - paced.min()


def generalised_eigenvector(means: Means, scale: int) -> np.ndarray:
    """The vector v with P ⊗ (v + kχ) = v + (k + 1)χ for all k >= 0."""
    graph, pace = means.graph, means.pacemaker
    num, den, rank = means.num[pace], means.den[pace], means.rank[pace]
    live = den[graph.sources] > 0
    level = graph.only(live & (rank[graph.sources] == rank[graph.targets]))
    roots = paths.component_periods(graph.only(means.critical))[0]
    walks = longest_walks(
        normalised(level, num[level.targets], den[level.targets]), roots[means.rank[roots] == rank[roots]]
    )
    v = [Fraction(walk, q or 1) for walk, q in zip(walks[:, 0].tolist(), den.tolist())]
    # Cells with one cycletime are then delayed together, until no quicker cell's message holds them up.
    delay = [Fraction(0)] * (int(rank.max()) + 1)
    across = np.flatnonzero(live & (rank[graph.sources] != rank[graph.targets]))
    for a in across[np.argsort(rank[graph.targets[across]])]:
        j, i = graph.sources[a], graph.targets[a]
        late = v[j] + delay[rank[j]] + int(graph.weights[a]) - Fraction(int(num[i]), int(den[i])) - v[i]
        delay[rank[i]] = max(delay[rank[i]], late)
    return np.array(
        [float((v[i] + delay[rank[i]]) / scale) if den[i] else -np.inf for i in range(graph.nodes)]
    )


def coupling_time(matrix: np.ndarray, cyclicity: int, backend: Backend) -> int:
    """The least k with W^(k + σ) = W^k, for a normalised W that has one. Once true it stays true, so bisect."""
    cycle = raised(matrix, cyclicity, False, backend)

    def coupled(power: np.ndarray) -> bool:
        return np.array_equal(product(power, cycle, False, backend), power)

    below, k = unit_like(matrix, False), 0
    if coupled(below):
        return 0
    squares = [matrix]
    while not coupled(squares[-1]):
        squares.append(product(squares[-1], squares[-1], False, backend))
    for bit in reversed(range(len(squares) - 1)):
        further = product(below, squares[bit], False, backend)
        if not coupled(further):
            below, k = further, k + 2**bit
    return k + 1
