"""Fills a generated structure: checks each value against its field, uploads the arrays, and lays out the bytes."""

import struct
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from ..arrays.placement import DeviceArray
from ..kernels import Program
from ..kernels.structures import Field, Structure

if TYPE_CHECKING:
    from .device import Device

_CODES = {"i32": "i4x", "i64": "q", "u64": "Q", "double": "d"}  # each type's code in the module struct


class Packed(NamedTuple):
    """A structure's bytes. It holds the arrays that they point to, which keeps those alive."""

    data: bytes
    arrays: list[DeviceArray]


# A value for each field, of the type that the field declares: a number, an array or None. An inner structure takes its
# own Values, or the same already Packed, and an array of structures takes a list of those.
Values: TypeAlias = Mapping[str, Any]


def pack(structure: Structure, values: Values, program: Program, device: "Device") -> Packed:
    """Lays out a structure's bytes.

    An input on the host is converted to its field's type and uploaded. None is a null pointer, or a structure of
    zeros.
    """
    structure.check_names(values.keys())
    layout = _layout_of(structure)
    row, arrays = [values[name] for name in structure.names], list[DeviceArray]()
    for place, field in layout.pointers:
        array = None if row[place] is None else checked_on_device(field, row[place], program, device)
        row[place] = 0 if array is None else device.address(array)
        arrays.append(array)
    for place in layout.lists:
        row[place] = np.asarray(row[place], np.int32).tobytes()
    for place, inner, length in layout.structures:
        items = [] if row[place] is None else row[place] if length else [row[place]]
        row[place] = b""
        if len(items) > max(length, 1):
            raise TypeError(f"{structure.name} holds at most {length} of {inner.name}, not {len(items)}")
        for item in items:  # the items of an array that are not given are zeros
            packed = item if isinstance(item, Packed) else pack(inner, item, program, device)
            row[place] += packed.data
            arrays += packed.arrays
    return Packed(layout.format.pack(*row), arrays)


class _Layout(NamedTuple):
    """What `pack` needs of a structure, worked out once. Fields are known by their places."""

    format: struct.Struct
    pointers: list[tuple[int, Field]]
    structures: list[tuple[int, Structure, int]]  # each with its length if it is an array, and else 0
    lists: list[int]  # the arrays of i32


@cache
def _layout_of(structure: Structure) -> _Layout:
    codes, pointers, structures, lists = [], [], [], []
    for place, field in enumerate(structure.fields):
        if field.role != "value":
            codes.append("Q")
            pointers.append((place, field))
        elif isinstance(field.type, Structure):
            codes.append(f"{8 * field.words}s")
            structures.append((place, field.type, field.length))
        elif field.length:
            codes.append(f"{8 * field.words}s")
            lists.append(place)
        else:
            codes.append(_CODES[field.type])
    return _Layout(struct.Struct("=" + "".join(codes)), pointers, structures, lists)


def checked_on_device(
    field: Field, array: DeviceArray, program: Program, device: "Device"
) -> DeviceArray | None:
    """A pointer field's array, on the device.

    Neither CuPy nor ctypes checks its type or its strides, so that is done here.
    """
    if not array.size:
        return None
    dtype = np.dtype("i8") if isinstance(field.type, Structure) else program.dtypes[field.type]
    if field.role == "input" and isinstance(array, np.ndarray):
        return device.upload(np.ascontiguousarray(array, dtype))
    if array.dtype != dtype or not array.flags.c_contiguous:
        raise TypeError(f"{field.name} must be a contiguous array of {dtype}")
    return array


def only_fields(structure: Structure, values: Values) -> Values:
    """The values that a structure has fields for. Its other fields get null pointers."""
    return {name: values.get(name) for name in structure.names}
