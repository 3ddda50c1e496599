"""The stages that run in passes: the timing of fixed delays, and automata.

A pass may leave members unsolved. Those are packed together for the next, so that they hold up no others.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from cpu_reference import progress

from ..kernels import Program
from ..kernels.parameters import COLUMNS
from ..outputs import measures
from ..outputs.measures import MeasureSet
from . import arguments, programs, slices
from .device import Load
from .interleaving import Table
from .launcher import Launch, Launcher, Variants, members_of
from .packing import Packed, Values, only_fields
from .programs import Problem, Specialise

PACKINGS = 3  # how often the slowest searches for an attractor are packed together
_NO_LATER_PASS = {"rows": None, "count": None}


class _InPasses:
    def __init__(self, launcher: Launcher, wanted: MeasureSet) -> None:
        self.launcher = launcher
        self.device = launcher.device
        self.model = launcher.model
        self.wanted = wanted
        self.problem = Problem(launcher.model, wanted, launcher.delays)
        self.work = wanted.work(launcher.model)
        self._variants: dict[Specialise, Variants] = {}
        self._uploads: dict[Program, dict[str, Packed]] = {}

    def release(self) -> None:
        self._uploads = {}

    def variants(self, specialise: Specialise) -> Variants:
        if specialise not in self._variants:
            self._variants[specialise] = Variants(self.device, partial(specialise, self.problem))
        return self._variants[specialise]

    def load(self, specialise: Specialise, members: int) -> Load:
        graph = self.model.graph
        steps = specialise is programs.automaton or self.problem.finds_regime
        sweeps = specialise in (programs.ensemble, programs.speculative)
        return Load(members, graph.cells, self.work, steps and graph.is_matrix, sweeps)

    def run_pass(self, specialise: Specialise, generic: bool, launch: Launch) -> Launch:
        """Runs one pass. Returns the launch for the members that it leaves unsolved."""
        if specialise in (programs.general, programs.dense):
            self._launch(specialise, generic, launch, _NO_LATER_PASS)
            return launch._replace(size=0)
        device, most = self.device, launch.size
        later = {"rows": device.empty((launch.size,), np.int32), "count": device.zeros((1,), np.int32)}
        if launch.todo is not None and self.variants(specialise).specialised(False)["UNROLLED"]:
            # A kernel in registers never pauses, so a launch of long orbits must have few of them.
            most = max(device.tuning.batch_work // (launch.step_limit * self.model.graph.arcs), 2**12)
        for start in range(0, launch.size, most):
            todo = None if launch.todo is None else launch.todo[start:]
            self._launch(
                specialise, generic, launch._replace(todo=todo, size=min(most, launch.size - start)), later
            )
            left = int(device.download(later["count"])[0])
        return launch._replace(todo=later["rows"], size=left)

    def _launch(self, specialise: Specialise, generic: bool, launch: Launch, later: Values) -> None:
        variants, load = self.variants(specialise), self.load(specialise, launch.size)
        program = variants.generic if generic else variants.fitting(load)
        uploads = self._uploads
        if program not in uploads:
            values = arguments.of_model(self.model, self.launcher.delays, program)
            uploads.setdefault(program, self.launcher.uploaded(program, values))
        columns, table = launch.columns, None
        if "cycletimes" in columns and program.name in ("general", "regimes") and not program["TEAM"]:
            # A later pass keeps what the earlier ones wrote.
            table = Table(self.device, columns["cycletimes"])
            columns = columns | {"cycletimes": table.blank() if launch.todo is None else table.interleaved}
        own = {
            "members": members_of(launch, program),
            "columns": only_fields(COLUMNS, columns),
            "later": later,
        }
        slices.run(self.device, program, load, {**uploads[program], **own}, self._report)
        if table:
            table.restore(columns["cycletimes"])

    @property
    def _report(self) -> Callable[[float], None]:
        """The function that reports this stage's progress. The end of a search is not known beforehand."""
        return progress.report_search


class FixedTiming(_InPasses):
    """The stage that finds the cycletimes, cyclicities, regimes and critical arcs of fixed delays."""

    @cached_property
    def plans(self) -> list[programs.Plan]:
        return programs.plans(self.problem, self.device.lanes)

    def fill(self, launch: Launch) -> None:
        model, batch, general = self.model, launch.size, self.variants(programs.general)
        for place, plan in enumerate(self.plans):
            names = plan.columns & launch.columns.keys()
            left = launch._replace(columns={name: launch.columns[name] for name in names})
            passes = [*plan.passes, (programs.general, model.max_steps)]
            with progress.part(place, place + 1, len(self.plans)):
                for done, (specialise, step_limit) in enumerate(passes, start=1):
                    load = self.load(specialise, left.size)
                    generic = not self.launcher.repays(self.variants(specialise), general, load, batch)
                    if generic:
                        specialise = programs.general
                        left = left._replace(step_limit=model.max_steps, packs=False)
                    else:
                        left = left._replace(step_limit=step_limit, packs=done < len(plan.passes))
                    with progress.part(batch - left.size, batch, batch):
                        left = self.run_pass(specialise, generic, left)
                    if not left.size:
                        break
        if "cycletimes" in launch.columns and model.irreducible and model.ranks is None:
            launch.columns["cycletimes"][...] = launch.columns["cycletime"][:, None]


class Automata(_InPasses):
    """The stage that finds an automaton's attractors and the measures of its patterns."""

    def fill(self, launch: Launch) -> None:
        variants = self.variants(programs.automaton)
        load = self.load(programs.automaton, launch.size)
        search = 0
        if self.wanted.wants(*measures.ATTRACTOR):
            # The search may be short. But a chaotic rule, such as 30, takes about this many steps to its attractor.
            search = min(2 ** min(2 * load.cells // 3, 62), self.model.max_steps)
        generic = not self.launcher.repays(variants, variants, load, launch.size, search)
        for later_passes in reversed(range(PACKINGS + 1)):
            launch = self.run_pass(programs.automaton, generic, launch._replace(packs=later_passes > 0))
            if not launch.size:
                break
            searched = {*measures.ATTRACTOR, "status"} & launch.columns.keys()
            launch = launch._replace(columns={name: launch.columns[name] for name in searched})

    @property
    def _report(self) -> Callable[[float], None]:
        return progress.report_search if self.wanted.wants(*measures.ATTRACTOR) else progress.report
