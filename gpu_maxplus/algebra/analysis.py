"""The spectral theory of one matrix."""

from __future__ import annotations

import math
from collections.abc import Hashable
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Unpack

import numpy as np

from cpu_reference import paths, regime
from cpu_reference.graph import Digraph, Systems, finite

from .. import backends
from ..display import Made, as_html, as_text, listed, show
from ..errors import RangeError, whole
from ..interface import public
from ..model.bounds import overflow_limit, steps_in_range
from ..model.exact_system import ExactSystem
from ..model.options.declarations import Columns
from ..model.systems.matrices import as_arcs
from ..model.ticks.exact import as_resolution, largest
from ..model.ticks.rounding import warn_of_broken_ties
from ..model.ticks.start import Start, as_start
from ..model.ticks.steps import Precision
from ..typing import Array, Matrix, Number, System, Whole
from ..warning import warn
from . import spectrum
from .operands import convert

if TYPE_CHECKING:
    import pandas as pd

MOST_CIRCUITS = 1000
QUICK_ARCS, QUICK_STEPS = 5000, 4000  # printing works out the transient only if that takes a moment


@public("system")
def analyse(
    system: System,
    x0: Number | Array | None = None,
    *,
    tokens: Matrix | str | None = None,
    weight: str | None = None,
    resolution: Number | None = None,
    max_steps: Whole = 1_000_000,
    backend: str = "auto",
    **options: Unpack[Columns],
) -> Analysis:
    """Eigenvalues, critical graph, eigenvectors and regime of x(k+1) = P ⊗ x(k), all exact.

    Only the circuit means are computed at once, by Howard's method in memory that grows with the arcs.
    Every other attribute of the result is computed when it is first asked for.

    Parameters
    ----------
    system
        A square matrix with -inf for ε; a SciPy sparse one, whose stored entries (0 too) are the arcs;
        a networkx graph, a DataFrame or a dict of arcs; or what `read_system` returns. It may be reducible. A circuit
        with no token is taken for a time window if its weight is not positive.
    x0
        The start for `transient`, `period` and `limiting_contours`; zeros unless given.
    tokens, weight
        As for `cycle_ratio`. With tokens a circuit's mean is its weight for each token, and what belongs to the
        powers of a matrix (`cyclicity`, `transient` and their kin) is not defined.
    resolution
        What computed floats are rounded to. Integers, fractions and decimals as typed are never rounded.
    max_steps
        How long to search for the regime. Stretches that repeat are leapt over, and do not count.
    **options

    Examples
    --------
    >>> s = analyse([[3, 7], [2, 4]])
    >>> s.cycletime, s.cyclicity, s.transient, s.period
    (Fraction(9, 2), 2, 1, 2)
    """
    exact = ExactSystem.of(as_arcs(system, tokens), resolution)
    if x0 is not None and not exact.graph.is_matrix:
        raise ValueError(
            "x0 is for the transient, which is not defined where arcs carry tokens; leave it out"
        )
    start = as_start(x0, exact.graph.cells, Precision(overflow_limit(exact.graph), as_resolution(resolution)))
    return Analysis(exact, start, whole("max_steps", max_steps, 16, 2**40), backend)


class Analysis(metaclass=Made):
    """What `analyse` returns. Cells are numbered from 0; `names` holds their names, if they have any."""

    def __init__(self, system: ExactSystem, start: Start, max_steps: int, backend: str) -> None:
        self._system, self._graph, self._start, self._max_steps = system, system.digraph, start, max_steps
        self._backend = backends.for_one_graph(backend)
        self._means = system.means(self._backend.means)
        self._scale = system.weights.scale
        self.cells: int = system.graph.cells
        self.names: tuple[Hashable, ...] | None = system.graph.names
        self.resolution: float = float(system.weights.resolution or 1 / self._scale)

    def _need_matrix(self, what: str) -> None:
        if not self._system.graph.is_matrix:
            raise ValueError(
                f"{what} is not defined where arcs carry tokens; see timetable and slack, or use orbit"
            )

    def _mean(self, cell: int) -> Fraction | float:
        return self._system.mean(self._means.num[cell], self._means.den[cell])

    @cached_property
    def _slowest(self) -> int:
        return int(self._means.rank.argmax())

    @cached_property
    def cycletime(self) -> Fraction | float:
        """λ, the largest circuit mean; -inf if there is no circuit."""
        return self._mean(self._slowest)

    @cached_property
    def cycletimes(self) -> list[Fraction | float]:
        """χ, each cell's cycletime; -inf for a cell that no circuit reaches."""
        distinct = {cell: self._mean(cell) for cell in np.unique(self._means.pacemaker).tolist()}
        return [distinct[cell] for cell in self._means.pacemaker.tolist()]

    @cached_property
    def components(self) -> list[list[int]]:
        """The strongly connected components, in the order of their least cells."""
        found: dict[int, list[int]] = {}
        for cell, label in enumerate(paths.components(self._graph).tolist()):
            found.setdefault(label, []).append(cell)
        return list(found.values())

    @property
    def irreducible(self) -> bool:
        return len(self.components) == 1

    @cached_property
    def _is_critical(self) -> np.ndarray:
        rank = self._means.rank
        return self._means.critical & (rank[self._graph.targets] == rank[self._slowest])

    @cached_property
    def _critical(self) -> Digraph:
        return self._graph.only(self._is_critical)

    @cached_property
    def critical_nodes(self) -> list[int]:
        """The cells on circuits of mean λ."""
        return np.unique(self._critical.targets).tolist()

    @cached_property
    def critical_arcs(self) -> list[tuple[int, int]]:
        """The arcs on circuits of mean λ, each as (from, to), which is (j, i) for the entry P[i, j]."""
        return sorted(set(zip(self._critical.sources.tolist(), self._critical.targets.tolist())))

    @cached_property
    def critical_circuits(self) -> list[list[int]]:
        """The elementary circuits of mean λ, shortest first, each as its cells in order. At most 1,000 are listed."""
        import networkx as nx

        found = list(islice(nx.simple_cycles(nx.DiGraph(self.critical_arcs)), MOST_CIRCUITS + 1))
        if len(self._system.graph.without_tokens):  # a tight time window has no mean
            with_tokens = self._critical.only(self._critical.tokens > 0)
            held = set(zip(with_tokens.sources.tolist(), with_tokens.targets.tolist()))
            found = [cells for cells in found if held & set(zip(cells, [*cells[1:], cells[0]]))]
        if len(found) > MOST_CIRCUITS:
            warn(
                f"only {MOST_CIRCUITS:,} of the critical circuits are listed; critical_arcs has the arcs of all"
            )
        turned = (np.roll(cells, -np.argmin(cells)).tolist() for cells in found[:MOST_CIRCUITS])
        return sorted(turned, key=lambda cells: (len(cells), cells))

    @cached_property
    def _schedule(self) -> tuple[Digraph, np.ndarray, int]:
        """The normalised graph and the timetable, in ticks, and their scale."""
        num, den = int(self._means.num[self._slowest]), int(self._means.den[self._slowest])
        if not den:
            raise ValueError("this system has no circuit, so no cycletime and no timetable; close a loop")
        graph = spectrum.normalised(self._graph, num, den)
        return graph, spectrum.timetable(graph, self._roots[0]), den * self._scale

    @cached_property
    def timetable(self) -> np.ndarray:
        """Start times v, the first of them 0, such that every cell i can update at v[i] + kλ in every cycle k.

        A cell that a critical circuit reaches does so as soon as it can: for an irreducible system v is an eigenvector.
        """
        _, times, scale = self._schedule
        return times / scale

    @cached_property
    def slack(self) -> pd.DataFrame:
        """For each arc, in the system's own order, by how much it may overrun before the `timetable` slips."""
        import pandas as pd

        (graph, times, scale) = self._schedule
        names = pd.Index(self.names or range(self.cells), tupleize_cols=False)
        spare = (times[graph.targets] - times[graph.sources] - graph.weights) / scale
        ends = {"source": names[graph.sources], "target": names[graph.targets]}
        table = pd.DataFrame(
            ends | {"slack": spare, "critical": self._is_critical}, self._system.graph.arc_numbers
        )
        return table.sort_index().rename_axis("arc")

    @cached_property
    def _roots(self) -> tuple[np.ndarray, np.ndarray]:
        return paths.component_periods(self._critical)

    @cached_property
    def cyclicity(self) -> int:
        """σ, the lcm, over the components of the critical graph, of the gcd of their circuit lengths."""
        self._need_matrix("the cyclicity")
        return math.lcm(*self._roots[1].tolist())

    @cached_property
    def _spectral_roots(self) -> np.ndarray:
        return spectrum.spectral_roots(self._means)[0]

    @cached_property
    def _without_outputs(self) -> np.ndarray:
        return np.flatnonzero(np.bincount(self._graph.sources, minlength=self.cells) == 0)

    @cached_property
    def eigenvalues(self) -> list[Fraction | float]:
        """Every eigenvalue, largest first. -inf is one if some cell is nobody's input."""
        values = sorted({self._mean(root) for root in self._spectral_roots}, reverse=True)
        return values + ([-math.inf] if len(self._without_outputs) else [])

    def eigenspace(self, eigenvalue: Fraction | float) -> np.ndarray:
        """A basis for one of the `eigenvalues`, a row each. Each row is 0 at a critical cell."""
        matches = [value for value in self.eigenvalues if value == eigenvalue or float(value) == eigenvalue]
        if not matches:
            raise ValueError(f"{eigenvalue} is no eigenvalue; they are {listed(self.eigenvalues)}")
        if matches[0] == -math.inf:
            return np.where(np.arange(self.cells) == self._without_outputs[:, None], 0, -np.inf)
        roots = np.array([root for root in self._spectral_roots if self._mean(root) == matches[0]])
        return spectrum.walks_from(self._means, roots, np.ones_like(roots), self._scale)

    @cached_property
    def eigenvectors(self) -> np.ndarray:
        """A basis of the eigenspace of λ, a row each."""
        return self.eigenspace(self.cycletime)

    @cached_property
    def generalised_eigenvector(self) -> np.ndarray:
        """v with P ⊗ (v + kχ) = v + (k + 1)χ for all k >= 0."""
        self._need_matrix("the generalised eigenvector")
        return spectrum.generalised_eigenvector(self._means, self._scale)

    @cached_property
    def regime_generators(self) -> np.ndarray:
        """A basis of the eigenspace of P^σ for σλ, a row each. It spans all periodic regimes of cycletime λ."""
        self._need_matrix("a power of the matrix")
        return spectrum.walks_from(self._means, *self._roots, self._scale)

    def _normalised_ticks(self, copies: int) -> np.ndarray:
        self._need_matrix("the normalised matrix")
        num, den = self._means.num[self._slowest], self._means.den[self._slowest]
        return spectrum.dense(spectrum.normalised(self._graph, num, den), copies)

    @cached_property
    def normalised(self) -> np.ndarray | None:
        """P - λ, dense; None if there is no circuit."""
        den = int(self._means.den[self._slowest]) * self._scale
        return convert(self._normalised_ticks(3), np.dtype("f8"), False) / den if den else None

    @cached_property
    def coupling_time(self) -> int | None:
        """k*, the least k with P^(k + σ) = σλ + P^k. None unless all components with a circuit have mean λ."""
        self._need_matrix("the coupling time")
        if len(np.unique(self._means.rank[self._means.den > 0])) != 1:
            return None
        return spectrum.coupling_time(self._normalised_ticks(24), self.cyclicity, self._backend)

    @cached_property
    def _from_start(self) -> tuple[Systems, np.ndarray, int]:
        """The system and x0 in one tick, and its scale."""
        scale = math.lcm(self._scale, self._start.ticks.scale)
        weights, x0 = self._system.weights.at(scale), self._start.ticks.at(scale)
        return Systems(self._graph.starts, self._graph.sources, weights[:, None]), x0, scale

    def _search(self, max_steps: int) -> regime.Regime | None:
        self._need_matrix("the regime, with its transient and period,")
        system, x0, scale = self._from_start
        with self._system.arcs.with_error_context():
            steps = steps_in_range(max_steps, largest(system.weights) + 2 * largest(x0), scale)
        found = regime.search(system, x0, steps)
        if found and self._system.rounded:
            warn_of_broken_ties(found.transient)
        return found

    @cached_property
    def _regime(self) -> regime.Regime | None:
        return self._search(self._max_steps)

    @property
    def transient(self) -> int | None:
        """The least k from which x(k + ρ) = x(k) + ρχ; None if `max_steps` did not prove a regime."""
        return None if self._regime is None else self._regime.transient

    @property
    def period(self) -> int | None:
        """The least such ρ; None if `max_steps` did not prove a regime."""
        return None if self._regime is None else self._regime.period

    @cached_property
    def limiting_contours(self) -> np.ndarray | None:
        """x(k) - kχ for the `period` cycles from k = `transient` on, a row each."""
        found = self._regime
        if found is None:
            return None
        system, _, scale = self._from_start
        point, period = found.point, found.period
        x = system.orbit(point.x, period - 1)[:, :, 0]
        k = point.k + np.arange(period, dtype=object)[:, None]
        ticks = (x.astype(object) + point.drift) * period - k * found.gain.astype(object)
        exact = ticks * Fraction(1, period * scale) + self._start.origin
        return np.roll(
            np.where(finite(x), exact.astype(float), -np.inf), (point.k - found.transient) % period, axis=0
        )

    def _facts(self) -> dict[str, str]:
        graph, name = self._system.graph, self._system.graph.name
        if graph.station_names:
            return self._facts_of_stations()
        kind = "irreducible" if self.irreducible else f"reducible, {len(self.components):,} components"
        facts = {"system": f"{self.cells:,} cells, {len(self._graph.sources):,} arcs, {kind}"}
        facts |= {"rounded": self._system.rounded} if self._system.rounded else {}
        facts["cycletime"] = f"{show(self.cycletime)} {graph.unit or ''}".rstrip()
        if not self.irreducible:
            facts |= {"cycletimes": listed(self.cycletimes), "eigenvalues": listed(self.eigenvalues)}
        matrix = self._system.graph.is_matrix
        facts |= {"cyclicity": str(self.cyclicity)} if matrix else {}
        facts["critical nodes"] = listed([name(cell) for cell in self.critical_nodes])
        facts["critical arcs"] = listed([f"{name(j)} → {name(i)}" for j, i in self.critical_arcs])
        found = self.__dict__.get("_regime")
        if matrix and found is None and len(self._graph.sources) <= QUICK_ARCS:
            with suppress(RangeError):
                found = self._search(min(QUICK_STEPS, self._max_steps))
        return facts | ({"transient": f"{found.transient:,}", "period": str(found.period)} if found else {})

    def _facts_of_stations(self) -> dict[str, str]:
        """The facts of a line or a project, without its inner cells."""
        graph = self._system.graph
        critical = [graph.station_names[station] for station in critical_stations(self)]
        facts = {"system": graph.label} | ({"rounded": self._system.rounded} if self._system.rounded else {})
        facts[graph.cycletime_name] = f"{show(self.cycletime)} {graph.unit or ''}".rstrip()
        return facts | {"critical": listed(critical)}

    def __repr__(self) -> str:
        return as_text(self._facts())

    def _repr_html_(self) -> str:
        return as_html(self._facts())


def system_of(analysis: Analysis) -> ExactSystem:
    """The system behind an analysis, which the pictures need."""
    return analysis._system


def critical_stations(analysis: Analysis) -> list[int]:
    """The machines or tasks whose starts lie on a critical circuit."""
    count, cells = len(system_of(analysis).graph.station_names), set(analysis.critical_nodes)
    return [station for station in range(count) if count + station in cells]


def facts_of(analysis: Analysis) -> dict[str, str]:
    """The facts that an analysis prints, for the command line."""
    return analysis._facts()
