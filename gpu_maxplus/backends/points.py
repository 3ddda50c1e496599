"""Parameters for a launch that runs several points of a sweep: one structure for each, packed all at once."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays.placement import DeviceArray
from ..kernels import Program
from ..kernels.structures import Field, Structure
from .packing import Packed, Values, checked_on_device, pack

if TYPE_CHECKING:
    from .device import Device


class _PerPoint(NamedTuple):
    """A field's value for each point."""

    values: Sequence[Any]


class _Spaced(NamedTuple):
    """A pointer for each point, into one array."""

    array: DeviceArray
    offsets: np.ndarray  # in bytes


def per_point(values: Sequence[Any]) -> Any:
    """The value of a field that differs from point to point."""
    return values[0] if len(values) == 1 else _PerPoint(values)


def parts_of(array: DeviceArray | None, points: int, start: int = 0) -> Any:
    """The value of a pointer that gives each point an equal part of an array, from that part's item `start` on."""
    if array is None or points == 1:
        return array[start:] if start and array is not None else array
    return _Spaced(array, np.arange(points) * (array.nbytes // points) + start * array.itemsize)


def of_points(value: Any, points: Sequence[int]) -> Any:
    """A field's value, or all Values, for only some of the points."""
    if isinstance(value, _PerPoint):
        return _PerPoint([value.values[point] for point in points])
    if isinstance(value, _Spaced):
        return _Spaced(value.array, value.offsets[points])
    if isinstance(value, Mapping):
        return {name: of_points(inner, points) for name, inner in value.items()}
    return value


def pack_points(
    structure: Structure, values: Values, program: Program, device: "Device", points: int
) -> Packed:
    """As `pack`, but it lays out a structure for each point, end to end."""
    arrays: list[DeviceArray] = []

    def as_bytes(field: Field, value: object) -> bytes:
        packed = (
            value if isinstance(value, Packed) else pack(_alone(field), {field.name: value}, program, device)
        )
        arrays.append(packed.arrays)
        return packed.data

    def fill(words: np.ndarray, structure: Structure, values: Values) -> None:
        structure.check_names(values.keys())
        at = 0
        for field in structure.fields:
            value, own = values[field.name], words[:, at : at + field.words]
            at += field.words
            if isinstance(value, Mapping):
                fill(own, structure[field.name], value)
            elif isinstance(value, _Spaced):
                array = checked_on_device(field, value.array, program, device)
                arrays.append(array)
                own[:, 0] = 0 if array is None else device.address(array) + value.offsets
            elif value is not None:
                each = value.values if isinstance(value, _PerPoint) else [value]
                if field.role == "value" and field.type in ("i32", "i64") and not field.length:
                    own[:, 0] = each  # every device is little-endian, so an i32 is the low half of its word
                    continue
                distinct = {key: as_bytes(field, one) for key, one in {id(one): one for one in each}.items()}
                data = b"".join([distinct[id(one)] for one in each])
                own[...] = np.frombuffer(data, np.int64).reshape(len(each), field.words)

    words = np.zeros((points, structure.words), np.int64)
    fill(words, structure, values)
    return Packed(words.tobytes(), arrays)


@cache
def _alone(field: Field) -> Structure:
    return Structure(field.name, (field,))
