"""What launches share: each experiment's programs, and its arrays on the device."""

from collections.abc import Mapping
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..kernels import Argument, Program
from ..model import measures
from ..model.experiment import Experiment
from ..model.placement import DeviceArray
from . import arguments, builds, programs, slices
from .device import Device, Load
from .interleaving import Table
from .programs import Specialise

GENERIC_VISITS = 256  # to each arc: what a generic program's draws and solver cost beyond `Experiment.work`


class Launch(NamedTuple):
    """Which members a kernel is to run, and the columns to fill."""

    given: Table | None  # the user's matrices
    first: int
    todo: DeviceArray | None
    size: int
    budget: int
    columns: dict[str, DeviceArray]
    packs: bool = False  # a warp may leave its slowest members to the next pass
    generic: bool = False  # it runs the generic form of its program


class Prepared:
    def __init__(self, device: Device) -> None:
        self.device = device
        self._programs = WeakKeyDictionary[Experiment, dict[tuple[Specialise, bool | None], Program]]()
        self.expected = WeakKeyDictionary[Experiment, int]()  # members of a run that no batch has begun yet
        self.uploaded = WeakKeyDictionary[Experiment, dict[Program, dict[str, Argument]]]()

    def expect(self, e: Experiment, members: int) -> None:
        self.expected[e] = max(members, self.expected.get(e, 0))

    def begin(self, e: Experiment, members: int) -> None:
        self.expected[e] = max(self.expected.get(e, 0) - members, 0)

    def generic(self, e: Experiment, specialise: Specialise) -> Program:
        known = self._programs.setdefault(e, {})
        if (specialise, None) not in known:
            known[specialise, None] = programs.generic(
                self.program(e, specialise, False), self.device.generic_capacity
            )
        return known[specialise, None]

    def repays(
        self, e: Experiment, specialise: Specialise, load: Load, otherwise: Specialise, batch: int
    ) -> bool:
        """Whether to run a program, or else the generic form of another. The load is all or part of a `batch`."""
        if (kind := builds.wanted(self.device.tuning)) != "auto":
            return kind == "specialised"
        device, program = self.device, self.program(e, specialise, self.device.prefers_teams(load))
        if device.builds.has(program):
            return True
        in_all = load.members * (batch + self.expected.get(e, 0)) // batch
        visits = GENERIC_VISITS
        if specialise is programs.automaton and e.wants(*measures.ATTRACTOR):
            # The search may be short. But a chaotic rule, such as 30, takes about this many steps to its attractor.
            visits += min(2 ** min(2 * load.cells // 3, 62), e.max_steps)
        load = load._replace(work=load.work + visits * (e.graph.arcs + load.cells))
        now, whole = device.share_of_build(load), device.share_of_build(load._replace(members=in_all))
        return device.builds.repays(
            program, self.generic(e, otherwise), now, whole - now, device.tuning.background_builds
        )

    def program(self, e: Experiment, specialise: Specialise, team: bool) -> Program:
        known = self._programs.setdefault(e, {})
        if (specialise, team) not in known:
            known[specialise, team] = specialise(e, team)
        return known[specialise, team]

    def fitting(self, e: Experiment, specialise: Specialise, load: Load, dynamic_rows: int = 0) -> Program:
        """The program with teams if the device prefers them or lone threads would take too much memory."""
        device = self.device
        program = self.program(e, specialise, device.prefers_teams(load))
        if program["TEAM"] or not device.prefers_teams(
            load, slices.footprint(device, program, dynamic_rows).scratch
        ):
            return program
        return self.program(e, specialise, True)

    def model_arguments(self, e: Experiment, program: Program, work: Launch) -> dict[str, Argument | int]:
        """MODEL_PARAMETERS, and the rest of `arguments.arrays`."""
        known = self.uploaded.setdefault(e, {})
        if program not in known:
            known.setdefault(program, self.uploads(arguments.arrays(e, program)))
        return {
            **known[program],
            "given": work.given and (work.given.rows if program["TEAM"] else work.given.interleaved),
            **{"cut": None, "first": work.first, "todo": work.todo, "count": work.size},
            **{"seed": e.seed, "step_limit": work.budget, "packs": work.packs},
        }

    def uploads(self, arrays: Mapping[str, np.ndarray | None]) -> dict[str, Argument]:
        found = {name: self.upload(array) for name, array in arrays.items()}
        self.device.wait()  # for the uploads, which other threads' streams will read
        return found

    def upload(self, array: DeviceArray | None) -> Argument:
        return None if array is None or not array.size else self.device.upload(array)
