"""Regression checks between back ends, for your own test suites and for `gpu-maxplus verify`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Unpack

import numpy as np

from cpu_reference.philox import philox

from . import backends
from .backends import parity
from .backends.base import compute
from .ensemble.api import member_matrices
from .errors import BackendError, whole
from .model.describe import describe
from .model.experiment import Experiment
from .model.experiment.modes import Clocked
from .model.options.declarations import Model
from .model.options.signatures import declared
from .model.placement import placed
from .model.stacks import describe_stack
from .model.study import Study
from .model.systems.networks import Network
from .statistics.members import MISFIT, confirmed, held, run_again, sample_rows, study_of
from .statistics.runs import along_members, as_runs, each_point, sweep_axes
from .typing import Runs, System

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["assert_backends_agree", "assert_reproducible", "available_backends"]


def available_backends() -> list[str]:
    """The names of the back ends that work here, for `pytest.mark.parametrize`."""
    names = []
    for name in backends.NAMES[1:]:
        try:
            names.append(backends.choose(name).name)
        except BackendError:
            continue
    return names


@placed()
@declared
def assert_backends_agree(
    network: Network | System | None = None,
    *,
    backend: str,
    members: int = 1000,
    reference: str = "numpy",
    **model: Unpack[Model],
) -> int:
    """Run the same members on two back ends, and return how many were compared.

    With no network, a standard set of models is run, and beside it some large members and products, which are
    not counted.

    Parameters
    ----------
    backend, reference
        The two back ends.
    members
        How many of each model to compare.
    **options

    Raises
    ------
    AssertionError
        Naming the first member that differs, with its matrix.
    """
    if network is None and model:
        raise ValueError(f"{', '.join(model)} would describe a model, so pass a network too")
    experiments = (
        parity.standard_experiments() if network is None else {repr(network): describe(network, **model)}
    )
    one, other, members = backends.choose(backend), backends.choose(reference), whole("members", members, 1)
    if one.name == other.name:
        raise ValueError(f"{one.name} would be compared with itself; name another back end")
    for jobs, count in ((experiments, members), (parity.large_experiments() if network is None else {}, 2)):
        for title, experiment in jobs.items():
            results = {side.name: compute(side, experiment, 0, count) for side in (one, other)}
            _assert_same(experiment, np.arange(count), results, title)
    if network is None:
        for shape in ((33, 5, 5), (1, 130, 130)):  # one for each product kernel
            a = np.random.default_rng(0).normal(size=shape).astype(np.float32)
            if not np.array_equal(one.matmul(a, a, False), other.matmul(a, a, False)):
                raise AssertionError(
                    f"products of the shape {shape} differ between {one.name} and {other.name}"
                )
    return members * len(experiments)


def assert_known_answers() -> None:
    """Check the NumPy reference itself, against Random123's Philox and Example 2.41 of Stańczyk's toolbox."""
    words = philox((0, 0, 0, 0), 0).tolist()
    found = compute(backends.choose("numpy"), describe_stack([[3, 7], [2, 4]])[0][1], 0, 1)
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
        from .statistics.stores import check_store

        check_store(source)
    study = study_of(runs)
    again, sample = backends.choose(backend or other_backend(runs)), whole("sample", sample, 1)
    compared = 0
    for labels, point in each_point(runs):
        experiment, point = study.point_of(point), along_members(point)
        title = ", ".join(f"{axis}={label}" for axis, label in labels.items()) or "the runs"
        for members, columns in held(point, experiment, sample_rows(point, sample, seed)):
            fresh = run_again(again, experiment, members, list(columns))
            # If the back end that made the runs disagrees with them too, they are not what they say they are.
            difference = _reshaped(runs, study) and parity.first_difference(columns, fresh)
            if difference and not confirmed(point, experiment, [members[difference[0]]]):
                raise ValueError(MISFIT)
            _assert_same(experiment, members, {"the stored run": columns, again.name: fresh}, title)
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
    experiment: Experiment, members: np.ndarray, results: Mapping[str, Mapping[str, np.ndarray]], title: str
) -> None:
    if difference := parity.first_difference(*results.values()):
        row, name = difference
        values = " but ".join(f"{columns[name][row]} in {side}" for side, columns in results.items())
        message = f"member {members[row]} of {title} differs: {name} is {values}"
        if (
            not isinstance(experiment.timing, Clocked)
            and experiment.graph.is_matrix
            and experiment.graph.cells <= 2000
        ):
            matrix = np.array2string(
                member_matrices(experiment, int(members[row]), 1)[0], 160, threshold=2500
            )
            message += f". Its matrix{' in cycle 0' * experiment.redraw} is\n{matrix}"
        raise AssertionError(message)
