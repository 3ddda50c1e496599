"""The stages that run in passes: the timing of fixed delays, and automata.

A pass may leave members unsolved. Those are packed together for the next, so that they hold up no others.
"""

from collections.abc import Callable, Hashable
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
from .launcher import Choice, Launch, Launcher, Variants
from .packing import Values
from .points import parts_of
from .programs import Problem, Specialise

PACKINGS = 3  # how often the slowest searches for an attractor are packed together
_NO_LATER_PASS = {"rows": None, "count": None}


class _InPasses:
    takes_points = True

    def __init__(self, launcher: Launcher, wanted: MeasureSet) -> None:
        self.launcher = launcher
        self.device = launcher.device
        self.model = launcher.model
        self.wanted = wanted
        family = launcher.families[0]
        self.problem = Problem(
            launcher.model, wanted, family.lead, max(point.spread for point in family.points)
        )
        self._leads = [family.lead.model for family in launcher.families]
        self._variants: dict[Specialise, Variants] = {}
        self._uploads: dict[Program, Values] = {}

    @cached_property
    def _work(self) -> int:
        return max(map(self.wanted.work, self._leads))

    def release(self) -> None:
        self._uploads = {}

    def variants(self, specialise: Specialise) -> Variants:
        if specialise not in self._variants:
            self._variants[specialise] = Variants(self.launcher, partial(specialise, self.problem))
        return self._variants[specialise]

    def load(self, specialise: Specialise, launch: Launch) -> Load:
        graph, cells = self.model.graph, max(model.graph.cells for model in self._leads)
        steps = specialise is programs.automaton or self.problem.finds_regime
        sweeps = specialise in (programs.ensemble, programs.speculative) and graph.pivot is None
        return launch.sized(
            Load(
                0,
                cells,
                self._work,
                steps and graph.is_matrix,
                sweeps,
                fills_a_warp=sweeps and graph.is_matrix,
            )
        )

    def run_pass(self, program: Program, choice: Choice, launch: Launch) -> Launch:
        """Runs one pass. Returns the launch for the members that it leaves unsolved."""
        self.launcher.note(choice, program, launch)
        device, points, longest = self.device, len(launch.sizes), max(launch.sizes)
        if program.name in ("general", "dense"):
            self._launch(program, choice.load, launch, _NO_LATER_PASS)
            return launch._replace(sizes=[0] * points)
        rows, counts = device.empty((points * longest,), np.int32), device.zeros((points,), np.int32)
        later, most = {"rows": parts_of(rows, points), "count": parts_of(counts, points)}, longest
        if launch.todo is not None and launch.step_limit and program["UNROLLED"]:
            # A kernel in registers never pauses, so a launch of long orbits must have few of them.
            in_all = max(device.tuning.batch_work // (launch.step_limit * self.model.graph.arcs), 2**12)
            most = max(in_all // choice.load.points, device.lanes)
        for start in range(0, longest, most):
            some = launch._replace(
                start=start, sizes=[min(max(size - start, 0), most) for size in launch.sizes]
            )
            self._launch(program, some.sized(choice.load), some, later)
            left = device.download(counts).tolist()
        return launch._replace(todo=rows, sizes=left)

    def _launch(self, program: Program, load: Load, launch: Launch, later: Values) -> None:
        launcher, uploads = self.launcher, self._uploads
        if program not in uploads:
            by_family = [arguments.of_model(model, program) for model in self._leads]
            uploads.setdefault(program, launcher.uploaded(program, by_family))
        columns, table = launch.columns, None
        if "cycletimes" in columns and program.name in ("general", "regimes") and not program["TEAM"]:
            # A later pass keeps what the earlier ones wrote.
            table = Table(self.device, columns["cycletimes"])
            columns = columns | {"cycletimes": table.blank() if launch.todo is None else table.interleaved}
        own = {
            "members": launcher.members_of(launch, program),
            "columns": {name: parts_of(columns.get(name), launcher.points) for name in COLUMNS.names},
            "later": later,
        }
        slicing = slices.Slicing(self._report, first_budget=launcher.first_budget)
        slices.run(self.device, program, load, {**uploads[program], **own}, slicing, launch.points)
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
        if self.launcher.generic:
            return [programs.Plan(programs.ALL, [])]
        return programs.plans(self.problem, self.device.lanes)

    @property
    def _has_one_pace(self) -> bool:
        """Whether the column `cycletimes` is wanted, and only repeats the cycletime."""
        return self.wanted.wants("cycletimes") and self.model.irreducible and self.model.ranks is None

    def _choice(self, specialise: Specialise, launch: Launch) -> Choice:
        general = self.variants(programs.general)
        return Choice(specialise, self.variants(specialise), general, self.load(specialise, launch))

    def first_choices(self, launch: Launch) -> list[Choice]:
        return [
            self._choice(plan.passes[0][0] if plan.passes else programs.general, launch)
            for plan in self.plans
        ]

    def signature(self, generic: bool) -> Hashable:
        general = self.variants(programs.general)
        if generic:
            return general.generic, self._has_one_pace
        plans = [
            (
                frozenset(plan.columns),
                *[(self.variants(each).specialised(False), limit) for each, limit in plan.passes],
            )
            for plan in self.plans
        ]
        return general.specialised(False), *plans, self._has_one_pace

    def fill(self, launch: Launch) -> None:
        batch = len(launch.members)
        for place, plan in enumerate(self.plans):
            names = plan.columns & launch.columns.keys()
            left = launch._replace(columns={name: launch.columns[name] for name in names})
            with progress.part(place, place + 1, len(self.plans)):
                for done, (specialise, step_limit) in enumerate(
                    [*plan.passes, (programs.general, 0)], start=1
                ):
                    choice = self._choice(specialise, left)._replace(key=(place, done, specialise))
                    program = self.launcher.program_for(choice, batch)
                    if program.name == "general":
                        left = left._replace(step_limit=None, packs=False)
                    else:
                        left = left._replace(step_limit=step_limit, packs=done < len(plan.passes))
                    with progress.part(launch.size - left.size, launch.size, launch.size):
                        left = self.run_pass(program, choice, left)
                    if not left.size:
                        break
        if self._has_one_pace:
            launch.columns["cycletimes"][...] = launch.columns["cycletime"][:, None]


class Automata(_InPasses):
    """The stage that finds an automaton's attractors and the measures of its patterns."""

    def first_choices(self, launch: Launch) -> list[Choice]:
        variants, load, search = self.variants(programs.automaton), self.load(programs.automaton, launch), 0
        if self.wanted.wants(*measures.ATTRACTOR):
            # The search may be short. But a chaotic rule, such as 30, takes about this many steps to its attractor.
            search = min(2 ** min(2 * load.cells // 3, 62), self.model.max_steps)
        return [Choice(programs.automaton, variants, variants, load, search)]

    def signature(self, generic: bool) -> Hashable:
        variants = self.variants(programs.automaton)
        return variants.generic if generic else variants.specialised(False)

    def fill(self, launch: Launch) -> None:
        (choice,) = self.first_choices(launch)
        program = self.launcher.program_for(choice, len(launch.members))
        for later_passes in reversed(range(PACKINGS + 1)):
            launch = self.run_pass(program, choice, launch._replace(packs=later_passes > 0))
            if not launch.size:
                break
            searched = {*measures.ATTRACTOR, "status"} & launch.columns.keys()
            launch = launch._replace(columns={name: launch.columns[name] for name in searched})
            choice = choice._replace(key="later searches", load=launch.sized(choice.load))
            if not program["GENERIC"]:
                program = self.launcher.pinned.get(choice.key) or choice.own.fitting(choice.load)

    @property
    def _report(self) -> Callable[[float], None]:
        return progress.report_search if self.wanted.wants(*measures.ATTRACTOR) else progress.report
