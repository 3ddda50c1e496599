"""The points of a sweep as one job on a device: those that can share their programs run in the same launches."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import NamedTuple

from ..model.families import grouped
from ..model.model import Model
from ..outputs import measures
from ..outputs.base import Columns, Members
from ..outputs.measures import MeasureSet
from . import builds, jobs
from .base import JointJob, Together
from .device import Device
from .family import Family, families_of
from .launcher import Choice, Launcher


class _Group(NamedTuple):
    """Families that share their programs."""

    places: list[int]  # the places of their points among the job's
    job: jobs.MeasuresJob

    @property
    def families(self) -> Sequence[Family]:
        return self.job.launcher.families

    def signature(self, generic: bool) -> Hashable:
        """The grouping key: groups with equal keys can share a kernel launch."""
        stages = tuple(stage.signature(generic) for stage in self.job.stages)
        width = self.job.model.graph.cells if self.job.outputs.wants(*measures.PER_CELL) else 0
        return stages, width


def compile(models: Sequence[Model], wanted: MeasureSet, members: int, device: Device) -> JointJob:
    groups, alone = [], []
    for places, family in families_of(models):
        job = jobs.MeasuresJob(Launcher(device, [family]), wanted)
        if all(stage.takes_points for stage in job.stages):
            groups.append(_Group(places, job))
        else:
            alone += places
    groups = _merged(groups, wanted, generic=False)
    takes_generic = _take_generic(groups, members, device)
    generic = [group for group, flag in zip(groups, takes_generic) if flag]
    groups = [group for group, flag in zip(groups, takes_generic) if not flag]
    groups += _merged(generic, wanted, generic=True)
    together = [Together(places, partial(_run, job, wanted)) for places, job in groups]
    if alone:
        together.append(
            Together(alone, partial(_one_by_one, [models[place] for place in alone], wanted, device))
        )
    return JointJob(models, together)


def _merged(groups: list[_Group], wanted: MeasureSet, generic: bool) -> list[_Group]:
    if len(groups) == 1 and not generic:
        return groups
    found = []
    for alike in grouped(groups, lambda group: group.signature(generic)):
        launcher = Launcher(
            alike[0].job.device, [family for group in alike for family in group.families], generic
        )
        places = [place for group in alike for place in group.places]
        found.append(_Group(places, jobs.MeasuresJob(launcher, wanted)))
    return found


def _take_generic(groups: list[_Group], members: int, device: Device) -> list[bool]:
    """Which groups should run generic programs together. The others each choose as a single run does."""
    kind = builds.wanted(device.tuning)
    if kind != "auto" or len(groups) == 1:
        return [kind == "generic"] * len(groups)
    each = [_small_choices(group, members) for group in groups]
    choices = [choice for own in each for choice in own]
    worthwhile = {
        alike[0].fallback.generic
        for alike in grouped(choices, lambda choice: choice.fallback.generic)
        if device.builds.saves_builds(
            alike[0].fallback.generic, {choice.own.specialised(False) for choice in alike}
        )
    }
    return [bool(own) and all(choice.fallback.generic in worthwhile for choice in own) for own in each]


def _small_choices(group: _Group, members: int) -> list[Choice]:
    """A group's pieces of work, if none has its own program or is large enough to repay one. Otherwise none."""
    launcher, device = group.job.launcher, group.job.device
    launch = launcher.launch_for(range(members), {})
    choices = [choice for stage in group.job.stages for choice in stage.first_choices(launch)]
    for choice in choices:
        program = choice.own.specialised(device.prefers_teams(choice.load))
        if (
            device.builds.has(program)
            or device.builds.paid_for(program, launcher.share_of_build(choice)) >= 1
        ):
            return []
    return choices


def _run(job: jobs.MeasuresJob, wanted: MeasureSet, members: Members) -> list[Columns]:
    try:
        return job.run_points(members)
    except MemoryError:
        pass  # a single run can go on with less, once the error has let go of what this one held
    models = [model for family in job.launcher.families for model in family.models]
    job.release()
    return _one_by_one(models, wanted, job.device, members)


def _one_by_one(
    models: Sequence[Model], wanted: MeasureSet, device: Device, members: Members
) -> list[Columns]:
    return [jobs.compile(model, wanted, device).run(members) for model in models]
