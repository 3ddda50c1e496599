"""Regression checks between back ends, for your own test suites and for `gpu-maxplus verify`."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np

from cpu_reference.philox import philox

from . import backends, verification
from .algebra.analysis import analyse
from .applications.lines.builder import line
from .applications.lines.reports import machines
from .arrays.placement import on_host
from .backends import builds, tuning
from .backends.base import Backend, compute, job_for
from .backends.tuned import tuned
from .ensemble.api import TAU, XI, evaluate, member_matrices, simulate
from .errors import BackendError, whole
from .experiments.experiment import Experiment
from .experiments.stacks import describe_stack
from .experiments.study import Study
from .files.results.opening import as_runs
from .interface import public
from .model.options.declarations import Compare, Usual
from .model.systems.networks import Network, ring
from .model.ticks.exact import as_array
from .outputs.base import first_difference
from .outputs.critical import CriticalCounts
from .results.datasets import along_members, each_point, sweep_axes
from .results.members import MISFIT, confirmed, held, sample_rows, study_of
from .typing import Array, Delay, Measures, Runs, System, Whole
from .warning import muted

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["assert_backends_agree", "assert_reproducible", "available_backends", "tuned"]


def available_backends() -> list[str]:
    """The names of the back ends that work here. For tests there is the fixture `maxplus_backend`."""
    names = []
    for name in backends.NAMES[1:]:
        try:
            names.append(backends.choose(name).name)
        except BackendError:
            continue
    return names


@public(on_gpu=("network", "stack"))
def assert_backends_agree(
    network: Network | System | Array | None = None,
    xi: Delay = XI,
    tau: Delay = TAU,
    members: Whole = 1000,
    seed: Whole = 0,
    measures: Measures | None = None,
    *,
    backend: str,
    reference: str = "numpy",
    stack: Array | None = None,
    **options: Unpack[Compare],
) -> int:
    """Run the same members on two back ends, and return how many were compared.

    It takes what `simulate` takes, or what `evaluate` takes if the first argument is a stack of matrices. With
    neither, a standard set of jobs is run that passes through every kernel. Only its small models are counted.
    Both the generic kernels of small jobs and the specialised ones of large jobs are tried, whatever `members` is.

    Parameters
    ----------
    backend, reference
        The two back ends. A `store` or a `client` is used only for the first.
    members
        How many of each model to compare. A stack is compared whole.
    stack
        The user's own matrices, as for `evaluate`.
    **options

    Raises
    ------
    AssertionError
        Naming the first member that differs, with its matrix.
    """
    one, other = backends.choose(backend), backends.choose(reference)
    if one.name == other.name:
        raise ValueError(f"{one.name} would be compared with itself; name another back end")
    user_input: dict[str, Any] = {"xi": xi, "tau": tau, "seed": seed or None, "measures": measures, **options}
    user_input = {
        name: value
        for name, value in user_input.items()
        if value is not None and not isinstance(value, Usual)
    }
    if stack is None and _is_stack(network):
        stack, network = cast("Array", network), None
        if "xi" in user_input and measures is None:  # the second argument of `evaluate` is its measures
            user_input["measures"] = user_input.pop("xi")
    if stack is not None and network is not None:
        raise ValueError("give a network or a stack, not both")
    if stack is not None:
        job = partial(evaluate, stack)
    elif network is not None:
        job = partial(simulate, network, members=members)
    else:
        model = user_input.keys() - {"threads", "progress"}
        if model:
            raise ValueError(f"{', '.join(sorted(model))} would describe a model, so pass a network too")
        for kind in builds.kinds(one.tuning):
            with tuning.changed(one.name, kernels=kind), tuning.changed(other.name, kernels=kind):
                compared = _assert_standard_jobs(
                    one, other, whole("members", members, 1), kind == "specialised"
                )
        return compared
    in_memory = {
        name: value for name, value in user_input.items() if name not in ("store", "overwrite", "client")
    }
    # Both sides would give the same warnings.
    with muted():
        expected = job(**in_memory, backend=other.name)
        for kind, arguments in zip(builds.kinds(one.tuning), (user_input, in_memory)):
            with tuning.changed(one.name, kernels=kind), tuning.changed(other.name, kernels=kind):
                found = job(**arguments, backend=one.name)
            made_by = found.attrs["backend"]
            if made_by != one.name:
                raise ValueError(
                    f"this store holds members from {made_by}, not only {one.name}; use a new one"
                )
            results = {one.name: found, other.name: expected}
            compared = _assert_same_runs(results, found.attrs.get("network", "the stack"), stack)
    return compared


def _is_stack(user_input: object) -> bool:
    """Whether a value has three dimensions. It is not made into an array."""
    depth = 0
    while isinstance(user_input, list | tuple) and user_input:
        user_input, depth = user_input[0], depth + 1
    return depth + len(getattr(user_input, "shape", ())) == 3


def _assert_same_runs(results: Mapping[str, xr.Dataset], title: str, stack: Array | None) -> int:
    one, other = results.values()
    if "member" not in one.dims or one.sizes != other.sizes:
        if not one.equals(other):
            raise AssertionError(
                f"{title} differs between {' and '.join(results)}; "
                "for the member, leave out keep and until_se"
            )
        return int(one.attrs["members"])
    for points in zip(*(each_point(runs) for runs in results.values())):
        columns = {
            side: {name: point[name].values for name in point} for side, (_, point) in zip(results, points)
        }
        source = study_of(one).point_of(points[0][1]) if stack is None else stack
        _assert_same(source, one["member"].values, columns, title)
    return int(one.sizes["member"])


def _assert_standard_jobs(one: Backend, other: Backend, members: int, large: bool) -> int:
    small = verification.standard_experiments()
    for jobs, count in ((small, members), (verification.large_experiments() if large else {}, 2)):
        for title, experiment in jobs.items():
            results = {side.name: compute(side, experiment, range(count)) for side in (one, other)}
            _assert_same(experiment, np.arange(count), results, title)
    floats = np.random.default_rng(0).normal(size=(130, 130))
    few, many = (floats.astype(np.float32).reshape(shape) for shape in ((1, 130, 130), (-1, 5, 5)))
    redrawn = simulate(
        verification.LINE, members=9, redraw=True, steps=40, measures="finish", backend="numpy"
    )
    fixed_line = small["a line, with fixed delays"].model
    others: dict[str, Callable[[Backend], object]] = {
        "a large product": lambda side: side.matmul(few, few, False),
        "many small products": lambda side: side.matmul(many, many, False),
        "the count of critical arcs": lambda side: side.compile(fixed_line, CriticalCounts()).run(
            range(members)
        )["critical"],
        "the cycletime of one graph": lambda side: analyse(line([4, 2.5]), backend=side.name).cycletime,
        "the table of machines": lambda side: machines(redrawn, backend=side.name),
    }
    for title, job in others.items():
        if not np.array_equal(np.asarray(job(one)), np.asarray(job(other))):
            raise AssertionError(f"{title} differs between {one.name} and {other.name}")
    agree = partial(assert_backends_agree, backend=one.name, reference=other.name)
    agree(floats.reshape(-1, 5, 5)[:70], measures="cycletimes")
    agree(ring(10), members=members, keep=False)
    return members * len(small)


def assert_known_answers() -> None:
    """Check the NumPy reference itself, against Random123's Philox and Example 2.41 of Stańczyk's toolbox."""
    words = philox((0, 0, 0, 0), 0).tolist()
    found = compute(backends.choose("numpy"), describe_stack([[3, 7], [2, 4]])[0][1], range(1))
    answers = [found[name][0] for name in ("cycletime", "cyclicity", "transient", "period")]
    if words != [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8] or answers != [4.5, 2, 1, 2]:
        raise AssertionError(f"the NumPy reference misses its known answers: it gives {words} and {answers}")


def assert_reproducible(runs: Runs, backend: str | None = None, sample: int = 1000, seed: int = 0) -> int:
    """Compute a sample of a result's members again, and return how many were compared.

    Parameters
    ----------
    runs
        A Dataset from `simulate`, `sweep` or `lyapunov`, or the path of a store, whose chunks are then all read.
    backend
        By default one that did not make the runs, or NumPy if there is no other.
    sample
        About how many members of each point. The first and the last are always among them. Where only
        histograms were kept, their extreme members are checked.

    Raises
    ------
    AssertionError
        Naming the first member that differs, with its matrix.
    """
    source, runs = runs, as_runs(runs)
    if isinstance(source, str | os.PathLike):
        from .files.results.opening import check_store

        check_store(source)
    study = study_of(runs)
    checker = backends.choose(backend or other_backend(runs))
    sample = whole("sample", sample, 1)
    compared = 0
    for labels, point in each_point(runs):
        experiment, point = study.point_of(point), along_members(point)
        title = ", ".join(f"{axis}={label}" for axis, label in labels.items()) or "the runs"
        job = job_for(checker, experiment, experiment.measures)
        for members, columns in held(point, experiment, sample_rows(point, sample, seed)):
            fresh = job.run(members)
            # If the back end that made the runs disagrees with them too, they are not what they say they are.
            difference = _reshaped(runs, study) and first_difference(columns, fresh)
            if difference and not confirmed(point, experiment, [members[difference[0]]]):
                raise ValueError(MISFIT)
            _assert_same(experiment, members, {"the stored run": columns, checker.name: fresh}, title)
            compared += len(members)
    if not compared:
        raise ValueError("these runs have no finished member to check")
    return compared


def _reshaped(runs: xr.Dataset, study: Study) -> bool:
    """Whether there are signs of a `concat`, or the members' numbers are missing."""
    foreign = {*runs.coords, *sweep_axes(runs)} - {*study.coordinates, "member"}
    if "member" not in runs.dims:
        return bool(foreign)
    numbered = "member" in runs.coords and runs.get_index("member").is_unique
    return bool(foreign) or not numbered or runs.sizes["member"] > runs.attrs.get("members", 0)


def other_backend(runs: xr.Dataset) -> str:
    used = runs.attrs.get("backend", "").split("+")
    return (
        "numpy" if "numpy" not in used else next((n for n in available_backends() if n not in used), "numpy")
    )


def _assert_same(
    source: Experiment | Array,
    members: np.ndarray,
    results: Mapping[str, Mapping[str, np.ndarray]],
    title: str,
) -> None:
    """Raises if two back ends' columns differ. `source` gives a member's matrix: it is the experiment, or the stack."""
    difference = first_difference(*results.values())
    if not difference:
        return
    row, name = difference
    values = " but ".join(f"{columns[name][row]} in {side}" for side, columns in results.items())
    message, matrix = f"member {members[row]} of {title} differs: {name} is {values}", None
    if not isinstance(source, Experiment):
        matrix, words = on_host(as_array("the stack", source)[row]), "Its matrix"
    elif source.model.mode.cells_wait and source.model.graph.is_matrix and source.model.graph.cells <= 2000:
        matrix = member_matrices(source.model, int(members[row]), 1)[0]
        words = "Its matrix in cycle 0" if source.model.mode.redraws else "Its matrix"
    if matrix is not None:
        message += f". {words} is\n{np.array2string(matrix, 160, threshold=2500)}"
    raise AssertionError(message)
