"""The public `project`, whose risks may be a table."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..applications.projects import builder
from ..applications.stations import ByName
from ..model.systems.arcs import Arcs
from ..typing import Matrix, Number, Path
from .risks import read_risks
from .tables.options import ReadOptions
from .tables.predecessors import Tasks
from .tables.risks import with_tasks

if TYPE_CHECKING:
    import pandas as pd


def project(
    tasks: ByName,
    *,
    risks: ByName | pd.DataFrame | Path | None = None,
    correlation: Number | Matrix | None = None,
) -> Arcs:
    """A project: tasks that each start when their predecessors are done. Run it with `simulate`.

    Its completion time is the measure `cycletime`. `tasks` tells of each task, and `risks` of each risk.

    Parameters
    ----------
    tasks
        For each task's name, its time and a list of its predecessors. A time is a number or any delay. Predecessors
        may be a dict: {"a": 2} is a lag after a's finish, and {"a": "SS+2"} names the kind of link, which is FS, SS,
        FF or SF. A task is never stretched, so FF and SF move its start. None starts before 0.
    risks
        For each risk's name, its chance, its factor and its tasks. If it occurs, one draw of its factor multiplies all
        its tasks' times. Or a file or a DataFrame with the columns risk, chance, factor and tasks.
    correlation
        That of the normal scores of any two tasks' own times, or a matrix of them, as in `correlated`.

    Returns
    -------
    Arcs
        A system with two cells for each task, such as "dig start" and "dig done", and the cell "completion".

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> plan = gm.project({"dig": (3, []), "walls": (8, ["dig"]), "pipes": (4, ["dig"])})
    >>> float(gm.analyse(plan).cycletime)
    11.0
    """
    names = list(builder.names_and_entries(tasks)[0])
    listed = with_tasks(read_risks(risks, ReadOptions()), Tasks([names]), [[name] for name in names])
    return builder.project(tasks, listed, correlation)
