"""The program `recurrence` for some observers: its settings, its arguments, and the layout of its scratch memory."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpu_reference.graph import EPS
from cpu_reference.recurrence import Rings, tokens_in_reach

from ..errors import check_memory
from ..kernels import Program
from ..kernels.parameters import ObserverPart
from ..kernels.structures import Field, type_name
from ..model.bounds import has_epsilon, most_in_a_cycle
from ..model.model import Model
from ..model.ticks.exact import largest
from ..outputs.observations import KernelRun, Observations, Observer, Parameter
from . import arguments, programs
from .delays import KernelDelays
from .packing import Values

NARROW_MOVE = 2**27  # how far a time may move in 32-bit lanes: REACH / 2 in recurrence.cu
UNROLLED_ARCS = 128  # the most arcs, or twice the most cells, of a graph with tokens whose loops are unrolled


@dataclass(frozen=True, eq=False)
class Layout:
    delays: KernelDelays
    observations: Observations
    speculative: bool  # whether to use 32-bit lanes if they may do. The kernel reports if they did not.

    @property
    def model(self) -> Model:
        return self.delays.model

    @property
    def _every(self) -> int:
        return self.model.timetable.every if self.model.timetable else 0

    @cached_property
    def _tokens(self) -> np.ndarray:
        graph = self.model.graph
        if graph.is_matrix:
            return np.ones(graph.arcs, int)
        return tokens_in_reach(graph.tokens, self.observations.span[-1], self._every)

    @cached_property
    def _rings(self) -> Rings:
        graph = self.model.graph
        rings = Rings(graph.cells, graph.targets if graph.sources is None else graph.sources, self._tokens)
        check_memory("the times that tokens carry", 64 * rings.size, "use fewer tokens")
        return rings

    @cached_property
    def _past(self) -> np.ndarray:
        """The contents of the ring buffers before cycle 1. A matrix has a row for each cycle in their place."""
        past = self._rings.at_start(self.model.x0, self._every)
        return past.reshape(-1, 2).T.ravel() if self.model.graph.is_matrix else past

    @cached_property
    def _narrow_cycles(self) -> int:
        """For how many cycles times are sure to stay within 32-bit lanes."""
        return NARROW_MOVE // (most_in_a_cycle(self.model) + self._every + 1)

    @cached_property
    def narrow(self) -> bool:
        model, graph = self.model, self.model.graph
        if not self.speculative or graph.sources is None or model.weights.is_explicit:
            return False
        sizes = [largest(self._past), self.observations.span[-1] // 8]
        sizes.append(largest(model.timetable.due) if model.timetable else 0)
        sizes += [observer.largest_value(model) for observer in self.observations.observers]
        rebasing_is_cheap = self._narrow_cycles * (graph.arcs + graph.cells) >= 8 * self._rings.size + 64
        return max(sizes) < NARROW_MOVE and rebasing_is_cheap

    @property
    def rebase_cycles(self) -> int:
        return self._narrow_cycles if self.narrow else 2**62

    @cached_property
    def _allotted(self) -> tuple[dict[str, dict[str, Parameter]], int]:
        """Each observer's parameters, with the first rows of its scratch memory; and the rows in all."""
        run = KernelRun(self.model, self.observations.window, self.narrow, self._rings.size)
        found, rows = {}, self._rings.size  # the rings come first, and their size is even
        for observer in self.observations.observers:
            found[observer.name] = observer.parameters(run)
            for block, size in observer.scratch(run).items():
                found[observer.name][f"{block}_at"] = rows
                rows += size + size % 2  # so that a block may hold numbers of 64 bits
        return found, rows

    @property
    def rows(self) -> int:
        """The rows of dynamic scratch memory that the kernel needs."""
        return self._allotted[1]

    def program(self, ahead: bool, team: bool) -> Program:
        model, graph, has_cut = self.model, self.model.graph, self.observations.cut is not None
        lanes = graph.sources is not None and not model.weights.is_explicit
        rows = 4 if lanes and model.ranks is None else 0
        small = (
            None if graph.is_matrix else max(graph.arcs, 2 * graph.cells) <= UNROLLED_ARCS and graph.arcs > 0
        )
        settings = programs.shared_settings(
            self.delays, team, simd=lanes, narrow=self.narrow, rows=rows, small=small
        )
        if settings["UNROLLED"]:
            # Adjustable tokens are looked up even if they are few, so that graphs which differ in them share a build.
            looked_up = (graph.tokens > 1) | graph.adjustable
            settings["ORDER"] = graph.cycle_order.tolist()
            settings["LAGS"] = np.where(looked_up, 2, graph.tokens).tolist()
        return Program.of(
            "recurrence",
            tuple(map(self._part, self.observations.observers)),
            **settings,
            IN_STEP=1,
            AHEAD=ahead and bool(settings["SIMD"]),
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
        model, graph, rings, span = self.model, self.model.graph, self._rings, self.observations.span
        epsilon = EPS >> 32 if self.narrow else EPS
        found = arguments.of_model(model, self.delays, program)
        tokens = None if graph.is_matrix else self._tokens
        found["arrays"] = {**found["arrays"], "x0": np.maximum(model.x0, epsilon), "tokens": tokens}
        found["plan"] = {
            "first": span[0],
            "last": span[-1],
            **self.observations.window._asdict(),
            "redraws": model.mode.redraws,
            "every": self._every,
            "levels": int(graph.levels.max()) + 1,
            "past_at": 0,
            "past_size": rings.size,
            "rebase_cycles": self.rebase_cycles,
            "rings": np.array([rings.firsts, rings.sizes - 1]).T,
            "level_starts": np.bincount(graph.levels + 1).cumsum(),
            "arcs_before": np.concatenate([[0], graph.degrees[graph.cycle_order].cumsum()]),
            "past_start": np.maximum(self._past, epsilon),
            "due": np.maximum(model.timetable.due, epsilon) if model.timetable else None,
        }
        return found

    @property
    def observer_parameters(self) -> dict[str, dict[str, Parameter]]:
        """Each observer's fields but for its columns, under its name."""
        return self._allotted[0]
