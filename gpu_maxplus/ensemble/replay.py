"""Replays the members of a result, for outputs that were not kept. Those are reduced to totals over the members."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from math import inf
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..backends.base import Backend, Job
from ..experiments.experiment import Experiment
from ..experiments.study import Index, Study
from ..files.results.opening import as_runs
from ..model.model import Model
from ..model.options.declarations import Run
from ..model.options.signatures import chosen
from ..outputs.base import Columns, Members, Reducible, Totals, member_numbers
from ..results.datasets import each_point, sweep_axes
from ..results.members import MISFIT, confirmed, maker, numbers_in, study_of
from ..statistics.tables import with_warnings
from ..typing import Client, Runs, Whole
from ..warning import kept_in, recording
from .findings import Finding, point_name, tell
from .scheduler import fill
from .sinks import Sink
from .tasks import Request, Task, Work
from .workers import Workers, workers_for

if TYPE_CHECKING:
    import pandas as pd

# The attributes of a table of arcs whose first rows are machines or tasks
STATIONS = "stations"  # ("machine" or "task", the names)
LINKS = "links"  # the precedence links (predecessor, successor)
MOST_BYTES = 2**26  # the most bytes of observers' columns for the members that are run at once


class Replayed(NamedTuple):
    """What a report's checks know of one point."""

    experiment: Experiment
    totals: Totals
    members: int
    workers: Workers  # for trial runs


Check = Callable[[Replayed], Finding | None]


def engine(backend: str | None, threads: Whole | None, progress: bool | None, client: Client | None) -> Run:
    return chosen(Run, {"backend": backend, "threads": threads, "progress": progress, "client": client})


@dataclass(frozen=True)
class Selection:
    """The points that a result holds, and the members of each."""

    experiments: list[Experiment]
    numbers: list[Members]
    how: Run
    labels: Sequence[dict[str, object]] = ({},)
    warnings: Sequence[str] = ()  # those that the runs keep

    @classmethod
    def of(
        cls, runs: Runs, how: Run, check: Callable[[Experiment], None], one_network: bool = True
    ) -> Selection:
        """The selection that some runs hold. `check` raises if an experiment cannot answer the question.

        With `one_network`, a point's members must all have the same one of its networks.
        """
        runs = as_runs(runs)
        if "description" not in runs.attrs and "seed" not in runs.attrs:
            raise ValueError(
                "these runs do not hold their model. If evaluate made them, pass its stack or its weights instead."
                " A CSV file lacks "
                "the model too, so keep runs in a store, or as Parquet or netCDF"
            )
        study, (labels, points) = study_of(runs), zip(*each_point(runs))
        every = [study.point_of(point) for point in points]
        possible = [not e.impossible for e in every]
        if not any(possible):
            raise ValueError(f"this point of the sweep has no members: {every[0].impossible}")
        labels, points = tuple(compress(labels, possible)), tuple(compress(points, possible))
        experiments, numbers = list(compress(every, possible)), list(map(numbers_in, points))
        for e in experiments:
            check(e)
        if not all(confirmed(point, e, []) for point, e in zip(points, experiments)):
            raise ValueError(MISFIT)
        if not any(map(len, numbers)):
            raise ValueError("these runs hold no member; select some")
        if one_network:
            experiments = list(map(_on_one_network, experiments, numbers))
        backend = how["backend"] or (maker(runs).name if how["client"] is None else "auto")
        labels = labels if sweep_axes(runs) else ({},)
        return cls(experiments, numbers, how | {"backend": backend}, labels, kept_in(runs.attrs))

    def totals(self, request: Request) -> list[Totals]:
        """The totals of each point. A point with no member has none."""
        sink = _Summed(
            Study({"point": list(range(len(self.numbers)))}, self.experiments), self.numbers, request
        )
        workers = workers_for(self.how)
        with workers.working_on(sink.study):
            fill(sink, workers, self.how["progress"])
        return list(sink.totals.values())

    @recording()
    def table(
        self, request: Request, rows: Callable[[Experiment, Totals], pd.DataFrame], checks: Sequence[Check]
    ) -> pd.DataFrame:
        """The rows of all points, under their labels, with a warning for what the checks find."""
        totals, workers = self.totals(request), workers_for(self.how)
        findings: list[tuple[str, Finding]] = []
        for labels, e, own, numbers in zip(self.labels, self.experiments, totals, self.numbers):
            found = (check(Replayed(e, own, len(numbers), workers)) for check in checks if own)
            findings += [(point_name(labels), finding) for finding in found if finding]
        tell(findings)
        return self.joined(list(map(rows, self.experiments, totals)))

    def joined(self, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """The tables of all points, under their labels and with their warnings."""
        import pandas as pd

        axes = list(self.labels[0])
        keys = [tuple(row.values()) for row in self.labels]
        table = pd.concat(tables, keys=keys, names=axes) if axes else tables[0]
        table.attrs = {
            key: value
            for key, value in tables[0].attrs.items()
            if all(own.attrs.get(key) == value for own in tables)
        }
        return with_warnings(table, self.warnings)


def _on_one_network(e: Experiment, members: Members) -> Experiment:
    count = len(e.models)
    if count > 1 and len(np.unique(member_numbers(members) % count)) > 1:
        raise ValueError(
            f"these members have different graphs, so they share no arc; select those of one graph, as with "
            f"runs.isel(member=slice(0, None, {count}))"
        )
    return e.of_member(int(members[0])) if len(members) else e.of_member(0)


def added(one: Totals, other: Totals) -> Totals:
    return {name: one[name] + total for name, total in other.items()} if one else other


def estimate(totals: Totals, name: str, count: int, unit: float = 1) -> tuple[np.ndarray, np.ndarray]:
    """`count` values and their standard errors, which are NaN if there was no member."""
    value, error = totals[name].estimate(unit) if totals else (np.nan, np.nan)
    return np.full(count, value), np.full(count, error)


def replay(backend: Backend, job: Job[Columns], members: Members) -> Totals:
    """The one loop that runs members again: as many at a time as fit in memory, each time reduced to their totals."""
    model, outputs = job.model, job.outputs
    assert isinstance(outputs, Reducible)
    found: Totals = {}
    most = max(MOST_BYTES // outputs.member_bytes(model), 1)
    for start in range(0, len(members), most):
        some = members[start : start + most]
        found = added(found, outputs.totals(model, job.run(some), len(some)))
    return found


class _Summed(Sink):
    """The sink that adds up totals. A task's `first` is a place in its point's list of members."""

    pooling_seconds, joins_points = inf, False

    def __init__(self, study: Study, numbers: list[Members], request: Request) -> None:
        super().__init__(study)
        self.numbers, self.request = dict(zip(study.points, numbers)), request
        self.totals: dict[Index, Totals] = {point: {} for point in study.points}

    def gaps(self) -> Iterator[Task]:
        return (Task(point, 0, len(numbers)) for point, numbers in self.numbers.items() if len(numbers))

    def members_of(self, task: Task) -> Members:
        return self.numbers[task.point][task.first : task.first + task.size]

    def work(self, task: Task, local: bool) -> Work:
        return replay

    def accept(self, task: Task, backend: str, result: Totals) -> None:
        self.totals[task.point] = added(self.totals[task.point], result)
        super().accept(task, backend, result)


def arc_table(model: Model, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """A row for each arc, in the user's order, or for each pair of cells if members draw their networks."""
    import pandas as pd

    net = model.graph
    targets, sources = (
        np.divmod(np.arange(net.cells**2), net.cells) if net.sources is None else (net.targets, net.sources)
    )
    order = slice(None) if net.sources is None else net.own_order
    names = pd.Index(net.names or range(net.cells), tupleize_cols=False)
    ends = {"source": names[sources[order]], "target": names[targets[order]]}
    table = pd.DataFrame(ends | {name: column[order] for name, column in columns.items()})
    if net.station_names:  # so that pictures and the command line can speak of those
        table.attrs[STATIONS] = net.station_word, net.station_names
        table.attrs[LINKS] = net.station_links
    return (table if net.closed is None else table.set_axis(net.arc_numbers[order])).rename_axis("arc")


def by_station(table: pd.DataFrame) -> pd.DataFrame | None:
    """The rows of a table of arcs that are machines or tasks, under their names. None if it has no such rows."""
    if STATIONS not in table.attrs:
        return None
    word, names = table.attrs[STATIONS]
    rows = table[table.index.get_level_values("arc") < len(names)].drop(columns=["source", "target"])
    return rows.rename(index=dict(enumerate(names)), level="arc").rename_axis(index={"arc": word})
