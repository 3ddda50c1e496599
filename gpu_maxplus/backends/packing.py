"""Fills a generated structure: checks each value against its field, uploads the arrays, and lays out the bytes."""

import struct
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from ..arrays.placement import DeviceArray
from ..kernels import Program
from ..kernels.structures import Field, Structure

if TYPE_CHECKING:
    from .device import Device

_NUMBERS = {"i32": struct.Struct("=i4x"), "i64": struct.Struct("=q"), "u64": struct.Struct("=Q")}
_NUMBERS["double"] = struct.Struct("=d")
_NULL = bytes(8)


class Packed(NamedTuple):
    """A structure's bytes. It holds the arrays that they point to, which keeps those alive."""

    data: bytes
    arrays: list[DeviceArray]


# A value for each field, of the type that the field declares: a number, an array or None. An inner structure takes its
# own Values, or the same already Packed, and an array of structures takes a list of those.
Values: TypeAlias = Mapping[str, Any]


def pack(structure: Structure, values: Values, program: Program, device: "Device") -> Packed:
    """Lays out a structure's bytes.

    An input on the host is converted to its field's type and uploaded. None is a null pointer.
    """
    structure.check_names(values.keys())
    parts, arrays = list[bytes](), list[DeviceArray]()
    for field in structure.fields:
        value = values[field.name]
        if field.role != "value":
            array = _on_device(field, value, program, device)
            parts.append(_NULL if array is None else _NUMBERS["u64"].pack(device.address(array)))
            arrays.append(array)
        elif isinstance(field.type, Structure):
            for item in value if field.length else [value]:
                inner = item if isinstance(item, Packed) else pack(field.type, item, program, device)
                parts.append(inner.data)
                arrays += inner.arrays
            if field.length:  # the items that are not given are zeros
                parts.append(bytes(8 * field.type.words * (field.length - len(value))))
        else:
            parts.append(_NUMBERS[field.type].pack(value))
    data = b"".join(parts)
    if len(data) != 8 * structure.words:
        raise TypeError(f"{structure.name} takes {8 * structure.words} bytes, and its values {len(data)}")
    return Packed(data, arrays)


def _on_device(
    field: Field, array: DeviceArray | None, program: Program, device: "Device"
) -> DeviceArray | None:
    """A pointer field's array, on the device.

    Neither CuPy nor ctypes checks its type or its strides, so that is done here.
    """
    if array is None or not array.size:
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
