"""Launches the product kernels (kernels/algebra/matmul.cu), in parts that fit the device."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ..arrays.placement import DeviceArray, on_device, unflushed
from . import programs, slices
from .device import Device

# The most terms that one thread sums in a launch. That keeps a launch short even in a desktop GPU's float64.
DEEPEST = 2**14
Shape = tuple[int, ...]  # batch, rows, depth, columns


def multiply(device: Device, a: DeviceArray, b: DeviceArray, min_plus: bool) -> DeviceArray | None:
    """As `Backend.matmul`. It runs on the caller's stream, in order with the caller's work."""
    shape = (max(len(a), len(b)), a.shape[1], b.shape[2])
    c = (device.empty if on_device(a) else np.empty)(shape, a.dtype)
    return c if _fill(device, a, b, c, min_plus) else None


def _fill(device: Device, a: DeviceArray, b: DeviceArray, c: DeviceArray, min_plus: bool) -> bool:
    """Computes the products. Returns False if an operand is out of range."""
    shape = (len(c), *a.shape[1:], b.shape[2])
    copied = device.warp > 1 and not on_device(a)

    def size(shape: Shape) -> int:
        batch, rows, depth, columns = shape
        return (
            min(batch, len(a)) * rows * depth + min(batch, len(b)) * depth * columns + batch * rows * columns
        )

    if shape[2] <= DEEPEST and (
        not copied or size(shape) * a.itemsize <= max(device.free_bytes() // 2, 2**12)
    ):
        if not copied and c.flags.c_contiguous:
            return _launch(device, device.upload(a), device.upload(b), c, min_plus)
        whole = device.empty(c.shape, c.dtype)
        fits = _launch(device, device.upload(a), device.upload(b), whole, min_plus)
        c[...] = device.download(whole) if copied else whole
        return fits
    halved = [(*shape[:axis], math.ceil(n / 2), *shape[axis + 1 :]) for axis, n in enumerate(shape)]
    axis = 2 if shape[2] > DEEPEST else min(range(4), key=lambda axis: size(halved[axis]))
    for half in (slice(halved[axis][axis]), slice(halved[axis][axis], None)):
        batch, rows, depth, columns = (half if place == axis else slice(None) for place in range(4))
        left, right = (m if len(m) == 1 else m[batch] for m in (a, b))
        more_terms = axis == 2 and half.start
        part = np.empty_like(c) if more_terms else c[batch, rows, columns]
        if not _fill(device, left[:, rows, depth], right[:, depth, columns], part, min_plus):
            return False
        if more_terms:
            c[...] = unflushed(np.minimum if min_plus else np.maximum, c, part)
    return True


def _launch(device: Device, a: DeviceArray, b: DeviceArray, c: DeviceArray, min_plus: bool) -> bool:
    program = programs.matmul(a.dtype, min_plus)
    out_of_range = device.zeros((1,), np.int32)
    (batch, rows, columns), depth = c.shape, a.shape[2]
    kernel = "tiled" if min(rows, columns) > 64 and depth > 16 else "strips"
    sizes = slices.sizes(device, program)
    height, width = sizes[f"{kernel}_rows"], sizes[f"{kernel}_columns"]
    pieces = batch * -(-rows // height) * -(-columns // width)
    shared = {
        "a": a,
        "b": b,
        "c": c,
        "out_of_range": out_of_range,
        "rows": rows,
        "depth": depth,
        "columns": columns,
    }
    shared |= {"a_stride": (len(a) > 1) * rows * depth, "b_stride": (len(b) > 1) * depth * columns}
    work = height * width * (depth + 4)  # the work in one piece

    def part(begin: int, count: int) -> None:
        count = min(count, pieces - begin)
        grid = device.blocks(count) if kernel == "tiled" else device.threads(count)
        device.launch(program, kernel, grid, shared | {"begin": begin, "end": begin + count})
        device.wait()

    if device.width > 1 and c.size * depth > 2**23:
        step = min(max(device.tuning.batch_work // work, 1), -(-pieces // device.width))
        with ThreadPoolExecutor(device.width) as pool:
            list(pool.map(partial(part, count=step), range(0, pieces, step)))
    else:  # as many pieces as make a slice, and at least about one for each multiprocessor
        begin = 0
        step = least = max(device.tuning.batch_work // 64 // work, device.tuning.batch_members.start // 8)
        while begin < pieces:
            start = time.perf_counter()
            part(begin, step)
            begin, step = begin + step, max(int(step * slices.growth(device, start)), least)
    return not device.download(out_of_range)[0]
