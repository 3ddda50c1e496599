"""Production lines and projects, built as systems."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any, Literal

import numpy as np

from ..arrays.labels import distinct_texts, names_of
from ..arrays.placement import on_host
from ..errors import CircuitError, printable, whole
from ..typing import Array, Delay, Number, Whole
from .delays import reading, separately
from .delays.breakdowns import interrupted
from .systems.arcs import Arcs, Built
from .systems.stations import NO_LIMIT, Layout, Stations, line_layout, project_layout
from .ticks.exact import as_fraction

ByName = Mapping[Any, Any]  # by whatever names the user has
MOST_PLACES = 10**7


def line(
    times: Sequence[Delay] | ByName | Array,
    buffers: Whole | Array | ByName = 0,
    *,
    mtbf: Number | Array | ByName | None = None,
    mttr: Number | Array | ByName | None = None,
) -> Arcs:
    """A production line: machines in a row, with a buffer between each two. Run it with `lyapunov`.

    The line starts empty. The first machine never lacks parts, and the last is never blocked. A finished part stays on
    its machine until there is room after it. The cycletime is the mean time from one finished part to the next.

    `buffers`, `mtbf` and `mttr` each take one number for all machines, a list, or a dict by name for some of them.

    Parameters
    ----------
    times
        Each machine's time for a part, as a list or as a dict by name. A time is a number or any delay.
    buffers
        The places after each machine but the last: 0 or more, or `inf` for no limit.
    mtbf, mttr
        A machine fails after an exponential amount of work with the mean `mtbf`. It is repaired in an exponential time
        with the mean `mttr`, and takes the part up again. With None it never fails.

    Returns
    -------
    Arcs
        A system with three cells for each machine, such as "saw start", "saw done" and "saw leave".

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> line = gm.line(["exponential(1)", "exponential(2)"], buffers=1)  # exactly 15/7
    >>> round(float(gm.lyapunov(line, backend="numpy").cycletime.mean()), 1)
    2.1
    """
    names, delays = _named("machine", on_host(times))
    places = [_places(name, value) for name, value in zip(names, _each("buffers", buffers, names, 1))]
    if mtbf is None and mttr is not None:
        raise ValueError("with mttr, give mtbf too: the mean amount of work between two failures")
    failing = zip(_each("mtbf", mtbf, names), _each("mttr", mttr, names))
    for place, (name, (working, repair)) in enumerate(zip(names, failing)):
        with _at("machine", name):
            separately.check(delays[place])
            delays[place] = _with_breakdowns(delays[place], working, repair)
    return _built("line", names, delays, line_layout(tuple(places)), ("done", "start", "leave"))


def project(tasks: ByName) -> Arcs:
    """A project: tasks that each start when their predecessors are done. Run it with `simulate`.

    Its cycletime is the time to complete it. `criticality` tells how often each task is on the critical path, in the
    row of the arc from its start to its end.

    Parameters
    ----------
    tasks
        For each task's name, its time and a list of its predecessors. A time is a number or any delay.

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
    if not hasattr(tasks, "items"):
        raise TypeError('tasks must be a dict such as {"dig": (3, []), "pour": (4, ["dig"])}')
    names, entries = _named("task", tasks)
    number, delays, before = {name: i for i, name in enumerate(names)}, [], []
    for name, entry in zip(names, entries):
        with _at("task", name):
            delay, earlier = _time_and_predecessors(entry, number)
            separately.check(delay)
        delays.append(delay)
        before.append(earlier)
    try:
        TopologicalSorter(dict(enumerate(before))).prepare()
    except CycleError as error:
        route = " → ".join(printable(names[task]) for task in error.args[1])
        raise CircuitError(
            f"the tasks {route} wait for each other, so none can start; remove one of those predecessors",
            error.args[1][:-1],
        ) from None
    return _built("project", names, delays, project_layout(before), ("done", "start"))


@contextmanager
def _at(kind: str, name: Hashable) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        error.args = (f"{kind} {printable(repr(name))}: {error}",)
        raise


def _by_name(given: object) -> dict[Hashable, Any] | None:
    """The values by name, if they came as a dict or as a Series with labels."""
    if isinstance(given, Mapping) or (getattr(given, "ndim", 0) == 1 and names_of(given)):
        found = dict(given.items())  # type: ignore[attr-defined]
        if len(found) < len(given):  # type: ignore[arg-type]
            raise ValueError("some names come twice; give each machine or task its own")
        return found
    return None


def _is_list(given: object) -> bool:
    return isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) == 1


def _named(kind: str, given: Any) -> tuple[tuple[Hashable, ...], list[Any]]:
    found = _by_name(given) or (dict(enumerate(given)) if _is_list(given) else None)
    if not found:
        raise ValueError(f"give a list or a dict with at least one {kind}, not {printable(repr(given))[:80]}")
    return tuple(found), [
        value.item() if isinstance(value, np.generic) else value for value in found.values()
    ]


def _each(option: str, given: Any, names: tuple[Hashable, ...], fewer: int = 0) -> list[Any]:
    """A value for each machine, or for all but the last. Those that a dict leaves out have None."""
    wanted, given = names[: len(names) - fewer], on_host(given)
    if (by_name := _by_name(given)) is not None:
        for name in by_name.keys() - set(wanted):
            cause = "is the last, and has no buffer after it" if name in names else "is not in the line"
            raise ValueError(
                f"{option} names the machine {printable(repr(name))}, which {cause}; leave it out"
            )
        return list(map(by_name.get, wanted))
    if not _is_list(given):
        return [given] * len(wanted)
    if len(given) != len(wanted):
        each = "one between each two machines" if fewer else "one for each machine"
        raise ValueError(f"{option} must be one number, or {len(wanted)}: {each}. It has {len(given)}")
    return list(given)


def _is_endless(value: object) -> bool:
    return isinstance(value, Real) and value == np.inf or isinstance(value, str) and value == "inf"


def _places(name: Hashable, value: object) -> int:
    if _is_endless(value):
        return NO_LIMIT
    try:
        return whole("its buffer", 0 if value is None else value, 0, MOST_PLACES)
    except ValueError as error:
        raise ValueError(f"machine {printable(repr(name))}: {error}; for no limit, use inf") from None


def _with_breakdowns(delay: Delay, mtbf: object, mttr: object) -> object:
    if mtbf is None or _is_endless(mtbf):
        return delay
    if mttr is None:
        raise ValueError("it has an mtbf, so it needs an mttr too: the mean time to repair it")
    working, repair = as_fraction("mtbf", mtbf), as_fraction("mttr", mttr)
    if working <= 0 or repair < 0:
        raise ValueError(f"mtbf must be positive and mttr not negative, not {mtbf} and {mttr}")
    return interrupted(delay, working, repair) if repair else delay


def _time_and_predecessors(entry: Any, number: dict[Hashable, int]) -> tuple[Delay, list[int]]:
    if not isinstance(entry, list | tuple):
        return entry, []
    if len(entry) != 2:
        raise ValueError('give its time and a list of its predecessors, as in (4, ["dig"])')
    delay, before = entry
    alone = isinstance(before, Hashable) and before in number or not hasattr(before, "__iter__")
    before = [] if before is None else [before] if alone or isinstance(before, str) else list(before)
    for name in before:
        if not isinstance(name, Hashable) or name not in number:
            raise ValueError(f"its predecessor {printable(repr(name))} is no task; add it, or mend its name")
    return delay, [number[name] for name in before]


def _built(
    kind: Literal["line", "project"],
    names: tuple[Hashable, ...],
    delays: list[Any],
    layout: Layout,
    moments: tuple[str, ...],
) -> Built:
    weights = np.zeros(len(layout.sources), dtype=object)
    for place, delay in enumerate(delays):
        weights[place] = delay
    reading.warn_of_surprises("a time", delays)
    unnamed = kind == "line" and names == tuple(range(len(names)))
    texts = [f"machine {name}" for name in names] if unnamed else distinct_texts(names)
    cells = [f"{text} {moment}" for moment in moments for text in texts] + ["completion"] * (
        kind == "project"
    )
    sources, targets, tokens = map(np.copy, layout)
    return Built(len(cells), sources, targets, weights, tokens, tuple(cells), Stations(kind, names))
