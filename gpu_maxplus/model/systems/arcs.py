"""A system as the user holds it: a list of arcs."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from cpu_reference.semiring import epsilon

from ...arrays.placement import DeviceArray
from ...display import Plain, as_html, as_text
from ...errors import check_memory, counted, printable
from ...typing import Number
from ...warning import ModelWarning, warn
from ..delays import means, reading
from ..delays.expressions import holds_expressions
from ..ticks.rounding import range_error_context
from .frames import DESIGN, UNIT, as_numbers_if_possible, frame_of_arcs
from .graph import EventGraph, Names
from .networks import Network

if TYPE_CHECKING:
    import pandas as pd

WEIGHTS = "the weights"  # what messages call a system's own weights
AS_MATRIX = "row i lists what cell i waits for"
ARCS_SHOWN = 4


class Account(NamedTuple):
    """How a table or a file was read."""

    format: str
    direction: str
    roles: dict[str, str]  # the column that has each role
    origin: str = ""
    weighted: bool = True
    note: str = ""  # what was left out or filled in, as the format asks


@dataclass(frozen=True, eq=False)
class Arcs(metaclass=Plain):
    """A weighted graph as a list of arcs sources[a] → targets[a], which may be parallel and carry tokens.

    One from LinTim also has its `timetable` and the period `every`, which `measures="lateness"` uses.
    `account` says how a file or a table was read, and shows when the system is printed. `others` has that table's
    other columns, which `to_frame` gives back. `unit` is that of its times, if a table or a log named one.
    """

    cells: int
    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    tokens: np.ndarray | None = None
    names: Names | None = None
    _: KW_ONLY
    timetable: np.ndarray | None = None
    every: Number | None = None
    account: Account | None = None
    others: dict[str, np.ndarray] | None = None
    unit: str | None = None
    # The system as the release of format 3 read it, if that was wrong. A store that it began goes on with this one.
    uncorrected: "Arcs | None" = None

    def __post_init__(self) -> None:
        for name in ("sources", "targets", "weights", "tokens"):
            column = getattr(self, name)
            if isinstance(column, list | tuple | range):
                mixed = any(isinstance(entry, str) for entry in column)
                object.__setattr__(self, name, np.array(column, object if mixed else None if column else int))
            elif hasattr(column, "to_numpy"):
                object.__setattr__(self, name, column.to_numpy())

    @property
    def _title(self) -> str:
        tokens = "" if self.tokens is None else ", with tokens"
        return f"{counted(self.cells, 'cell')}, {counted(len(self.sources), 'arc')}{tokens}"

    def _facts(self) -> dict[str, str]:
        facts = {"system": self._title}
        if self.unit:
            facts["unit"] = f"times in {self.unit}"
        account = self.account
        if account:
            origin = f", from {printable(account.origin)}" if account.origin else ""
            facts["read as"] = account.format + origin
            facts |= {"direction": account.direction} if account.direction else {}
            telling = {role: column for role, column in account.roles.items() if not _says(column, role)}
            columns = ", ".join(f"{column} is the {role}" for role, column in telling.items())
            facts |= {"columns": printable(columns)} if columns else {}
            facts |= {"note": printable(account.note)} if account.note else {}
        if self.timetable is not None:
            facts["timetable"] = f"repeats every {self.every}"
        return facts | self.described_parts()

    def described_parts(self) -> dict[str, str]:
        """The last rows that it prints: its first arcs, or an application's own parts."""
        # Arcs that were made by hand are checked only when they are used.
        with suppress(IndexError, TypeError, ValueError):
            return {f"arc {arc}": self._in_words(arc) for arc in range(min(len(self.sources), ARCS_SHOWN))}
        return {}

    def _in_words(self, arc: int) -> str:
        source, target = (
            end if self.names is None else self.names[end] for end in (self.sources[arc], self.targets[arc])
        )
        weight, count = self.weights[arc], 1 if self.tokens is None else self.tokens[arc]
        time = f"{weight:.10g}" if isinstance(weight, float | np.floating) else reading.label(weight)
        held = "no token" if count == 0 else "1 token" if count == 1 else f"{float(count):g} tokens"
        return printable(f"{target} waits for {source}: {time}, {held}")

    def __repr__(self) -> str:
        return as_text(self._facts())

    def _repr_html_(self) -> str:
        return as_html(self._facts())

    @property
    def has_tokens(self) -> bool:
        """Whether some arc spans other than one cycle."""
        return self.tokens is not None and bool((self.tokens != 1).any())

    def repair_shares(self) -> list[float] | None:
        """For each machine of a line, the share of its time for a part that is spent on repairs."""
        return None

    def mean_factors(self) -> np.ndarray | None:
        """The mean of what an application multiplies each weight by, if it does."""
        return None

    def plain(self) -> "Arcs":
        """The same arcs as those of a matrix, each of which spans one cycle."""
        if self.has_tokens:
            raise ValueError(
                "this graph's arcs carry tokens, so it is no matrix; use analyse, simulate or orbit"
            )
        return replace(self, tokens=None)

    def only(self, arcs: np.ndarray) -> "Arcs":
        """The same cells with only these arcs, which are given as a mask or by their numbers."""
        tokens = None if self.tokens is None else self.tokens[arcs]
        ends = self.sources[arcs], self.targets[arcs]
        others = self.others and {heading: column[arcs] for heading, column in self.others.items()}
        weights = self.weights[arcs]
        return replace(self, sources=ends[0], targets=ends[1], weights=weights, tokens=tokens, others=others)

    def also_turned(self, which: np.ndarray) -> "Arcs":
        """The same system with these arcs once more at the end, the other way round. Self-loops stay single."""
        again = np.flatnonzero(which & (self.sources != self.targets))
        both = self.only(np.append(np.arange(len(which)), again))
        sources = np.append(self.sources, self.targets[again])
        targets = np.append(self.targets, self.sources[again])
        return replace(both, sources=sources, targets=targets)

    def to_numpy(self, min_plus: bool = False) -> np.ndarray:
        """The matrix, with -inf for no arc and the heaviest of parallel ones; in min-plus, +inf and the lightest."""
        check_memory("the dense matrix", 8 * self.cells**2, "use analyse, which needs only the arcs")
        arcs = self.plain().only(present(self.weights))
        if is_random(arcs):
            raise ValueError(
                "some of these weights are distributions; draw members with simulate (run --system)"
            )
        matrix = np.full((self.cells, self.cells), np.inf if min_plus else -np.inf)
        (np.minimum if min_plus else np.maximum).at(
            matrix, (arcs.targets, arcs.sources), arcs.weights.astype(float)
        )
        return matrix

    def to_frame(self) -> "pd.DataFrame":
        """A row for each arc: `source`, `target`, `weight`, `tokens`, and the other columns of the table that was read.

        `read_system` takes it back, also after you have changed it.
        """
        own = {"weight": self.weights, "tokens": 1 if self.tokens is None else self.tokens}
        taken = {"source", "target", *own}
        others = {
            f"{heading} (as read)" if heading in taken else heading: as_numbers_if_possible(column)
            for heading, column in (self.others or {}).items()
            if len(column) == len(self.sources)
        }
        frame = frame_of_arcs(self.names or range(self.cells), self.sources, self.targets, own | others)
        if self.unit:
            frame.attrs[UNIT] = self.unit
        return frame

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.to_numpy(), dtype)

    def with_error_context(self) -> AbstractContextManager[None]:
        """Makes a RangeError name the heaviest arc."""

        def entry(a: int) -> str:
            i, j, names = self.targets[a], self.sources[a], self.names
            return (
                f"[{i}, {j}]" if names is None else printable(f"[{i}, {j}], the arc {names[j]} → {names[i]}")
            )

        return range_error_context(self.weights, entry)

    blamed = with_error_context  # its released name

    def network(self, label: str = "") -> Network:
        """Who waits for whom, without the weights and tokens."""
        return Network(
            EventGraph.of_arcs(self.cells, self.sources, self.targets, label or "custom", self.names)
        )


class Designed(Arcs):
    """Arcs that an application has built. It knows more of them than their ends."""

    usually_redrawn: ClassVar[bool] = False  # whether one orbit draws its delays again for every cycle
    survives_changes: ClassVar[bool] = False  # whether any arcs may be of this class, also after `to_frame`

    def to_frame(self) -> "pd.DataFrame":
        frame = super().to_frame()
        if self.survives_changes:
            frame.attrs[DESIGN] = type(self).__name__
        return frame

    @property
    def design(self) -> object:
        """What `refined` takes from it, other than its arcs."""
        return None

    def refined(self, graph: EventGraph) -> EventGraph:
        """The arcs' graph as the application's own subclass, unless the user has changed its shape."""
        raise NotImplementedError


def _says(column: str, role: str) -> bool:
    """Whether a column's heading, in quotes, is itself the name of its role."""
    word = column.lower().strip("'").partition(" (")[0]
    return word == role or (word, role) in (
        ("from", "source"),
        ("to", "target"),
        ("predecessor", "predecessors"),
    )


def in_one_line(arcs: Arcs) -> str:
    """What the repr of some arcs says of how they were read, in one line and with only the first arc."""
    facts = arcs._facts()
    names = ("read as", "system", "unit", "direction", "columns", "timetable", "note", "arc 0")
    return "; ".join(facts[name] for name in names if name in facts)


def present(array: DeviceArray) -> DeviceArray:
    """Which entries are not ε. NaN and +inf count as present, so that the check of values meets them."""
    if array.dtype.kind == "O":
        return np.not_equal(array, np.array(None)) & (array != -np.inf)
    return array != epsilon(array.dtype) if array.dtype.kind in "if" else np.ones_like(array, dtype=bool)


def check_square(name: str, shape: tuple[int, ...], dimensions: int) -> None:
    if len(shape) != dimensions or shape[-1] != shape[-2] or 0 in shape:
        wanted = "(N, N)" if dimensions == 2 else "(B, N, N)"
        raise ValueError(f"{name} must have the shape {wanted} and not be empty, but its shape is {shape}")


def warn_of_zeros(arcs: Arcs, say: Callable[[str], None]) -> None:
    """Warns of a full matrix whose zeros probably stand for no arc."""
    if arcs.weights.dtype.kind not in "iuf" or len(arcs.weights) != arcs.cells**2 or arcs.weights.min() != 0:
        return
    zeros = np.count_nonzero((arcs.weights == 0) & (arcs.sources != arcs.targets))
    if arcs.weights.any() and (
        4 * zeros >= max(arcs.cells * (arcs.cells - 1), 8) or np.isin(arcs.weights, (0, 1)).all()
    ):
        say(
            "0 is an arc, so in this matrix every cell waits for every cell; for no arc, write -inf. Row i lists what "
            "cell i waits for, which is the transpose of networkx's adjacency matrix"
        )


def is_random(arcs: Arcs) -> bool:
    if not reading.holds_delays(arcs.weights):
        return False
    if holds_expressions(arcs.weights):
        return True
    return not reading.read(WEIGHTS, arcs.weights[present(arcs.weights)], signed=True).is_fixed


def by_means(arcs: Arcs) -> Arcs:
    """The arcs with each random weight replaced by its mean. If there were any, a warning says so."""
    arcs = replace(arcs, weights=np.asarray(arcs.weights))
    factors = arcs.mean_factors()
    if factors is None and not is_random(arcs):
        return arcs
    weights = np.array([means.mean_of(weight) for weight in arcs.weights], dtype=object)
    if factors is not None:
        weights[factors != 1] *= factors[factors != 1]
    if not all(weight is None or weight < np.inf for weight in weights):
        raise ValueError("one of these weights has no finite mean; draw members with simulate (run --system)")
    warn(
        "some weights are random, so each is taken at its mean. That understates the mean cycletime, since chance adds "
        "waiting. For that, use lyapunov on a line or a timetable, and simulate on a project",
        ModelWarning,
    )
    # A mean such as 4.4 · 1.1 has rounding error in its last digits.
    tidy = [
        float(f"{new:.12g}") if new is not old and isinstance(new, float) else new
        for old, new in zip(arcs.weights, weights)
    ]
    return replace(arcs, weights=np.array(tidy, dtype=object))
