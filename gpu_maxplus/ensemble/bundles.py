"""Points of a sweep that each have too few members to fill a batch, and so are handed to a back end together."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from ..backends.base import Backend, JointJob
from ..experiments.study import Study
from ..model.families import grouped
from ..outputs.base import Members
from ..outputs.measures import OfMeasures
from .tasks import Finished, Request, Task, Work, measures_of

BATCHES = 4  # the work in a bundle, which takes longer to prepare than one point does
MOST_MEMBERS = 2**17  # enough to fill a GPU, and few enough that the host reuses the memory of their columns
# A bundle's points are limited so that the progress bar moves, and a store is written, while Python prepares them.
MOST_POINTS = 2**10


def bundled(
    gaps: Iterable[Task], study: Study, batch_of: Callable[[Task], int], workers: int
) -> Iterator[list[Task]]:
    """Groups the missing members of points into bundles of a few batches. A larger point stays alone.

    `batch_of` gives how many of a point's members make a batch. Points with the same graph come together.
    """
    for alike in grouped(
        gaps, lambda gap: gap if study.points[gap.point].runs_alone else (gap.first, gap.size)
    ):
        if len(alike) == 1:
            yield alike
            continue
        by_graph = grouped(alike, lambda gap: study.points[gap.point].model.graph.key)
        waiting = deque(gap for own in by_graph for gap in own)
        most = min(-(-len(waiting) // workers), MOST_POINTS)  # no worker is left idle
        while waiting:
            bundle = [waiting.popleft()]
            first_work, size = study.points[bundle[0].point].work, bundle[0].size
            batch = batch_of(bundle[0])
            members_left = BATCHES * batch - size if 2 * size <= batch else 0
            while waiting and len(bundle) < min(most, MOST_MEMBERS // size):
                members_left -= max(size, size * study.points[waiting[0].point].work // first_work)
                if members_left < 0:
                    break
                bundle.append(waiting.popleft())
            yield bundle


def request_for(bundle: list[Task]) -> Request:
    return Request(measures_of, bundle=tuple(gap.point for gap in bundle), bundled_members=bundle[0].size)


def joined(works: list[Work], outputs: Any) -> Work:
    """The work for the job of `request_for`, which returns a list of the points' results.

    `outputs` are those that the works expect.
    """
    return partial(_together, works, outputs)


def _together(
    works: list[Work], outputs: OfMeasures[Any], backend: Backend, job: JointJob, members: Members
) -> list[object]:
    each = zip(works, job.models, job.run(members))
    return [work(backend, Finished(model, outputs, columns), members) for work, model, columns in each]
