"""Every form of rule and start state, read into tables."""

import inspect
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from ...errors import one_of, whole
from ...typing import State
from ...warning import ReadingWarning, warn
from ..delays.texts import split_call
from ..systems.graph import EventGraph
from ..ticks.exact import as_array, as_fraction
from . import patterns

MOST_INPUTS = 20  # the most inputs of a cell with a full truth table
MOST_ENTRIES = 2**26
_LIFE = re.compile(r"B(\d*)/?S(\d*)(V?)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Rule:
    """A rule's tables, as in `cpu_reference.automata.Tables`. With no entries, each member draws `size` of them."""

    place: np.ndarray
    offsets: np.ndarray
    entries: np.ndarray | None
    size: int
    chance: int = 0  # the chance that a drawn entry is 1, out of 2**32


def as_chance(name: str, value: object) -> int:
    chance = as_fraction(name, value)
    if not 0 <= chance <= 1:
        raise ValueError(f"{name} is a probability, from 0 to 1, not {value}")
    return round(chance * 2**32)


def parse_rule(rule: Any, network: EventGraph) -> Rule:
    degrees = network.degrees
    if isinstance(rule, str) and rule.strip().isdecimal():
        digits = rule.strip()
        bits = len(digits) == 2 ** int(degrees.max()) > 2 and set(digits) <= {"0", "1"}
        rule = int(digits, 2 if bits else 10)  # as many bits as a table has are never a decimal rule's number
    if isinstance(rule, str):
        life = _LIFE.fullmatch(rule.strip())
        if life:
            return _life_like(rule, network, *life.groups())
        family, arguments = split_call(rule)
        if family == "wolfram" and len(arguments) == 1 and arguments[0].isdecimal():
            return _numbered(int(arguments[0]), network)
        if "/" in family:
            raise ValueError(f'cannot read the rule {rule!r}; a Life-like one is written as "B3/S23"')
        if one_of("rule", family, ("parity", "majority", "totalistic", "random")) == "random":
            # No order of the inputs is special to a random table, so a torus keeps the order that released seeds have.
            place, sizes = binary_places(replace(network, columns=0)), 1 << degrees
            chance = as_chance("the bias of a random rule", ",".join(arguments) or "0.5")
            return Rule(place, np.cumsum(sizes) - sizes, None, _total(sizes), chance)
        return _shared(
            np.ones(network.arcs, dtype=np.int64), degrees, lambda n: _by_count(family, arguments, n)
        )
    place = binary_places(network)
    if callable(rule):
        function = rule if _takes_a_tuple(rule) else lambda inputs: rule(*inputs)
        return _shared(
            place, degrees, lambda n: [function(inputs) for inputs in itertools.product((0, 1), repeat=n)]
        )
    if isinstance(rule, Integral) and not isinstance(rule, bool):
        found = _numbered(int(rule), network)
        inputs = degrees.max()
        if inputs > 3 and 0 < int(rule) < 256:
            warn(
                f"rule {rule} is an elementary rule's number, but these cells have {inputs} inputs, so it is another "
                f'rule, which gives 0 unless all but the last 3 are 0. Write "wolfram({rule})" if that is meant',
                ReadingWarning,
            )
        return found
    if not hasattr(rule, "__len__") or not len(rule):
        raise ValueError(f"rule must be a number, a name, a function or truth tables, not {rule!r}")
    if not hasattr(rule[0], "__len__"):
        table = None if network.degree else _table("the truth table", rule, int(degrees.max())).tolist()
        with_ends = table and _with_fixed_ends(table, network)
        return with_ends or _shared(place, degrees, lambda n: _table("the truth table", rule, n))
    if len(rule) != network.cells:
        raise ValueError(f"the rule has {len(rule)} truth tables for {network.cells} cells")
    entries = np.concatenate([_table(f"cell {i}'s truth table", rule[i], n) for i, n in enumerate(degrees)])
    return Rule(place, np.cumsum(1 << degrees) - (1 << degrees), entries, _total(1 << degrees))


def _numbered(number: int, network: EventGraph) -> Rule:
    place, inputs = binary_places(network), int(network.degrees.max())
    if not 0 <= number < 1 << 2**inputs:
        raise ValueError(f"rule {number} is not from 0 to 2**{2**inputs} - 1, for {inputs} inputs")
    table = [number >> index & 1 for index in range(2**inputs)]
    if network.degree:
        return _shared(place, network.degrees, lambda _: table)
    rule = _with_fixed_ends(table, network)
    if rule:
        return rule
    raise ValueError(
        'a rule number needs cells with equally many inputs, or a row of cells with two ends; use "parity" or tables'
    )


def _with_fixed_ends(table: list[int], network: EventGraph) -> Rule | None:
    """A rule for a row of cells.

    A neighbour beyond an end reads as 0, and an end whose only input is itself keeps its state.
    """
    cells = np.arange(network.cells)
    degrees = network.degrees
    offsets = network.fixed_sources - network.targets
    usual = offsets[network.targets == degrees.argmax()]
    within = ((cells[:, None] + usual >= 0) & (cells[:, None] + usual < network.cells)).sum(axis=1)
    held = (degrees == 1) & (within < len(usual)) & (offsets[network.starts[:-1]] == 0)
    moving = ~held[network.targets]
    if not (np.isin(offsets[moving], usual).all() and (held | (degrees == within)).all()):
        return None
    place = np.where(
        moving, 1 << len(usual) - 1 - np.searchsorted(usual, offsets).clip(max=len(usual) - 1), 1
    )
    return Rule(place, held * len(table), np.array([*table, 0, 1], np.uint8), len(table) + 2)


def _life_like(text: str, network: EventGraph, born: str, survives: str, von_neumann: str) -> Rule:
    """A Life-like rule as tables. A cell's own state has a place value above the sum of all its neighbours'."""
    degrees = network.degrees
    own = np.zeros(0, bool) if network.sources is None else network.sources == network.targets
    if own.sum() != network.cells:
        raise ValueError(f"{text} needs one network in which every cell is its own input, such as a torus")
    if network.columns and network.degree == 5 and not von_neumann:
        warn(
            f"{text} counts only 4 neighbours on this torus, where Life has 8; use neighbours=9, or write {text}V "
            "if that is meant",
            ReadingWarning,
        )
    most = int(max(born + survives, default=0))
    if most >= degrees.max():
        raise ValueError(f"{text} counts {most} neighbours, and no cell here has over {degrees.max() - 1}")
    place = np.where(own, degrees[network.targets], 1)
    return _shared(
        place, degrees, lambda n: [str(ones) in [*on] for on in (born, survives) for ones in range(n)]
    )


def _takes_a_tuple(function: Callable[..., object]) -> bool:
    """Whether a rule has one parameter for all its inputs, and not one for each."""
    try:
        signature = inspect.signature(function)
        signature.bind(())
    except TypeError:
        return False
    except ValueError:  # a built-in such as max
        return True
    return all(p.kind != p.VAR_POSITIONAL for p in signature.parameters.values())


def binary_places(network: EventGraph) -> np.ndarray:
    """Each arc's place value in its cell's truth table. The first input is the most significant bit."""
    if network.degrees.max() > MOST_INPUTS:
        raise ValueError(
            f'a truth table takes at most {MOST_INPUTS} inputs; use "parity" or "totalistic(code)"'
        )
    return 1 << (network.degrees[network.targets] - 1 - network.slots)


def _total(sizes: np.ndarray) -> int:
    if sizes.sum() > MOST_ENTRIES:
        raise ValueError(f"the truth tables would pass {MOST_ENTRIES:,} entries; use fewer cells or inputs")
    return int(sizes.sum())


def _shared(place: np.ndarray, degrees: np.ndarray, tabulate: Callable[[int], object]) -> Rule:
    """A rule with one table for each number of inputs."""
    distinct, which = np.unique(degrees, return_inverse=True)
    tables = [as_bits("the rule's results", tabulate(int(n))) for n in distinct]
    ends = np.cumsum([0, *map(len, tables)])
    return Rule(place, ends[which], np.concatenate(tables), int(ends[-1]))


def _by_count(family: str, arguments: list[str], inputs: int) -> list[int]:
    if family == "totalistic":
        if len(arguments) != 1 or not arguments[0].isdecimal():
            raise ValueError('a totalistic rule needs its code, as in "totalistic(20)"')
        code = whole(f"the totalistic code for {inputs} inputs", int(arguments[0]), 0, 2 ** (inputs + 1) - 1)
        return [code >> ones & 1 for ones in range(inputs + 1)]
    return [ones % 2 if family == "parity" else int(2 * ones > inputs) for ones in range(inputs + 1)]


def _table(name: str, table: object, inputs: int) -> np.ndarray:
    bits = as_bits(name, table)
    if len(bits) != 2**inputs:
        raise ValueError(f"{name} has {len(bits)} entries, but {inputs} inputs need {2**inputs}")
    return bits


def as_bits(name: str, bits: object) -> np.ndarray:
    array = np.array([ord(c) - ord("0") for c in bits.strip()]) if isinstance(bits, str) else np.asarray(bits)
    if array.ndim != 1 or array.dtype.kind not in "biuf" or not ((array == 0) | (array == 1)).all():
        found = f"an array of the shape {array.shape}" if array.ndim > 1 else repr(str(bits)[:60])
        raise ValueError(f"{name} must be a row of 0s and 1s, not {found}")
    return array.astype(np.uint8)


def parse_state(state: State | None, network: EventGraph, rule: object = None) -> np.ndarray | int:
    """Each cell's state, or the chance out of 2**32 that a drawn one is 1."""
    cells = network.cells
    if state is None:
        return 2**31
    if isinstance(state, str):
        if patterns.is_pattern(state):
            return patterns.read(state, network.shape, rule).ravel()
        family, arguments = split_call(state)
        if family == "random":
            return as_chance("the density of a random state", ",".join(arguments) or "0.5")
        if family == "single":
            return (np.arange(cells) == (cells - 1) // 2).astype(np.uint8)
    elif isinstance(state, Real):
        raise ValueError(f'state must be bits such as "0010", or "single", or "random(0.3)", not {state!r}')
    grid = re.split(r"[\s/,]+", state.strip()) if isinstance(state, str) else state
    if isinstance(grid, list | tuple) and all(isinstance(row, str) for row in grid):
        grid = [as_bits("state", row) for row in grid]
    grid = as_array("state", grid)
    if grid.ndim == 2 and len(grid) > 1 and grid.shape != network.shape and grid.shape != (cells, 1):
        wanted = f"the torus is {network.shape}" if network.columns else "only a torus takes a grid"
        raise ValueError(f"state has the shape {grid.shape}, but {wanted}")
    bits = as_bits("state", grid.ravel() if grid.ndim == 2 else grid)
    if len(bits) != cells:
        raise ValueError(f"state has {len(bits)} cells, but the network has {cells}")
    return bits
