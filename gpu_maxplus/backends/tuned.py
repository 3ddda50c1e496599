"""The public way to change a back end's tuning, which `gpu_maxplus.testing` offers."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import one_of, whole
from ..typing import Whole
from . import NAMES, builds, tuning
from .grids import WIDEST_BLOCK
from .tuning import Grid, Launched

LEAST_WORK_BUDGET = 16  # a GPU spends a unit in each nested call before it does any work


@contextmanager
def tuned(
    backend: str,
    *,
    batch_members: Whole | None = None,
    work_budget: Whole | None = None,
    launch_seconds: float | None = None,
    teams: bool | None = None,
    team_grid: tuple[int, int, int] | None = None,
    kernels: str | None = None,
    build_work: Whole | None = None,
    background_builds: bool | None = None,
    draw_ahead_work: Whole | None = None,
) -> Iterator[list[Launched]]:
    """Change how a back end cuts up its work, inside a `with` block. No result may depend on that.

    It holds for all threads of this process, but not for Dask's workers. What is not given keeps its default. Work is
    counted in visits to an arc or a cell. NumPy launches no kernels, so it heeds only `batch_members`.

    Parameters
    ----------
    backend
        "cuda", "native" or "numpy".
    batch_members
        The most members in a batch.
    work_budget
        The work that a thread does in each launch before it pauses.
    launch_seconds
        How long a launch should take, if `work_budget` is left to follow the clock.
    teams
        Whether threads share a member, in the kernels that can.
    team_grid
        The grid of such a launch: its blocks, the threads in each block, and the blocks that share one member.
    kernels
        "specialised" or "generic", in place of GPU_MAXPLUS_KERNELS.
    build_work
        The work on a generic kernel that repays the build of a specialised one.
    background_builds
        Whether a run goes on with a generic kernel while a specialised one is built.
    draw_ahead_work
        On the host, the work from which a lone member draws several cycles at once.

    Yields
    ------
    list
        The launches so far. Each has the `kernel`'s name, its `program` and its `grid`.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> with gm.testing.tuned("numpy", batch_members=7):
    ...     in_sevens = gm.simulate(gm.ring(4), members=50, backend="numpy")
    >>> in_sevens.equals(gm.simulate(gm.ring(4), members=50, backend="numpy"))
    True
    """
    name, launches = one_of("backend", backend, NAMES[1:]), list[Launched]()
    fields: dict[str, object] = {"teams": teams, "background_builds": background_builds}
    if batch_members is not None:
        most = whole("batch_members", batch_members, 1)
        fields["batch_members"] = range(1, most)
    if work_budget is not None:
        budget = whole("work_budget", work_budget, LEAST_WORK_BUDGET, 2**40)
        fields["work_budget"] = range(budget, budget)
    if launch_seconds is not None:
        if not launch_seconds > 0:
            raise ValueError(f"launch_seconds must be positive, not {launch_seconds!r}")
        fields["launch_seconds"] = launch_seconds
    if team_grid is not None:
        fields["team_grid"] = _checked_grid(name, team_grid)
    if kernels is not None:
        fields["kernels"] = one_of("kind of kernel", kernels, builds.KINDS)
    if build_work is not None:
        fields["build_work"] = whole("build_work", build_work, 1)
    if draw_ahead_work is not None:
        fields["draw_ahead_work"] = whole("draw_ahead_work", draw_ahead_work, 0)
    changes = {field: value for field, value in fields.items() if value is not None}
    with tuning.changed(name, on_launch=launches.append, **changes):
        yield launches


def _checked_grid(backend: str, numbers: tuple[int, int, int]) -> Grid:
    if len(numbers) != 3:
        raise ValueError(f"team_grid needs three numbers, as in (4, 1, 2), not {numbers!r}")
    blocks = whole("the blocks of team_grid", numbers[0], 1, 1024)
    threads = whole("the threads of team_grid", numbers[1], 1, WIDEST_BLOCK if backend == "cuda" else 1)
    team_blocks = whole("the blocks of a team", numbers[2], 1, blocks)
    if blocks % team_blocks:
        raise ValueError(f"teams of {team_blocks} blocks do not fill {blocks} blocks; give a multiple")
    return Grid(blocks, threads, team_blocks)
