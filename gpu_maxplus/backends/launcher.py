"""What the stages of one job share: its models, the choice between a program's variants, and their launch."""

import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays.placement import DeviceArray
from ..kernels import Program
from ..outputs.base import Members
from . import builds, programs, slices
from .delays import Tables
from .device import Device, Load
from .family import Family
from .interleaving import Table
from .packing import Packed, Values, pack
from .points import parts_of, per_point

GENERIC_VISITS = 256  # the extra visits to each arc that a generic program's draws and solver cost


class Launch(NamedTuple):
    """The members of one batch on the device, which of them a kernel is to run, and the columns to fill.

    Each point of a job has the same members, and an equal part of each column and of `todo`.
    """

    members: Members
    listed: DeviceArray | None  # the members' numbers, unless they are consecutive
    weights: Table | None  # the user's own weights for these members
    columns: dict[str, DeviceArray]
    sizes: list[int]  # for each point, how many of the members to run
    todo: DeviceArray | None = None  # their rows, unless they are the first
    start: int = 0  # where in a point's part of `todo` they begin
    step_limit: int | None = None  # the most steps of a search, if not each model's own
    packs: bool = False  # whether a warp may leave its slowest members to the next pass

    @property
    def size(self) -> int:
        return sum(self.sizes)

    @property
    def points(self) -> list[int] | None:
        """The points that have members to run, unless the job has only one."""
        return [point for point, size in enumerate(self.sizes) if size] if len(self.sizes) > 1 else None

    def sized(self, load: Load) -> Load:
        """A load with the members and the points of this launch."""
        return load._replace(members=max(self.sizes), points=len(self.sizes) - self.sizes.count(0))


class Variants:
    """The programs that can do one piece of work: with teams, without them, and generic."""

    def __init__(self, launcher: "Launcher", specialise: Callable[[bool], Program]) -> None:
        """The argument of `specialise` is whether threads should share a member."""
        self._device, self._specialise, self._programs = launcher.device, specialise, dict[bool, Program]()
        self._has_points = launcher.points > 1 and launcher.device.warp > 1

    def specialised(self, team: bool) -> Program:
        if team not in self._programs:
            program = self._specialise(team)
            self._programs[team] = program.but(POINTS=1) if self._has_points else program
        return self._programs[team]

    @cached_property
    def generic(self) -> Program:
        """On a GPU it takes any number of points, so that single runs and sweeps share its build."""
        program = programs.generic(self.specialised(False), self._device.generic_capacity)
        return program.but(POINTS=1) if self._device.warp > 1 else program

    def fitting(self, load: Load, dynamic_rows: int = 0) -> Program:
        """The specialised program: with teams if the device prefers them, or if lone threads take too much memory."""
        device = self._device
        program = self.specialised(device.prefers_teams(load))
        if program["TEAM"]:
            return program
        scratch = slices.footprint(device, program, dynamic_rows).scratch
        return self.specialised(device.prefers_teams(load, scratch))


class Choice(NamedTuple):
    """A piece of work, and the programs that could do it."""

    key: Hashable  # its name among the pieces of a job
    own: Variants
    fallback: Variants  # its generic program can do the same
    load: Load
    more_visits: int = 0  # work on each arc that the load does not count
    dynamic_rows: int = 0


class Stage(Protocol):
    """A part of a job, which fills some of its columns."""

    def fill(self, launch: Launch) -> None: ...

    def release(self) -> None:
        """Frees the stage's device buffers. Its next run uploads them again."""


class JointStage(Stage, Protocol):
    """A stage that can serve several families."""

    takes_points: bool  # whether it can run more than one point

    def first_choices(self, launch: Launch) -> list[Choice]:
        """The pieces of work that it is sure to have."""

    def signature(self, generic: bool) -> Hashable:
        """A key that is equal for the stages of families that can run together."""


class Used(NamedTuple):
    """A program that has run, and its latest launch."""

    program: Program
    launch: Launch


class Launcher:
    """The families of one job, which all have the same programs. A single run is one family of one model."""

    def __init__(self, device: Device, families: Sequence[Family], generic: bool = False) -> None:
        """With `generic`, the families have only their generic programs in common."""
        self.device, self.families, self.generic = device, families, generic
        self.model = families[0].lead.model
        self.points = sum(len(family.points) for family in families)
        self.members_to_come = 0  # the members of the run that no batch has begun yet
        # The rest is for `backends.checks`.
        self._used: dict[int, dict[Hashable, Used]] = {}  # for each thread, by the key of their Choice
        self.pinned: Mapping[Hashable, Program] = {}  # the programs to take without a choice
        self.first_budget: int | None = None

    def launch_for(self, members: Members, columns: dict[str, DeviceArray]) -> Launch:
        """Uploads what a kernel must know of these members."""
        device, rows = self.device, self.model.weights.member_rows
        if isinstance(members, range):
            listed, rows = None, None if rows is None else rows[members.start : members.stop]
        else:
            listed, rows = device.upload(members.astype(np.int64)), None if rows is None else rows[members]
        weights = None if rows is None or not rows.size else Table(device, device.upload(rows))
        return Launch(members, listed, weights, columns, [len(members)] * self.points)

    def program_for(self, choice: Choice, batch: int) -> Program:
        """The program that is to do a piece of work, which is all or part of a batch of so many members."""
        if choice.key in self.pinned:
            return self.pinned[choice.key]
        if self.generic or not self._repays(choice, batch):
            return choice.fallback.generic
        return choice.own.fitting(choice.load, choice.dynamic_rows)

    def _repays(self, choice: Choice, batch: int) -> bool:
        """Whether to run the specialised program, or else the generic one."""
        device, load, kind = self.device, choice.load, builds.wanted(self.device.tuning)
        if kind != "auto":
            return kind == "specialised"
        program = choice.own.specialised(device.prefers_teams(load))
        if device.builds.has(program):
            return True
        now = self.share_of_build(choice)
        in_all = load._replace(members=load.members * (batch + self.members_to_come) // batch)
        later = self.share_of_build(choice._replace(load=in_all)) - now
        return device.builds.repays(
            program, choice.fallback.generic, now, later, device.tuning.background_builds
        )

    def share_of_build(self, choice: Choice) -> float:
        """What a piece of work would cost on the generic program. At 1 a specialised one is worth its build."""
        load = choice.load
        visits = (GENERIC_VISITS + choice.more_visits) * (self.model.graph.arcs + load.cells)
        return self.device.share_of_build(load._replace(work=load.work + visits))

    def by_family(self, values: Sequence[object]) -> Any:
        """A kernel parameter for each sweep point: the value of the point's family."""
        return per_point([value for value, family in zip(values, self.families) for _ in family.points])

    def uploaded(self, program: Program, by_family: Sequence[Mapping[str, Values]]) -> Values:
        """Each family's fields of a program's Parameters, and each point's delays, packed once for all launches."""
        device, tables = self.device, Tables(program, self.device)
        found = {
            name: self.by_family(
                [pack(program.parameters[name], own[name], program, device) for own in by_family]
            )
            for name in by_family[0]
        }
        delays, distinct = [], dict[Hashable, Packed]()
        for point in (point for family in self.families for point in family.points):
            if point.key not in distinct:
                distinct[point.key] = point.packed(tables)
            delays.append(distinct[point.key])
        found["delays"] = per_point(delays)
        self.device.wait()  # wait for the uploads, which other threads' streams will read
        return found

    def members_of(self, launch: Launch, program: Program, cut: object = None) -> Values:
        """The values of the structure Members for a launch."""
        weights = launch.weights and (launch.weights.rows if program["TEAM"] else launch.weights.interleaved)
        own_limits = [family.lead.model.max_steps for family in self.families]
        return {
            "first": launch.members.start if isinstance(launch.members, range) else 0,
            "listed": launch.listed,
            "todo": parts_of(launch.todo, self.points, launch.start),
            "count": per_point(launch.sizes),
            "packs": launch.packs,
            "step_limit": self.by_family(own_limits) if launch.step_limit is None else launch.step_limit,
            "member_weights": weights,
            "cut": cut,
        }

    def note(self, choice: Choice, program: Program, launch: Launch) -> None:
        """Notes that a program runs, so that it can be checked."""
        if self.device.checked is not None:
            used = self._used.setdefault(threading.get_ident(), {})
            used[choice.key] = Used(program, launch._replace(columns={}, weights=None))

    def take_used(self) -> dict[Hashable, Used]:
        """What this thread has run since it last asked. Each worker checks its own, so no result gets out unchecked."""
        return self._used.pop(threading.get_ident(), {})
