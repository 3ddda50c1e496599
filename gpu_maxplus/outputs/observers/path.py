"""The longest path through the cycles, and how much of it each arc carries."""

from dataclasses import dataclass

import numpy as np

from cpu_reference.graph import finite
from cpu_reference.observers import Recorder
from cpu_reference.observers.path import PERTURBATION_BITS, PathRecorder, Tracing, strides
from cpu_reference.recurrence import Window

from ...model.batch import Batch
from ...model.components import is_divided, parts_of, scores_of
from ...model.model import Model
from ...model.ticks.exact import MOST_TICKS, check_range
from ...model.windows import settling
from ..base import Columns, Total
from ..observations import Column, KernelRun, Observer, Parameter
from ..ratios import Ratio

STRETCH_EVENTS = 2**21  # how many events a member remembers, so that its paths can be traced back
LEAST_ATOM = 0.01  # a value with less probability than this makes too few ties to matter


@dataclass(frozen=True, eq=False)
class Path(Observer):
    name = "path"
    tracing: Tracing

    def columns(self, model: Model) -> dict[str, Column]:
        return {"path": Column((model.graph.arcs,))}

    def parameters(self, run: KernelRun) -> dict[str, Parameter]:
        return {
            "ends": self.tracing.ends.astype(np.int32),
            "stretch": self.tracing.length,
            "overlap": self.tracing.overlap,
            "tie_sign": self.tracing.tie_sign,
            "perturbed_arcs": self.tracing.perturbed_arcs,
            "strides": strides(self.tracing.perturbed_arcs).view(np.int32),
            "ends_latest": int(self.tracing.ends_latest),
            "input_bits": _input_bits(run.model),
            "weighted_arcs": run.model.weights.weighted_arcs(run.model.graph),
        }

    def scratch(self, run: KernelRun) -> dict[str, int]:
        return {
            "taken": self.recorder_size(run.model),
            "paths": run.past_rows,
            "sums": 2 * run.model.graph.arcs,
            "offsets": run.past_rows if self.tracing.tie_sign else 0,
            "perturbations": run.model.graph.arcs if self.tracing.tie_sign else 0,
        }

    def cycles(self, window: Window) -> range:
        return range(self.tracing.last + 1)

    def shortened(self, window: Window) -> Observer:
        length = min(self.tracing.length, 8)
        return Path(self.tracing._replace(length=length, overlap=length // 4, last=window.cycles))

    def largest_value(self, model: Model) -> int:
        """A bound on what a lane holds: a weight beside the number of its input, a count of paths, or an offset."""
        path_arcs = self.tracing.last * (int(model.graph.levels.max()) + 1)
        offset = path_arcs << PERTURBATION_BITS if self.tracing.tie_sign else 0
        return max(model.heaviest << _input_bits(model), self.recorder_size(model), offset)

    def recorder_size(self, model: Model) -> int:
        return self.tracing.length * model.graph.cells

    def recorder(self, batch: Batch, window: Window) -> Recorder:
        timetable = batch.model.timetable
        timed = finite(timetable.due) if timetable else None
        return PathRecorder(window, batch.systems(), batch.members, self.tracing, timed)

    def totals(self, model: Model, columns: Columns) -> dict[str, Total]:
        return {"share": Ratio.of(columns["path"], columns["path"].sum(axis=1, keepdims=True))}


def _input_bits(model: Model) -> int:
    return int(model.graph.degrees.max()).bit_length()


def tracing_of(model: Model, measures_finish: bool) -> Tracing:
    """How the longest paths of this model are traced. A path forgets its end as the run does its start."""
    graph, (burn_in, steps), to_finish = model.graph, model.window, measures_finish and not model.timetable
    longest = max(STRETCH_EVENTS // graph.cells, 64)
    memory = max(64, burn_in, settling(model).cycles // 2)
    # A run that fits in one stretch can spend the rest of it on the overlap.
    overlap = min(memory, max(longest // 4, longest - steps))
    run_on = 0 if to_finish or model.weights.is_explicit else overlap  # the user's weights end with the steps
    wanted = max(4 * overlap, min(longest, 4096) if to_finish else 0)
    length = 1 << (min(wanted, steps + run_on) - 1).bit_length()
    last = burn_in + steps + run_on
    check_range(model.heaviest, MOST_TICKS // max(2 * graph.arcs, last * graph.cells), model.scale)
    ends = np.ones(graph.cells, dtype=bool)
    # The path ends in the slowest component, or in one that ties with it.
    if is_divided(model) and not to_finish:
        parts = parts_of(model)
        scores = np.nan_to_num(scores_of(model, parts), nan=np.inf)
        ends = parts.within(parts.roots[np.isclose(scores, scores.max(), rtol=1e-6, atol=0)])
    arcs = graph.arcs if model.timetable else model.weights.weighted_arcs(graph)
    if not _may_tie(model, arcs):
        return Tracing(length, overlap, last, ends)
    return Tracing(length, overlap, last, ends, tie_sign=1, perturbed_arcs=arcs, ends_latest=to_finish)


def _may_tie(model: Model, counted_arcs: int) -> bool:
    """Whether two of the arcs that have shares each have a weight that comes again and again."""
    graph, chance = model.graph, np.ones(model.graph.arcs)
    for term in model.weights.terms:
        spread = term.on_arcs(1 - term.distribution.greatest_chance, graph.targets, graph.fixed_sources)
        # A shared draw is the same on all its arcs, so it leaves them tied.
        if term.index.independent_draws(graph.arcs) == graph.arcs:
            chance = np.minimum(chance, 1 - spread)
    return int(np.count_nonzero(chance[:counted_arcs] > LEAST_ATOM)) > 1
