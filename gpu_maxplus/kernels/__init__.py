"""The kernel sources, by subject, and a program: one of them with its settings and its generated structures."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from . import parameters, sources
from .parameters import ObserverPart
from .settings import PROGRAMS, RULES, SETTINGS
from .structures import DTYPES, Structure

VALUE_TYPES = (np.dtype("i4"), np.dtype("i8"), np.dtype("f4"), np.dtype("f8"))
Settings = tuple[tuple[str, tuple[int, ...]], ...]


def _integers(value: int | Sequence[int]) -> tuple[int, ...]:
    if isinstance(value, list | tuple):
        return tuple(map(operator.index, value)) or (0,)
    return (operator.index(value),)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Program:
    """One .cu file, the integers that specialise it, and its observers. No text of the user's reaches its source."""

    name: str
    settings: Settings
    observers: tuple[ObserverPart, ...] = ()

    @classmethod
    def of(
        cls, name: str, observers: tuple[ObserverPart, ...] = (), /, **settings: int | Sequence[int]
    ) -> "Program":
        """The program with these settings. Those that it has and that are not given are 0, and so is an empty list."""
        numbers = [(key, _integers(value)) for key, value in settings.items()]
        return cls._checked(name, tuple(numbers), observers)

    @classmethod
    @lru_cache(maxsize=256)
    def _checked(cls, name: str, settings: Settings, observers: tuple[ObserverPart, ...]) -> "Program":
        unset = {key: (0,) for key, setting in SETTINGS.items() if name in setting.programs}
        program = cls(name, tuple(sorted((unset | dict(settings)).items())), observers)
        for key, numbers in program.settings:
            if name not in SETTINGS[key].programs or not all(n in SETTINGS[key].values for n in numbers):
                raise ValueError(f"{name} has no variant with {key} = {numbers}")
        for rule, holds in RULES.items():
            if not holds(name, program.__getitem__):
                raise ValueError(f"{name} has no such variant: {rule}")
        return program

    def but(self, **settings: int | Sequence[int]) -> "Program":
        """The same program with these settings changed."""
        return Program.of(self.name, self.observers, **{**dict(self.settings), **settings})

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.name, self.settings, self.observers))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {key: numbers[0] for key, numbers in self.settings}

    def __getitem__(self, setting: str) -> int:
        """The first number of a setting; 0 if the program has none such."""
        return self._numbers.get(setting, 0)

    @cached_property
    def dtypes(self) -> dict[str, np.dtype]:
        """NumPy's types, by their names in the source."""
        entry = np.dtype("u8" if self["WIDE_TABLES"] else "u4")
        return DTYPES | {"Value": VALUE_TYPES[self["VALUE"]], "Entry": entry}

    @cached_property
    def parameters(self) -> Structure:
        """The structure that its kernels take as their parameter. The kernel `sizes` has its own."""
        has_rings = self["UNROLLED"] and self["TOKENS"]
        graph = (self["CELL_CAPACITY"], self["ARC_CAPACITY"]) if has_rings else (0, 0)
        capacities = parameters.Capacities(
            self["TERMS"], self["HELD_ITEMS"], *graph, bool(self["SCORES"]), bool(self["GENERIC"])
        )
        return parameters.of_program(self.name, capacities, self.observers)

    @property
    def source(self) -> str:
        """The program's C++: the settings, the basic types, the generated structures, the observers, and then its own
        file.
        """
        seen: set[str] = set()
        parts = [f"#define {key} {', '.join(f'{n:d}' for n in numbers)}\n" for key, numbers in self.settings]
        parts.append(sources.expanded(["core/target.cuh"], seen))
        structures = (
            *parameters.of_points(self.parameters).with_inner(),
            *parameters.of_sizes(self.name).with_inner(),
        )
        parts += [structure.source for structure in dict.fromkeys(structures)]
        if self.observers:
            parts.append(sources.expanded([f"observers/{part.name}.cuh" for part in self.observers], seen))
            parts.append(
                f"typedef Observers<{', '.join(part.kernel for part in self.observers)}> WantedObservers;\n"
            )
        parts.append(sources.expanded([PROGRAMS[self.name]], seen))
        return "".join(parts)
