"""How often each arc is critical. The members are run again, and the back end counts."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..backends.base import Backend, Numbers
from ..model.experiment import Experiment
from ..model.experiment.modes import Clocked
from ..model.labels import Orders
from ..model.options.declarations import Run
from ..model.options.signatures import chosen
from ..model.placement import on_host
from ..model.stacks import describe_stack
from ..model.study import Index, Study
from ..statistics.members import MISFIT, confirmed, maker, numbers_in, study_of
from ..statistics.runs import as_runs, each_point, sweep_axes
from ..typing import Array, Client, Runs, Whole
from .runner import fill, workers_for
from .sinks import Job, Sink, Task

if TYPE_CHECKING:
    import pandas as pd

MOST_DRAWN_CELLS = 1024  # there is a row for each pair


def criticality(
    runs: Runs | Array,
    *,
    backend: str | None = None,
    threads: Whole | None = None,
    progress: bool | None = None,
    client: Client | None = None,
) -> pd.DataFrame:
    """For each arc, the share of members in which it lies on a circuit that sets the cycletime.

    The members are drawn again from the seed, so they need not have been kept.

    Parameters
    ----------
    runs
        What `simulate` or `sweep` returns for fixed delays, or its store. A selection counts only its own
        members, as in `runs.where(runs.cycletime > 12.5)`. For `evaluate`, pass the stack itself.
    backend
        The one that made the runs, unless given.
    threads, progress, client
        As for `simulate`.

    Returns
    -------
    pandas.DataFrame
        A row for each arc, in the order of the system's own: `source`, `target`, `share` and its standard
        error `se`. If members draw their networks, a row for each pair of cells.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.simulate([[3, 7], [2, 4]], factor="uniform(0.5,1.5)", members=4000, backend="numpy")
    >>> gm.criticality(runs).share.round(1).tolist()
    [0.1, 0.6, 0.6, 0.4]
    """
    import pandas as pd

    how = chosen(
        Run, {"backend": backend or "auto", "threads": threads, "progress": progress, "client": client}
    )
    if not (isinstance(runs, str | os.PathLike) or hasattr(runs, "data_vars")):
        parts = {
            e: range(len(rows))
            for rows, e in describe_stack(on_host(Orders().matched(runs)), measures="cycletime")
        }
        counts = _counts(list(parts), list(parts.values()), how | {"client": None})
        return _table(next(iter(parts)), np.sum(counts, axis=0), sum(map(len, parts.values())))
    runs = as_runs(runs)
    if "description" not in runs.attrs and "seed" not in runs.attrs:
        raise ValueError(
            "these runs do not hold their matrices; if evaluate made them, pass its stack instead"
        )
    study, (labels, points) = study_of(runs), zip(*each_point(runs))
    experiments = [study.point_of(point) for point in points]
    counted, numbers = list(map(_countable, experiments)), list(map(numbers_in, points))
    if not all(confirmed(point, e, []) for point, e in zip(points, experiments)):
        raise ValueError(MISFIT)
    if not any(map(len, numbers)):
        raise ValueError("these runs hold no member; select some")
    how["backend"] = backend or (maker(runs).name if client is None else "auto")
    tables = list(map(_table, counted, _counts(counted, numbers, how), map(len, numbers)))
    axes = sweep_axes(runs)
    return pd.concat(tables, keys=[tuple(row.values()) for row in labels], names=axes) if axes else tables[0]


def _countable(e: Experiment) -> Experiment:
    if (clocked := isinstance(e.timing, Clocked)) or e.redraw or not e.waits_for_all:
        cause = "redrawn delays" if e.redraw else "a scheme" if clocked else "wait_for or omega"
        raise ValueError(
            f"under {cause} no circuit sets the cycletime, so no arc is critical; simulate the system without"
        )
    if e.graph.sources is None and e.graph.cells > MOST_DRAWN_CELLS:
        raise ValueError(
            f"if members draw their networks, criticality takes at most {MOST_DRAWN_CELLS:,} cells; use one network"
        )
    return replace(e, measures=("cycletime",), automaton=None, ranks=None)


def _count(numbers: Numbers, backend: Backend, experiment: Experiment, first: int, count: int) -> np.ndarray:
    return backend.critical(experiment, numbers)


class _Counts(Sink):
    """A task's `first` is a place in its point's list of members."""

    pooling_seconds = inf

    def __init__(self, study: Study, numbers: list[Numbers]) -> None:
        super().__init__(study)
        self.numbers = dict(zip(study.points, numbers))
        self.counts: dict[Index, np.ndarray] = dict.fromkeys(study.points, np.zeros(1, dtype=np.int64))

    def gaps(self) -> Iterator[Task]:
        return (Task(point, 0, len(numbers)) for point, numbers in self.numbers.items() if len(numbers))

    def job(self, task: Task, local: bool) -> Job:
        return partial(_count, self.numbers[task.point][task.first : task.first + task.size])

    def accept(self, task: Task, backend: str, result: np.ndarray) -> None:
        self.counts[task.point] = self.counts[task.point] + result
        super().accept(task, backend, result)


def _counts(experiments: list[Experiment], numbers: list[Numbers], how: Run) -> list[np.ndarray]:
    sink = _Counts(Study({"point": list(range(len(experiments)))}, experiments), numbers)
    with (workers := workers_for(how)).working_on(sink.study):
        fill(sink, workers, how["progress"])
    return list(sink.counts.values())


def _table(e: Experiment, counts: np.ndarray, members: int) -> pd.DataFrame:
    import pandas as pd

    net = e.graph
    targets, sources = (
        np.divmod(np.arange(net.cells**2), net.cells) if net.sources is None else (net.targets, net.sources)
    )
    order = slice(None) if net.sources is None else net.own_order
    share = np.broadcast_to(counts / members if members else np.nan, len(sources))[order]
    names = pd.Index(net.names or range(net.cells), tupleize_cols=False)
    ends = {"source": names[sources[order]], "target": names[targets[order]]}
    table = pd.DataFrame(ends | {"share": share, "se": np.sqrt(share * (1 - share) / max(members, 1))})
    return (table if net.closed is None else table.set_axis(net.arc_numbers[order])).rename_axis("arc")
