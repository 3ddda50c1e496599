"""A GPU's check against the NumPy reference, for each kind of kernel when a process first uses it.

The check runs the very program that the job has run, so it needs no build. It takes a few of the job's own members over
a few cycles, and starts with so small a work budget that the kernel must pause and go on.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from cpu_reference import cycles, progress, semiring
from cpu_reference.graph import Digraph
from cpu_reference.recurrence import Window
from cpu_reference.samplers import Method

from ..arrays.placement import DeviceArray
from ..errors import BackendError
from ..kernels import Program
from ..model.model import Model
from ..outputs.base import Columns, Outputs, first_difference, member_numbers
from ..outputs.histograms import MeasureHistograms
from ..outputs.observations import Observations
from . import products
from .device import Device
from .family import Family
from .launcher import Launcher, Used
from .reference import NumpyBackend

MOST_MEMBERS = 33  # a whole warp, and one that is nearly empty
MOST_WORK = (
    2**21
)  # NumPy's visits to arcs and cells, for all members of a check; about a hundredth of a second
WINDOW = Window(burn_in=3, steps=20)
MAX_STEPS = 256
FIRST_BUDGET = 64
# The compile-time macros that change a kernel's warp votes, barriers, shared memory or parameter layout
_WAYS = ("TEAM", "UNROLLED", "GENERIC", "POINTS", "EXPLICIT", "CRITICAL", "SHORT_PAST", "HELD_ITEMS")


def kind_of(program: Program) -> Hashable:
    draws_from_tables = max(dict(program.settings)["TERM_METHODS"]) >= Method.TABLE
    return program.name, program.observers, draws_from_tables, *(bool(program[way]) for way in _WAYS)


def differs(device: Device, kernel: str, where: str) -> BackendError:
    return BackendError(
        f"the GPU ({device}) differs from the NumPy reference in {where}, in the kernel {kernel!r}, so it is not used. "
        'Please report the output of "gpu-maxplus info", and use backend="native"'
    )


def check_job(
    launcher: Launcher, outputs: Outputs[Any], compile: Callable[[Launcher, Outputs[Any]], Any]
) -> None:
    """Checks those programs that a job has just run whose kinds are new. `compile` makes a job of the same class."""
    device, used = launcher.device, launcher.take_used()
    if device.checked is None or launcher.pinned:  # a job with pinned programs is itself a check
        return
    pinned = {key: each.program for key, each in used.items()}
    counts = isinstance(outputs, MeasureHistograms)
    for each in used.values():
        kinds = {kind_of(each.program), "histogram"} if counts else {kind_of(each.program)}
        if not kinds <= device.checked:
            with progress.part(1, 1):
                _check_members(launcher, outputs, compile, each, pinned)
            device.checked |= kinds


def _check_members(
    real: Launcher,
    outputs: Outputs[Any],
    compile: Callable[[Launcher, Outputs[Any]], Any],
    used: Used,
    pinned: dict[Hashable, Program],
) -> None:
    device, (program, launch) = real.device, used
    every = [model for family in real.families for model in family.models]
    point = next(point for point, size in enumerate(launch.sizes) if size)
    picked = [every[point], every[point - 1]] if len(every) > 1 else every
    searches = any(each.name == "general" for each in pinned.values())
    models = [_shortened(model, searches or outputs.work(model) > MOST_WORK) for model in picked]
    count = min(max(MOST_WORK // outputs.work(models[0]), 1), MOST_MEMBERS, launch.sizes[point])
    if launch.todo is None:
        members = launch.members[:count]
    else:  # these are the members that came as far as this program
        with device.in_use():
            rows = device.download(launch.todo[point * len(launch.todo) // len(every) :][:count])
        members = member_numbers(launch.members)[np.sort(rows)]
    if isinstance(outputs, Observations):
        outputs = outputs.shortened(_within(outputs.window))
        if outputs.cut is not None and len(outputs.cut) > 1:
            outputs = replace(outputs, cut=outputs.cut[:count])
    launcher = Launcher(device, [Family.of(model) for model in models], real.generic)
    launcher.pinned, launcher.first_budget = pinned, FIRST_BUDGET
    job = compile(launcher, outputs)
    results = job.run_points(members) if len(models) > 1 else [job.run(members)]
    for model, result in zip(models, results):
        expected = NumpyBackend().compile(model, outputs).run(members)
        difference = first_difference(_as_columns(expected), _as_columns(result))
        if difference:
            raise differs(device, program.name, repr(difference[1]))


def _within(window: Window) -> Window:
    return Window(min(window.burn_in, WINDOW.burn_in), min(window.steps, WINDOW.steps))


def _shortened(model: Model, shortens_search: bool) -> Model:
    """The model with few cycles. A shorter search would send more members to `general`, which may not be built."""
    automaton, window = model.automaton, _within(model.window)
    if automaton:
        curve = tuple((moment, min(cycles, window.cycles)) for moment, cycles in automaton.curve)
        automaton = replace(automaton, window=window, curve=curve)
    model = replace(model, mode=model.mode.with_window(window), automaton=automaton)
    return model.with_max_steps(min(model.max_steps, MAX_STEPS)) if shortens_search or automaton else model


def _as_columns(result: dict[str, Any]) -> Columns:
    """A job's result, with a hash of each histogram in its place."""
    return {
        name: each if isinstance(each, np.ndarray) else np.array([hash(each.pack().tobytes())])
        for name, each in result.items()
    }


@contextmanager
def _once(device: Device, kind: Hashable) -> Iterator[bool]:
    """Yields whether a kind of kernel still needs its check. It counts as checked if the block raises no error."""
    yield device.checked is not None and kind not in device.checked
    if device.checked is not None:
        device.checked.add(kind)


def check_products(device: Device, dtype: np.dtype, min_plus: bool) -> None:
    with _once(device, ("matmul", dtype, min_plus)) as is_due:
        shapes: Sequence[tuple[int, int, int]] = (
            [(1, 65, 17), (33, 3, 3)] if is_due else []
        )  # tiled, and in strips
        for shape in shapes:
            a = np.random.default_rng(0).integers(-99, 99, shape).astype(dtype)
            b = a.swapaxes(1, 2)[:, ::-1].copy()
            found: DeviceArray = products.multiply(device, a, b, min_plus)
            if not np.array_equal(found, semiring.matmul(a, b, min_plus)):
                raise differs(device, "matmul", "a product")


def check_ticks(device: Device, ticks: Callable[[np.ndarray, int], tuple[np.ndarray, DeviceArray]]) -> None:
    with _once(device, "ticks") as is_due:
        if is_due:
            whole = np.arange(33 * 5).reshape(33, 5) * 10 + 1
            if not np.array_equal(ticks(whole / 100, 9)[1], whole):
                raise differs(device, "ticks", "a conversion of decimals")


def check_means(
    device: Device, program: Program, means: Callable[[Digraph, Program, int], cycles.Means]
) -> None:
    with _once(device, ("graph", program["TOKENS"])) as is_due:
        if is_due:
            rng, targets = np.random.default_rng(0), np.arange(40).repeat(2)
            tokens = rng.integers(1, 2 + program["TOKENS"], 80)
            graph = Digraph(
                40, (targets + np.tile([1, 7], 40)) % 40, targets, rng.integers(99, size=80), tokens
            )
            found, expected = means(graph, program, FIRST_BUDGET), cycles.howard(graph)
            if not np.array_equal([found.num, found.den], [expected.num, expected.den]):
                raise differs(device, "graph", "a cycletime")
