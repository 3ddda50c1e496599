"""What launches share: each experiment's programs, and its arrays on the device."""

from collections.abc import Mapping
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..kernels import Argument, Program
from ..model.experiment import Experiment
from ..model.placement import DeviceArray
from . import arguments, slices
from .device import Device, Load
from .interleaving import Table
from .programs import Specialise


class Launch(NamedTuple):
    """Which members a kernel is to run, and the columns to fill."""

    given: Table | None  # the user's matrices
    first: int
    todo: DeviceArray | None
    size: int
    budget: int
    columns: dict[str, DeviceArray]
    packs: bool = False  # a warp may leave its slowest members to the next pass


class Prepared:
    def __init__(self, device: Device) -> None:
        self.device = device
        self._programs = WeakKeyDictionary[Experiment, dict[tuple[Specialise, bool], Program]]()
        self.uploaded = WeakKeyDictionary[Experiment, dict[Program, dict[str, Argument]]]()

    def program(self, e: Experiment, specialise: Specialise, team: bool) -> Program:
        known = self._programs.setdefault(e, {})
        if (specialise, team) not in known:
            known[specialise, team] = specialise(e, team)
        return known[specialise, team]

    def fitting(self, e: Experiment, specialise: Specialise, load: Load, room_rows: int = 0) -> Program:
        """With teams if the device wants them, or if lone threads would take too much memory."""
        device = self.device
        program = self.program(e, specialise, device.prefers_teams(load))
        if program["TEAM"] or not device.prefers_teams(
            load, slices.footprint(device, program, room_rows).scratch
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
            **{"seed": e.seed, "budget": work.budget, "packs": work.packs},
        }

    def uploads(self, arrays: Mapping[str, np.ndarray | None]) -> dict[str, Argument]:
        found = {name: self.upload(array) for name, array in arrays.items()}
        self.device.wait()  # for the uploads, which other threads' streams will read
        return found

    def upload(self, array: DeviceArray | None) -> Argument:
        return None if array is None or not array.size else self.device.upload(array)
