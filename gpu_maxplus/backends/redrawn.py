"""Launches of the recurrence."""

from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary, WeakSet

import numpy as np

from cpu_reference import progress

from ..kernels import Argument, Program
from ..model.experiment import Experiment
from ..model.experiment.batch import Batch
from ..model.experiment.watch import Watch, reach_of, watches_of
from . import slices
from .base import Columns
from .device import Load
from .following import Following, following
from .prepared import Launch, Prepared

HOST_ARCS = 2**22  # of all the members whose components the host looks at together


class Follower:
    def __init__(self, prepared: Prepared) -> None:
        self.prepared, self.device = prepared, prepared.device
        self._plans = WeakKeyDictionary[Watch, dict[tuple[bool, bool], Following]]()
        self.uploaded = WeakKeyDictionary[Watch, dict[Program, dict[str, Argument]]]()
        self._far_apart = WeakSet[Experiment]()  # whose times have not fitted in narrow lanes

    def measure(self, e: Experiment, work: Launch) -> None:
        """Fills the columns of the measures."""
        device, columns, (watches, by_parts) = self.device, work.columns, watches_of(e)
        for watch in watches:
            self.follow(e, watch, work)
        if not by_parts:
            if "cycletimes" in columns:
                columns["cycletimes"][...] = columns["cycletime"][:, None]
            return

        def follow(some: Launch, watch: Watch) -> Columns:
            with device.results(out := watch.allocate(e, some.size)) as times:
                self.follow(e, watch, some._replace(columns=times))
            return out

        most = max(HOST_ARCS // (e.graph.arcs + reach_of(e) * e.graph.cells), 1)
        for start in range(0, work.size, most):
            some = work._replace(first=work.first + start, size=min(most, work.size - start))
            with progress.part(start, start + some.size, work.size):
                found = Batch(e, some.first + np.arange(some.size)).growth(partial(follow, some))
            for name in found.keys() & columns.keys():
                columns[name][start : start + some.size] = device.upload(found[name])

    def follow(self, e: Experiment, watch: Watch, work: Launch) -> None:
        """In narrow lanes, unless times draw too far apart for them."""
        device, net, cycles = self.device, e.graph, len(watch.span)
        each = 10 * cycles * (net.arcs + net.cells)
        load = Load(work.size, net.cells, each, net.is_matrix, sweeps=True, on_lanes=not net.is_matrix)
        ahead = (
            device.warp == 1
            and 2 * work.size < device.lanes
            and work.size * each >= device.tuning.draw_ahead_work
        )
        plans, uploaded = self._plans.setdefault(watch, {}), self.uploaded.setdefault(watch, {})

        def planned(speculative: bool, ahead: bool) -> Following:
            if (speculative, ahead) not in plans:
                plans[speculative, ahead] = replace(following(e, watch, speculative), ahead=ahead)
            return plans[speculative, ahead]

        plan = planned(e not in self._far_apart, ahead)
        if self.prepared.repays(e, plan, load, plan.wide, work.size):
            program = self.prepared.fitting(e, plan, load, plan.rows)
        else:
            program = self.prepared.generic(e, plan := planned(False, False))
        if program not in uploaded:
            uploaded.setdefault(program, self.prepared.uploads(plan.arguments(program)))
        overflow = device.zeros((1,), np.int32)
        given = self.prepared.model_arguments(e, program, work) | uploaded[program] | {"overflow": overflow}
        slices.run(device, program, load, given, work.columns, progress.report, plan.rows)
        if plan.plan["rebase_cycles"] < cycles and device.download(overflow)[0]:
            self._far_apart.add(e)
            self.follow(e, watch, work)
