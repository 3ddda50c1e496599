"""The stages that run the recurrence."""

import threading
from collections.abc import Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from cpu_reference import progress

from ..kernels import Program
from ..model.batch import Batch
from ..model.windows import reach_of
from ..outputs.base import Columns, Members, member_numbers
from ..outputs.measures import MeasureSet
from ..outputs.observations import Observations
from ..outputs.redrawn import cycletime_by_components, runs_for
from . import slices
from .device import Load
from .launcher import Choice, Launch, Launcher, Variants
from .packing import Values, only_fields
from .points import parts_of
from .recurrence_layout import Layout, shared_program

HOST_ARCS = 2**22  # the most arcs, over all members, whose components the host compares at once


class _Uploads(NamedTuple):
    parts: Values
    observers: dict[str, Values]  # each one's parameters, with its arrays on the device
    cut: object


class Recurrence:
    """One run of the recurrence with its observers. It uses 32-bit lanes, unless times draw too far apart for them."""

    def __init__(
        self,
        launcher: Launcher,
        observations: Sequence[Observations],
        too_wide: threading.Event | None = None,
    ) -> None:
        """Each family has its own `observations`, of the same kinds.

        `too_wide` is set once a run of these models has outgrown those lanes. Several runs may share it.
        """
        self.launcher, self.device, self.observations = launcher, launcher.device, observations
        self._too_wide = too_wide or threading.Event()
        self._cycles = max(len(each.span) for each in observations)
        self._layouts: dict[bool, list[Layout]] = {}
        self._variants: dict[tuple[bool, bool], Variants] = {}
        self._uploads: dict[Program, _Uploads] = {}

    def release(self) -> None:
        self._uploads = {}

    def layouts(self, speculative: bool) -> list[Layout]:
        if speculative not in self._layouts:
            pairs = zip(self.launcher.families, self.observations)
            self._layouts[speculative] = [
                family.once(partial(Layout, family.lead, family.models, own, speculative), own, speculative)
                for family, own in pairs
            ]
        return self._layouts[speculative]

    def variants(self, speculative: bool, ahead: bool) -> Variants:
        if (speculative, ahead) not in self._variants:
            specialise = partial(shared_program, self.layouts(speculative), ahead)
            self._variants[speculative, ahead] = Variants(self.launcher, specialise)
        return self._variants[speculative, ahead]

    def choice(self, launch: Launch) -> Choice:
        device, graph, speculative = self.device, self.launcher.model.graph, not self._too_wide.is_set()
        graphs = [family.lead.model.graph for family in self.launcher.families]
        work = 10 * self._cycles * max(each.arcs + each.cells for each in graphs)
        cells, is_matrix = max(each.cells for each in graphs), graph.is_matrix
        load = launch.sized(
            Load(0, cells, work, is_matrix, True, on_lanes=not is_matrix, fills_a_warp=is_matrix)
        )
        few_members = device.warp == 1 and 2 * load.members < device.lanes
        ahead = few_members and launch.size * work >= device.tuning.draw_ahead_work
        first = self.observations[0]
        key = tuple(observer.name for observer in first.observers), first.cut is None
        rows = max(layout.rows for layout in self.layouts(speculative))
        return Choice(
            key, self.variants(speculative, ahead), self.variants(False, False), load, dynamic_rows=rows
        )

    def fill(self, launch: Launch) -> None:
        device, launcher, choice = self.device, self.launcher, self.choice(launch)
        program = launcher.program_for(choice, len(launch.members))
        launcher.note(choice, program, launch)
        layouts = self.layouts(speculative=not program["VALUE"])
        uploads = self._uploaded(layouts, program)
        columns = {name: parts_of(column, launcher.points) for name, column in launch.columns.items()}
        observers = {
            name: only_fields(program.parameters["observers"][name], {**columns, **parameters})
            for name, parameters in uploads.observers.items()
        }
        overflow = device.zeros((1,), np.int32)
        own = {
            "members": launcher.members_of(launch, program, uploads.cut),
            "observers": observers,
            "overflow": overflow,
        }
        slicing = slices.Slicing(
            progress.report, max(layout.rows for layout in layouts), launcher.first_budget
        )
        slices.run(device, program, choice.load, {**uploads.parts, **own}, slicing, launch.points)
        rebases = min(layout.rebase_cycles for layout in layouts) < self._cycles
        if rebases and device.download(overflow)[0]:
            self._too_wide.set()
            self.fill(launch)

    def _uploaded(self, layouts: Sequence[Layout], program: Program) -> _Uploads:
        uploads, by_family = self._uploads, self.launcher.by_family

        def on_device(value: object) -> object:
            return self.device.upload(value) if isinstance(value, np.ndarray) else value

        if program not in uploads:
            each = [layout.observer_parameters for layout in layouts]
            observers: dict[str, Values] = {
                name: {key: by_family([on_device(own[name][key]) for own in each]) for key in keys}
                for name, keys in each[0].items()
            }
            cuts = [
                None if own.cut is None else on_device(own.cut.astype(np.int32)) for own in self.observations
            ]
            parts = self.launcher.uploaded(program, [layout.arguments(program) for layout in layouts])
            uploads.setdefault(program, _Uploads(parts, observers, by_family(cuts)))
        return uploads[program]


class RedrawnMeasures:
    """The stage that finds the measures of redrawn delays."""

    def __init__(self, launcher: Launcher, wanted: MeasureSet) -> None:
        self.launcher, self.model, self._too_wide = launcher, launcher.model, threading.Event()
        each = [
            family.once(partial(runs_for, family.lead.model, wanted), wanted) for family in launcher.families
        ]
        self._by_components = each[0].by_components
        self.takes_points = not self._by_components
        by_run = zip(*(own.observations for own in each))
        self._runs = [Recurrence(launcher, observations, self._too_wide) for observations in by_run]

    def release(self) -> None:
        for run in self._runs:
            run.release()

    def first_choices(self, launch: Launch) -> list[Choice]:
        return [run.choice(launch) for run in self._runs]

    def signature(self, generic: bool) -> Hashable:
        if generic:
            return tuple(run.variants(False, False).generic for run in self._runs)
        return tuple(run.layouts(True)[0].program(ahead=False, team=False) for run in self._runs)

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
            Recurrence(launcher, [observations], self._too_wide).fill(launcher.launch_for(members, columns))
        return found
