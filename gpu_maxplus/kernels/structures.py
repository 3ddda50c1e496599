"""Structures that the host fills and a kernel reads. Each is declared once, in Python, and its C++ is generated."""

from collections.abc import Iterator
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

# The types that are the same in every program, by their names in the source
DTYPES = {name: np.dtype(code) for name, code in (("u8", "u1"), ("i32", "i4"), ("i64", "i8"), ("u64", "u8"))}
DTYPES |= {"u32": np.dtype("u4"), "double": np.dtype("f8")}


class Field(NamedTuple):
    name: str
    type: "str | Structure"
    role: Literal["value", "input", "output"] = "value"  # an input or an output is a pointer, and may be null
    length: int = 0  # the number of items, if it is an array of structures or of i32

    @property
    def words(self) -> int:
        """The field's size in words of 8 bytes. A smaller number is padded to one."""
        if self.role == "value" and isinstance(self.type, Structure):
            return self.type.words * max(self.length, 1)
        return max(-(-self.length // 2), 1)

    @property
    def source(self) -> str:
        kind = self.type.name if isinstance(self.type, Structure) else self.type
        declared = {"value": kind, "input": f"const {kind}*", "output": f"{kind}*"}[self.role]
        brackets = f"[{self.length}]" if self.length else ""
        return f"alignas(8) {declared} {self.name}{brackets};"


@dataclass(frozen=True)
class Structure:
    name: str
    fields: tuple[Field, ...]

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.name, self.fields))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(field.name for field in self.fields)

    @cached_property
    def _name_set(self) -> frozenset[str]:
        return frozenset(self.names)

    @cached_property
    def words(self) -> int:
        return sum(field.words for field in self.fields)

    def __getitem__(self, name: str) -> "Structure":
        """The structure of one of its fields."""
        inner = self.fields[self.names.index(name)].type
        assert isinstance(inner, Structure)
        return inner

    def with_inner(self) -> Iterator["Structure"]:
        """The structures that its fields use, innermost first, and then itself. Some may come twice."""
        for field in self.fields:
            if isinstance(field.type, Structure):
                yield from field.type.with_inner()
        yield self

    @property
    def source(self) -> str:
        """The structure's C++ definition, with a check that the compiler lays it out as the host does."""
        lines = [f"struct {self.name} {{", *(f"    {field.source}" for field in self.fields), "};"]
        return "\n".join([*lines, f"static_assert(sizeof({self.name}) == {8 * self.words});\n"])

    def rows(self, **numbers: int | np.ndarray) -> np.ndarray:
        """An array of these structures, whose fields are integers. Each field is given as a number or an array.

        A pointer is given as its address. Every device is little-endian, so a narrow field is the low half of its word.
        """
        self.check_names(numbers.keys())
        return np.array([numbers[name] for name in self.names], dtype=np.int64).T

    def check_names(self, names: AbstractSet[str]) -> None:
        if names != self._name_set:
            odd = sorted(names ^ self._name_set)
            raise TypeError(f"{self.name} and its values differ in {', '.join(odd)}")


def values(kind: str | Structure, *names: str) -> tuple[Field, ...]:
    return tuple(Field(name, kind) for name in names)


def inputs(kind: str | Structure, *names: str) -> tuple[Field, ...]:
    return tuple(Field(name, kind, "input") for name in names)


def outputs(kind: str | Structure, *names: str) -> tuple[Field, ...]:
    return tuple(Field(name, kind, "output") for name in names)


def type_name(dtype: np.dtype | type) -> str:
    """What the source calls a NumPy type."""
    return next(name for name, known in DTYPES.items() if known == dtype)
