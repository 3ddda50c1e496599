"""What decides a project's completion: its tasks and its risks."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cpu_reference.schedules import earliest_and_latest

from ...ensemble.draws import weights_in_ticks
from ...ensemble.replay import Selection, engine
from ...ensemble.samples import Sample, collected
from ...ensemble.workers import workers_for
from ...experiments.experiment import Experiment
from ...model.model import Model
from ...outputs.base import Members, member_numbers
from ...outputs.measures import MeasureSet
from ...statistics.quantiles import as_shares, quantile_changes, quantile_name
from ...typing import Array, Client, Number, Runs, Whole
from ...warning import ConvergenceWarning, recording, warn
from . import removing
from .graph import ProjectGraph

if TYPE_CHECKING:
    import pandas as pd

AT_ONCE = 2**22  # the weights that are drawn at a time
MOST_KEPT = 2**25  # the most finishes, over all tasks, that are kept for their quantiles
MOST_COMPARED = 2**22  # the most members of which two models are compared


def _check_project(e: Experiment) -> None:
    if not isinstance(e.model.graph, ProjectGraph):
        raise ValueError("this needs the runs of a system that project built; for any other, use criticality")
    if e.model.mode.redraws:
        raise ValueError(
            "this needs a project whose tasks are done once; run it with simulate (leave out --redraw)"
        )


def _table(selection: Selection, rows: Callable[[Experiment, Members], pd.DataFrame]) -> pd.DataFrame:
    return selection.joined(list(map(rows, selection.experiments, selection.numbers)))


@recording()
def tasks(runs: Runs, quantiles: Number | Array = (0.5, 0.8, 0.95)) -> pd.DataFrame:
    """Each task's criticality, float and dates, and its effect on the end.

    The members are drawn again from the seed, in NumPy, so they need not have been kept.

    Parameters
    ----------
    runs
        What `simulate` or `sweep` returns for a `project`; a selection from that; or its store.
    quantiles
        Those of each task's finish.

    Returns
    -------
    pandas.DataFrame
        A row for each task, by name. The first four columns have their standard errors after the rest, as `float_se`.

        - `critical`: the share of members in which it lies on the critical path.
        - `float`: its mean total float, which is how much later it could be without delaying the end.
        - `start`, `finish`: its mean dates. Columns such as `80%` are the quantiles of its finish.
        - `correlation`: that of its time with the completion time. It is 0 if either never varies.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> plan = gm.project({"dig": (3, []), "walls": (8, ["dig"]), "pipes": (2, ["dig"])})
    >>> gm.tasks(gm.simulate(plan, members=2, backend="numpy"))["float"].tolist()
    [0.0, 0.0, 6.0]
    """
    shares = as_shares(quantiles)
    selection = Selection.of(runs, engine("numpy", None, None, None), _check_project)
    return _table(selection, lambda e, members: _tasks(e.model, members, shares))


def _dates(model: Model, members: np.ndarray) -> dict[str, np.ndarray]:
    """What the report needs of each task, as (tasks, members)."""
    graph, count = model.graph, len(model.graph.station_names)
    early, late = earliest_and_latest(
        graph.digraph(), graph.levels, weights_in_ticks(model, members), 2 * count
    )
    start, finish, slack = early[count : 2 * count], early[:count], (late - early)[count : 2 * count]
    end = np.broadcast_to(early[2 * count], finish.shape)
    ticks = {"float": slack, "start": start, "finish": finish, "time": finish - start, "end": end}
    return {"critical": (slack == 0).astype(float)} | {
        name: each / model.scale for name, each in ticks.items()
    }


def _tasks(model: Model, members: Members, shares: Sequence[float]) -> pd.DataFrame:
    import pandas as pd

    names, total = model.graph.station_names, len(members)
    index = pd.Index(names, tupleize_cols=False, name="task")
    if not total:
        return pd.DataFrame(index=index)
    first = _dates(model, member_numbers(members[:1]))  # sums of the distances from these lose no digits
    sums, squares = ({name: np.zeros(len(names)) for name in first} for _ in range(2))
    products, finishes, size = np.zeros(len(names)), list[np.ndarray](), max(AT_ONCE // model.graph.arcs, 1)
    for start in range(0, total, size):
        found = _dates(model, member_numbers(members[start : start + size]))
        if not start or start * len(names) < MOST_KEPT:
            finishes.append(found["finish"])
        moved = {name: values - first[name] for name, values in found.items()}
        products += (moved["time"] * moved["end"]).sum(axis=1)
        for name, values in moved.items():
            sums[name] += values.sum(axis=1)
            squares[name] += np.square(values).sum(axis=1)
    scatter = {name: np.maximum(squares[name] - sums[name] ** 2 / total, 0) for name in first}
    kept = np.hstack(finishes)
    if kept.shape[1] < total and shares:
        warn(
            f"the quantiles of the tasks' finishes are of the first {kept.shape[1]:,} members",
            ConvergenceWarning,
        )
    means = {
        name: first[name][:, 0] + sums[name] / total for name in ("critical", "float", "start", "finish")
    }
    both = np.sqrt(scatter["time"] * scatter["end"])
    correlation = (products - sums["time"] * sums["end"] / total) / np.where(both > 0, both, np.inf)
    dates = dict(zip(map(quantile_name, shares), np.quantile(kept, shares, axis=1)))
    errors = {f"{name}_se": np.sqrt(scatter[name] / (total * (total - 1) or np.nan)) for name in means}
    return pd.DataFrame(means | dates | {"correlation": correlation} | errors, index)


@recording()
def risks(
    runs: Runs,
    quantile: Number = 0.8,
    *,
    backend: str | None = None,
    threads: Whole | None = None,
    progress: bool | None = None,
    client: Client | None = None,
) -> pd.DataFrame:
    """What removing each risk of a project would save. The other arguments are those of `waits`.

    The members are run again without each risk, and with all other draws the same.

    Parameters
    ----------
    quantile
        The date whose change counts: with 0.8, the one that is kept in 80% of members.

    Returns
    -------
    pandas.DataFrame
        A row for each risk: the `saving` at that quantile, with its 95% interval from `saving_low` to `saving_high`,
        and the `mean_saving`.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> plan = gm.project({"a": (10, []), "b": (10, ["a"])}, risks={"rain": (0.3, 1.5, ["a", "b"])})
    >>> gm.risks(gm.simulate(plan, members=500, backend="numpy")).saving.tolist()
    [10.0]
    """
    selection = Selection.of(runs, engine(backend, threads, progress, client), _check_project)
    return _table(
        selection, lambda e, members: savings(selection, e, members, without_risks(e), quantile, "risk")
    )


def select_project(runs: Runs) -> Selection:
    return Selection.of(runs, engine(None, None, None, None), _check_project)


def without_risks(e: Experiment) -> dict[Hashable, Model]:
    assert isinstance(e.model.graph, ProjectGraph)
    return {name: removing.without_risk(e.model, word) for name, word in e.model.graph.risk_words}


def savings(
    selection: Selection,
    e: Experiment,
    members: Members,
    models: Mapping[Hashable, Model],
    quantile: Number,
    what: str,
) -> pd.DataFrame:
    """By how much each of some changed models completes earlier than the experiment's own."""
    import pandas as pd
    import xarray as xr

    (share,) = as_shares([quantile])
    workers, numbers = workers_for(selection.how), members[:MOST_COMPARED]
    if len(members) > MOST_COMPARED:
        warn(f"the savings are those of the first {MOST_COMPARED:,} members", ConvergenceWarning)

    def completions(model: Model) -> xr.Dataset:
        sample = Sample(replace(e, model=model, measures=MeasureSet(("cycletime",))), numbers)
        return xr.Dataset({"cycletime": ("member", collected(workers, [sample])[0]["cycletime"])})

    rows, columns = [], ["saving", "saving_low", "saving_high", "mean_saving"]
    if models and len(numbers):
        before = completions(e.model)
        for after in map(completions, models.values()):
            change = quantile_changes(before, after, "cycletime", [share], 0.95)
            rows.append([*change.values(), float((before["cycletime"] - after["cycletime"]).mean())])
    index = pd.Index(list(models), tupleize_cols=False, name=what)
    return pd.DataFrame(rows or None, index, columns, float)
