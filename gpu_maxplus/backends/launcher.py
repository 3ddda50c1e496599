"""What the stages of one job share: the choice between a program's variants, and the launch of one over members."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays.placement import DeviceArray
from ..kernels import Program
from ..model.model import Model
from ..outputs.base import Members
from . import builds, programs, slices
from .delays import KernelDelays
from .device import Device, Load
from .interleaving import Table
from .packing import Packed, Values, pack

GENERIC_VISITS = 256  # the extra visits to each arc that a generic program's draws and solver cost


class Launch(NamedTuple):
    """The members of one batch on the device, which of them a kernel is to run, and the columns to fill."""

    members: Members
    listed: DeviceArray | None  # the members' numbers, unless they are consecutive
    weights: Table | None  # the user's own weights for these members
    columns: dict[str, DeviceArray]
    size: int  # how many of the members to run
    todo: DeviceArray | None = None  # their rows, unless they are the first
    step_limit: int = 0
    packs: bool = False  # whether a warp may leave its slowest members to the next pass


class Stage(Protocol):
    """A part of a job, which fills some of its columns."""

    def fill(self, launch: Launch) -> None: ...

    def release(self) -> None:
        """Gives up what it keeps on the device. It uploads that again when it is needed."""


class Variants:
    """The programs that can do one piece of work: with teams, without them, and generic."""

    def __init__(self, device: Device, specialise: Callable[[bool], Program]) -> None:
        """The argument of `specialise` is whether threads should share a member."""
        self._device, self._specialise, self._programs = device, specialise, dict[bool, Program]()

    def specialised(self, team: bool) -> Program:
        if team not in self._programs:
            self._programs[team] = self._specialise(team)
        return self._programs[team]

    @cached_property
    def generic(self) -> Program:
        return programs.generic(self.specialised(False), self._device.generic_capacity)

    def fitting(self, load: Load, dynamic_rows: int = 0) -> Program:
        """The specialised program: with teams if the device prefers them, or if lone threads take too much memory."""
        device = self._device
        program = self.specialised(device.prefers_teams(load))
        if program["TEAM"]:
            return program
        scratch = slices.footprint(device, program, dynamic_rows).scratch
        return self.specialised(device.prefers_teams(load, scratch))


class Launcher:
    def __init__(self, device: Device, model: Model) -> None:
        self.device, self.model, self.delays = device, model, KernelDelays(model)
        self.members_to_come = 0  # the members of the run that no batch has begun yet

    def launch_for(self, members: Members, columns: dict[str, DeviceArray]) -> Launch:
        """Uploads what a kernel must know of these members."""
        device, rows = self.device, self.model.weights.member_rows
        if isinstance(members, range):
            listed, rows = None, None if rows is None else rows[members.start : members.stop]
        else:
            listed, rows = device.upload(members.astype(np.int64)), None if rows is None else rows[members]
        weights = None if rows is None or not rows.size else Table(device, device.upload(rows))
        return Launch(members, listed, weights, columns, len(members), step_limit=self.model.max_steps)

    def repays(self, own: Variants, fallback: Variants, load: Load, batch: int, more_visits: int = 0) -> bool:
        """Whether to run a specialised program, or else the generic `fallback`. The load is all or part of a `batch`.

        `more_visits` is work on each arc that the load does not count.
        """
        device, kind = self.device, builds.wanted(self.device.tuning)
        if kind != "auto":
            return kind == "specialised"
        program = own.specialised(device.prefers_teams(load))
        if device.builds.has(program):
            return True
        in_all = load.members * (batch + self.members_to_come) // batch
        visits = (GENERIC_VISITS + more_visits) * (self.model.graph.arcs + load.cells)
        load = load._replace(work=load.work + visits)
        now = device.share_of_build(load)
        whole = device.share_of_build(load._replace(members=in_all))
        return device.builds.repays(
            program, fallback.generic, now, whole - now, device.tuning.background_builds
        )

    def uploaded(self, program: Program, parts: Mapping[str, Values]) -> dict[str, Packed]:
        """Some fields of a program's Parameters, packed once for all its launches."""
        found = {
            name: pack(program.parameters[name], values, program, self.device)
            for name, values in parts.items()
        }
        self.device.wait()  # wait for the uploads, which other threads' streams will read
        return found


def members_of(launch: Launch, program: Program, cut: DeviceArray | None = None) -> Values:
    """The values of the structure Members for a launch."""
    weights = launch.weights and (launch.weights.rows if program["TEAM"] else launch.weights.interleaved)
    return {
        "first": launch.members.start if isinstance(launch.members, range) else 0,
        "listed": launch.listed,
        "todo": launch.todo,
        "count": launch.size,
        "packs": launch.packs,
        "step_limit": launch.step_limit,
        "member_weights": weights,
        "cut": cut,
    }
