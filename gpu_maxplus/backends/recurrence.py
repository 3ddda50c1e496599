"""The stages that run the recurrence."""

import threading
from functools import partial
from typing import NamedTuple

import numpy as np

from cpu_reference import progress

from ..arrays.placement import DeviceArray
from ..kernels import Program
from ..model.batch import Batch
from ..model.windows import reach_of
from ..outputs.base import Columns, Members, member_numbers
from ..outputs.measures import MeasureSet
from ..outputs.observations import Observations
from ..outputs.redrawn import cycletime_by_components, runs_for
from . import slices
from .device import Load
from .launcher import Launch, Launcher, Variants, members_of
from .packing import Packed, Values, only_fields
from .recurrence_layout import Layout

HOST_ARCS = 2**22  # the most arcs, over all members, whose components the host compares at once


class _Uploads(NamedTuple):
    parts: dict[str, Packed]
    observers: dict[str, Values]  # each one's parameters, with its arrays on the device
    cut: DeviceArray | None


class Recurrence:
    """One run of the recurrence with its observers. It uses 32-bit lanes, unless times draw too far apart for them."""

    def __init__(
        self, launcher: Launcher, observations: Observations, too_wide: threading.Event | None = None
    ) -> None:
        """`too_wide` is set once a run of this model has outgrown those lanes. Several runs may share it."""
        self.launcher, self.device, self.observations = launcher, launcher.device, observations
        self._too_wide = too_wide or threading.Event()
        self._layouts = {flag: Layout(launcher.delays, observations, flag) for flag in (False, True)}
        self._variants = {
            (speculative, ahead): Variants(self.device, partial(layout.program, ahead))
            for speculative, layout in self._layouts.items()
            for ahead in (False, True)
        }
        self._uploads: dict[Program, _Uploads] = {}

    def release(self) -> None:
        self._uploads = {}

    def fill(self, launch: Launch) -> None:
        device, graph, cycles = self.device, self.launcher.model.graph, len(self.observations.span)
        work = 10 * cycles * (graph.arcs + graph.cells)
        load = Load(
            launch.size, graph.cells, work, graph.is_matrix, sweeps=True, on_lanes=not graph.is_matrix
        )
        layout, program = self._choose(load)
        uploads = self._uploaded(layout, program)
        observers = {
            name: only_fields(program.parameters["observers"][name], {**launch.columns, **parameters})
            for name, parameters in uploads.observers.items()
        }
        overflow = device.zeros((1,), np.int32)
        own = {
            "members": members_of(launch, program, uploads.cut),
            "observers": observers,
            "overflow": overflow,
        }
        slices.run(device, program, load, {**uploads.parts, **own}, progress.report, layout.rows)
        if layout.rebase_cycles < cycles and device.download(overflow)[0]:
            self._too_wide.set()
            self.fill(launch)

    def _choose(self, load: Load) -> tuple[Layout, Program]:
        device, speculative = self.device, not self._too_wide.is_set()
        few_members = device.warp == 1 and 2 * load.members < device.lanes
        ahead = few_members and load.members * load.work >= device.tuning.draw_ahead_work
        own, fallback = self._variants[speculative, ahead], self._variants[False, False]
        if not self.launcher.repays(own, fallback, load, load.members):
            return self._layouts[False], fallback.generic
        layout = self._layouts[speculative]
        return layout, own.fitting(load, layout.rows)

    def _uploaded(self, layout: Layout, program: Program) -> _Uploads:
        uploads, upload, cut = self._uploads, self.device.upload, self.observations.cut
        if program not in uploads:
            observers: dict[str, Values] = {
                name: {
                    key: upload(value) if isinstance(value, np.ndarray) else value
                    for key, value in own.items()
                }
                for name, own in layout.observer_parameters.items()
            }
            cut = None if cut is None else upload(cut.astype(np.int32))
            parts = self.launcher.uploaded(program, layout.arguments(program))
            uploads.setdefault(program, _Uploads(parts, observers, cut))
        return uploads[program]


class RedrawnMeasures:
    """The stage that finds the measures of redrawn delays."""

    def __init__(self, launcher: Launcher, wanted: MeasureSet) -> None:
        self.launcher, self.model, self._too_wide = launcher, launcher.model, threading.Event()
        observations, self._by_components = runs_for(launcher.model, wanted)
        self._runs = [Recurrence(launcher, each, self._too_wide) for each in observations]

    def release(self) -> None:
        for run in self._runs:
            run.release()

    def fill(self, launch: Launch) -> None:
        for run in self._runs:
            run.fill(launch)
        if self._by_components:
            self._compare_components(launch)
        elif "cycletimes" in launch.columns:
            launch.columns["cycletimes"][...] = launch.columns["cycletime"][:, None]

    def _compare_components(self, launch: Launch) -> None:
        """Finds the cycletime where any component may be the slowest.

        The kernel gives all cells' times, and the host chooses.
        """
        model, columns = self.model, launch.columns
        most = max(HOST_ARCS // (model.graph.arcs + reach_of(model) * model.graph.cells), 1)
        for start in range(0, launch.size, most):
            members = launch.members[start : start + most]
            with progress.part(start, start + len(members), launch.size):
                batch, observe = Batch(model, member_numbers(members)), partial(self._observe, members)
                found = cycletime_by_components(batch, "cycletimes" in columns, observe)
            for name in found.keys() & columns.keys():
                columns[name][start : start + most] = self.launcher.device.upload(found[name])

    def _observe(self, members: Members, observations: Observations) -> Columns:
        launcher, found = self.launcher, observations.allocate(self.model, len(members))
        with launcher.device.results(found) as columns:
            Recurrence(launcher, observations, self._too_wide).fill(launcher.launch_for(members, columns))
        return found
