"""The program `recurrence` for some observers: its settings, its arguments, and the layout of its scratch memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpu_reference.graph import EPS
from cpu_reference.recurrence import Rings, shifted, tokens_in_reach

from ..errors import check_memory
from ..kernels import Program
from ..kernels.parameters import MOST_BYTES, ObserverPart
from ..kernels.structures import Field, type_name
from ..model.bounds import has_epsilon, most_in_a_cycle
from ..model.model import Model
from ..model.ticks.exact import largest
from ..outputs.observations import KernelRun, Observations, Observer, Parameter
from . import arguments, programs
from .base import power_of_two_below
from .delays import KernelDelays
from .packing import Values

NARROW_MOVE = 2**27  # how far a time may move in 32-bit lanes: REACH / 2 in recurrence.cu
# The shared memory of a thread. More would leave room for too few threads, and too little L1 cache.
SHARED_BYTES = 192
LONGEST_SHORT_PAST = 16
MOST_UNROLLED_DRAWS = 2**12  # no unrolled program has more cells or arcs
HELD_SHIFT = 9  # as in kernels/recurrence/history.cuh
UNROLLED_ARCS = 128  # the most arcs, or twice the most cells, of a graph with tokens whose loops are unrolled


@dataclass(frozen=True, eq=False)
class Layout:
    lead: KernelDelays
    models: Sequence[Model]  # all of its family
    observations: Observations
    speculative: bool  # whether to use 32-bit lanes if they may do. The kernel reports if they did not.

    @property
    def model(self) -> Model:
        return self.lead.model

    @property
    def _every(self) -> int:
        return self.model.timetable.every if self.model.timetable else 0

    @cached_property
    def _tokens(self) -> np.ndarray:
        return tokens_in_reach(self.model.graph.tokens, self.observations.span[-1], self._every)

    @cached_property
    def _rings(self) -> Rings:
        """The ring buffers of a graph with tokens."""
        graph = self.model.graph
        rings = Rings(graph.cells, graph.fixed_sources, self._tokens)
        check_memory("the times that tokens carry", 64 * rings.size, "use fewer tokens")
        return rings

    @cached_property
    def _past(self) -> np.ndarray:
        """The contents of the ring buffers before cycle 1. A matrix has a row for each cycle in their place."""
        x0 = self.model.x0
        if self.model.graph.is_matrix:
            return np.concatenate([x0, shifted(x0, -self._every) if self._every else x0])
        return self._rings.at_start(x0, self._every)

    @cached_property
    def _narrow_cycles(self) -> int:
        """For how many cycles times are sure to stay within 32-bit lanes."""
        return NARROW_MOVE // (most_in_a_cycle(self.models) + self._every + 1)

    @cached_property
    def narrow(self) -> bool:
        model, graph = self.model, self.model.graph
        if not self.speculative or graph.sources is None or model.weights.is_explicit:
            return False
        sizes = [largest(self._past if self._every else model.x0), self.observations.span[-1] // 8]
        sizes.append(largest(model.timetable.due) if model.timetable else 0)
        sizes += [observer.largest_value(model) for observer in self.observations.observers]
        rebasing_is_cheap = self._narrow_cycles * (graph.arcs + graph.cells) >= 8 * len(self._past) + 64
        return max(sizes) < NARROW_MOVE and rebasing_is_cheap

    @property
    def rebase_cycles(self) -> int:
        return self._narrow_cycles if self.narrow else 2**62

    @cached_property
    def _allotted(self) -> tuple[dict[str, dict[str, Parameter]], int]:
        """Each observer's parameters, with the first rows of its scratch memory; and the rows in all."""
        run = KernelRun(self.model, self.observations.window, self.narrow, len(self._past))
        found, rows = {}, len(self._past)  # the rings come first, and their size is even
        for observer in self.observations.observers:
            found[observer.name] = observer.parameters(run)
            for block, size in observer.scratch(run).items():
                found[observer.name][f"{block}_at"] = rows
                rows += size + size % 2  # so that a block may hold numbers of 64 bits
        return found, rows

    @property
    def rows(self) -> int:
        """The rows of dynamic scratch memory that the kernel needs."""
        graph = self.model.graph
        saves_scores = max(graph.arcs, graph.cells) <= MOST_UNROLLED_DRAWS
        return self._allotted[1] + (self.lead.memories * max(graph.arcs, graph.cells) if saves_scores else 0)

    def short_past(self, program: Program) -> int:
        """The setting SHORT_PAST that suits a program's remembered cells, if no arc has more tokens; or else 0."""
        if not (program["UNROLLED"] and program["TOKENS"] and self._remembered):
            return 0
        cycles = power_of_two_below(SHARED_BYTES // (self._remembered * program.dtypes["Value"].itemsize))
        cycles = min(cycles, LONGEST_SHORT_PAST)
        return cycles if cycles >= max(self._tokens.max(), 2) else 0

    @cached_property
    def _looked_up(self) -> np.ndarray:
        """The arcs whose tokens an unrolled program looks up.

        Adjustable ones are among them even if they are few, so that graphs which differ in those share a build.
        """
        return (self.model.graph.tokens > 1) | self.model.graph.adjustable

    @cached_property
    def _remembered(self) -> int:
        return len(set(self.model.graph.fixed_sources[self._looked_up].tolist()))

    def program(self, ahead: bool, team: bool) -> Program:
        """The quickest program whose parameter is within a GPU's limit."""
        program = self._program(ahead, team, may_unroll=True)
        if 8 * program.parameters.words > MOST_BYTES:
            program = program.but(HELD_ITEMS=0)
        return (
            program
            if 8 * program.parameters.words <= MOST_BYTES
            else self._program(ahead, team, may_unroll=False)
        )

    def _program(self, ahead: bool, team: bool, may_unroll: bool) -> Program:
        model, graph, has_cut = self.model, self.model.graph, self.observations.cut is not None
        lanes = graph.sources is not None and not model.weights.is_explicit
        rows = 4 if may_unroll and lanes and model.ranks is None else 0
        small = (
            None if graph.is_matrix else max(graph.arcs, 2 * graph.cells) <= UNROLLED_ARCS and graph.arcs > 0
        )
        settings = programs.shared_settings(
            self.lead, team, simd=lanes, narrow=self.narrow, rows=rows, small=small
        )
        if settings["UNROLLED"]:
            settings["ORDER"] = graph.cycle_order.tolist()
            settings["LAGS"] = np.where(self._looked_up, 2, graph.tokens).tolist()
        return Program.of(
            "recurrence",
            tuple(map(self._part, self.observations.observers)),
            **settings,
            IN_STEP=1,
            AHEAD=ahead and bool(settings["SIMD"]) and not self.lead.memories,
            CUT=has_cut,
            HAS_EPS=has_cut or has_epsilon(model),
            TIMETABLE=model.timetable is not None,
        )

    def _part(self, observer: Observer) -> ObserverPart:
        """What an observer adds to the program: a generated structure with a field for each of its columns and
        parameters.
        """
        columns = observer.columns(self.model).items()
        fields = [Field(name, type_name(column.dtype), "output") for name, column in columns]
        for name, value in self._allotted[0][observer.name].items():
            if isinstance(value, np.ndarray):
                fields.append(Field(name, type_name(value.dtype), "input"))
            else:
                fields.append(Field(name, "double" if isinstance(value, float) else "i64"))
        return ObserverPart(observer.name, type(observer).__name__, tuple(fields))

    def arguments(self, program: Program) -> dict[str, Values]:
        """Those fields of the program's Parameters that are the same in every launch, but for the observers."""
        model, graph, span = self.model, self.model.graph, self.observations.span
        epsilon = EPS >> 32 if self.narrow else EPS
        found = arguments.of_model(model, program)
        tokens = None if graph.is_matrix else self._tokens
        found["arrays"] = {**found["arrays"], "x0": np.maximum(model.x0, epsilon), "tokens": tokens}
        by_levels = not program["UNROLLED"] and (program["TOKENS"] or program["AHEAD"])
        found["plan"] = {
            "first": span[0],
            "last": span[-1],
            **self.observations.window._asdict(),
            "redraws": model.mode.redraws,
            "row_cycles": model.weights.cycles_in_a_row,
            "draw_offset": model.mode.first_draw - 1,
            "every": self._every,
            "levels": int(graph.levels.max()) + 1,
            "past_at": 0,
            "scores_at": self._allotted[1],
            "past_size": len(self._past),
            "rebase_cycles": self.rebase_cycles,
            "rings": None if graph.is_matrix else np.array([self._rings.firsts, self._rings.sizes - 1]).T,
            "level_starts": np.bincount(graph.levels + 1).cumsum() if by_levels else None,
            "arcs_before": np.concatenate([[0], graph.degrees[graph.cycle_order].cumsum()])
            if by_levels
            else None,
            "past_start": np.maximum(self._past, epsilon) if has_epsilon(model) else self._past,
            "due": np.maximum(model.timetable.due, epsilon) if model.timetable else None,
        }
        if program["UNROLLED"] and program["TOKENS"]:
            lags = -self._tokens << (HELD_SHIFT if program["SHORT_PAST"] else 0)
            found["plan"] = {**found["plan"], "held_rings": found["plan"]["rings"], "held_lags": lags}
        return found

    @property
    def observer_parameters(self) -> dict[str, dict[str, Parameter]]:
        """Each observer's fields but for its columns, under its name."""
        return self._allotted[0]


def shared_program(layouts: Sequence[Layout], ahead: bool, team: bool) -> Program:
    """The program of some layouts that share one. It keeps histories in shared memory if all of theirs are short."""
    program = layouts[0].program(ahead, team)
    short_past = min(layout.short_past(program) for layout in layouts)
    return program.but(SHORT_PAST=short_past) if short_past else program
