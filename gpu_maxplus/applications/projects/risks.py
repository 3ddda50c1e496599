"""Risks: events that may multiply the times of several tasks by one factor."""

import zlib
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from cpu_reference.products import FACTOR_BITS
from cpu_reference.samplers import Table
from cpu_reference.varied import Varied

from ...errors import printable
from ...model.delays import separately
from ...model.delays.distributions import table_of
from ...model.delays.expressions import is_expression
from ...model.delays.labels import label
from ...model.ticks.exact import as_fraction
from ..stations import naming_station

ONE = 1 << FACTOR_BITS
MOST_FACTOR = 100  # so that a factor fits a lane of 32 bits
MOST_LAYERS = 11
STREAM = 11
_NO_EFFECT = Table(np.array([ONE]), np.array([2**32]))


@dataclass(frozen=True, eq=False)
class Risk:
    name: Hashable
    word: int  # its place in the random stream. It comes from its name, so other risks may come and go.
    table: Table  # its factor in fixed point, which is 1 where it does not occur
    tasks: tuple[int, ...]
    words: str  # its chance and its factor, for people to read

    def __repr__(self) -> str:
        return repr((self.name, self.word, self.table.digest, self.tasks))


def risks_in(given: Mapping[Hashable, object], numbers: Mapping[Hashable, int]) -> tuple[Risk, ...]:
    """The risks of a dict that gives each name its chance, its factor and its tasks."""
    found: dict[int, Risk] = {}
    for name, entry in given.items():
        with naming_station("risk", name):
            if not isinstance(entry, list | tuple) or len(entry) != 3:
                raise ValueError(
                    'give its chance, its factor and its tasks, as in (0.3, 1.5, ["dig", "pour"])'
                )
            chance, factor, tasks = entry
            word = zlib.crc32(str(name).encode(errors="replace")) % 2**27
            while word in found:
                word += 1
            words = f"chance {label(chance)}, factor {label(factor)}"
            found[word] = Risk(name, word, _table(chance, factor), _tasks(tasks, numbers), words)
    return tuple(found.values())


def _tasks(given: object, numbers: Mapping[Hashable, int]) -> tuple[int, ...]:
    is_one = isinstance(given, str) or (isinstance(given, Hashable) and given in numbers)
    names = list(given) if isinstance(given, Iterable) and not is_one else [given]
    for name in names:
        if not isinstance(name, Hashable) or name not in numbers:
            raise ValueError(f"{printable(repr(name))} is no task; add it, or mend its name")
    if not names:
        raise ValueError("it names no task; list those whose times it multiplies")
    return tuple(sorted({numbers[name] for name in names}))


def _table(given_chance: object, factor: object) -> Table:
    chance = float(as_fraction("its chance", given_chance))
    if not 0 <= chance <= 1:
        raise ValueError(f"its chance must be from 0 to 1, as 0.3 is for 30%, not {chance:g}")
    if is_expression(factor):
        raise ValueError("its factor must be one number, text or distribution")
    ticks = separately.in_own_ticks(factor)
    assert isinstance(ticks.sampler, Varied)
    own = ticks.sampler.tables[0]
    factors = ticks.sampler.of(own.values[:, None]).ravel() / ticks.scale
    if (own.weights[factors > MOST_FACTOR].sum()) > 2**32 * 1e-6:
        raise ValueError(
            f"its factor can be over the limit of {MOST_FACTOR}; for so long a delay, add a task"
        )
    values, rows = np.unique(
        np.rint(np.append(np.minimum(factors, MOST_FACTOR), 1) * ONE), return_inverse=True
    )
    shares = np.bincount(rows, np.append(chance * own.weights / 2**32, 1 - chance))
    return table_of(values.astype(np.int64), np.cumsum(shares)[:-1])


def in_layers(risks: Iterable[Risk]) -> list[list[Risk]]:
    """The risks in sets that share no task. Each set is one factor of the tasks' times."""
    layers: list[tuple[set[int], list[Risk]]] = []
    for risk in sorted(risks, key=lambda each: -len(each.tasks)):
        free = next((layer for layer in layers if layer[0].isdisjoint(risk.tasks)), None)
        if free is None:
            free = set(), []
            layers.append(free)
        free[0].update(risk.tasks)
        free[1].append(risk)
    if len(layers) > MOST_LAYERS:
        raise ValueError(
            f"these risks overlap {len(layers)} deep, and at most {MOST_LAYERS} may; merge some that hit the same tasks"
        )
    return [own for _, own in layers]


def drawn(layer: list[Risk], arcs: int) -> tuple[Varied, np.ndarray]:
    """A layer's factor for each arc, and the random word that each takes."""
    which, words = np.zeros((2, arcs), np.int64)
    for number, risk in enumerate(layer, start=1):
        which[list(risk.tasks)], words[list(risk.tasks)] = number, risk.word
    zeros = np.zeros(arcs, np.int64)
    return Varied(
        (_NO_EFFECT, *(risk.table for risk in layer)), which, zeros + 1, zeros + 1, zeros, 0, zeros
    ), words
