"""The kernel sources, by subject, and a program: one of them with its settings, called by name."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..model.placement import DeviceArray
from . import sources
from .settings import PROGRAMS, RULES, SETTINGS

Argument = DeviceArray | np.generic | None  # None is a null pointer
VALUE_TYPES = (np.dtype("i4"), np.dtype("i8"), np.dtype("f4"), np.dtype("f8"))
_TYPES = {"u8": "u1", "i32": "i4", "i64": "i8", "u64": "u8", "double": "f8"}


@dataclass(frozen=True)
class Program:
    """One .cu file and the integers that specialise it. Nothing else reaches generated source."""

    name: str
    settings: tuple[tuple[str, tuple[int, ...]], ...]

    @classmethod
    def of(cls, name: str, **settings: int | list[int] | tuple[int, ...]) -> "Program":
        """Settings that the program has and that are not given are 0."""
        lists = {
            key: value if isinstance(value, list | tuple) else (value,) for key, value in settings.items()
        }
        return cls._checked(
            name, tuple((key, tuple(map(operator.index, value))) for key, value in lists.items())
        )

    @classmethod
    @lru_cache(maxsize=256)
    def _checked(cls, name: str, settings: tuple[tuple[str, tuple[int, ...]], ...]) -> "Program":
        unset = {key: (0,) for key, setting in SETTINGS.items() if name in setting.programs}
        program = cls(name, tuple(sorted((unset | dict(settings)).items())))
        for key, numbers in program.settings:
            if name not in SETTINGS[key].programs or not all(n in SETTINGS[key].values for n in numbers):
                raise ValueError(f"{name} has no variant with {key} = {numbers}")
        for rule, holds in RULES.items():
            if not holds(name, program.__getitem__):
                raise ValueError(f"{name} has no such variant: {rule}")
        return program

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.name, self.settings))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {key: numbers[0] for key, numbers in self.settings}

    def __getitem__(self, setting: str) -> int:
        """The first number of a setting; 0 if the program has none such."""
        return self._numbers.get(setting, 0)

    @property
    def source(self) -> str:
        defines = (
            f"#define {key} {', '.join(f'{n:d}' for n in numbers)}\n" for key, numbers in self.settings
        )
        return "".join(defines) + sources.joined(PROGRAMS[self.name])

    @cached_property
    def dtypes(self) -> dict[str, np.dtype]:
        """By the types' names in the source."""
        own = {"Value": VALUE_TYPES[self["VALUE"]].str, "Entry": "u8" if self["WIDE_TABLES"] else "u4"}
        return {kind: np.dtype(code) for kind, code in (_TYPES | own).items()}

    def parameters(self, kernel: str) -> list[sources.Parameter]:
        return sources.parameters(PROGRAMS[self.name], kernel)

    def fields(self, structure: str) -> list[str]:
        return sources.fields(PROGRAMS[self.name], structure)

    @cached_property
    def _own_types(self) -> dict[str, np.dtype]:
        return {parameter.name: self.dtypes[parameter.type] for parameter in self.parameters(self.name)}

    def typed(self, arrays: Mapping[str, np.ndarray | None]) -> dict[str, np.ndarray | None]:
        """In the types that the program's own kernel has for parameters of these names."""
        types = self._own_types
        return {name: a if a is None else np.ascontiguousarray(a, types[name]) for name, a in arrays.items()}

    def packed(self, structure: str, numbers: Mapping[str, int | np.ndarray]) -> np.ndarray:
        if odd := numbers.keys() ^ (fields := self.fields(structure)):
            raise TypeError(f"{structure} and its numbers differ in {', '.join(sorted(odd))}")
        return np.array([numbers[name] for name in fields], dtype=np.int64)

    def arguments(
        self,
        kernel: str,
        given: Mapping[str, Argument | int],
        results: Mapping[str, DeviceArray] | None = None,
    ) -> list[Argument]:
        """In the kernel's order and types, which neither CuPy nor ctypes would check.

        `results` are columns, of which the kernel fills those that it has. Its other columns are null.
        """
        left, found = dict(given), list[Argument]()
        for name, kind, pointer, written in self.parameters(kernel):
            if name not in left and not (written and results is not None):
                raise TypeError(f"{kernel} needs {name}")
            value = left.pop(name) if name in left else (results or {}).get(name)
            if pointer and value is not None and getattr(value, "dtype", None) != self.dtypes[kind]:
                raise TypeError(f"{kernel} needs {name} as an array of {self.dtypes[kind]}")
            found.append(value if pointer else self.dtypes[kind].type(value))
        if left:
            raise TypeError(f"{kernel} has no {', '.join(left)}")
        return found
