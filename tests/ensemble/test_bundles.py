"""The small points of a sweep run together, and each gives what it would give alone."""

import itertools

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import gpu_maxplus as gm
from gpu_maxplus import backends
from gpu_maxplus.backends import jobs, reference
from gpu_maxplus.ensemble import bundles, settling
from gpu_maxplus.model.batch import JointBatch
from gpu_maxplus.model.delays import distributions

from .. import cases
from ..conftest import slow_but

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHORT = {"redraw": True, "steps": 40}
LINES = {
    f"{mean}, {places}": gm.line(["exponential(1)", f"exponential({mean})", 0.5], places)
    for mean, places in itertools.product((0.3, 1, 1.2), ([0, 0], [3, 1], [7, 2]))
}
# Each sweep: its axes, and the options that all points share
SWEEPS = {
    "rings": ({"xi": ["1..30", "2..31", "900..929"], "seed": [0, 2**64 - 1]}, {"system": gm.ring(10)}),
    "lines": ({"system": LINES}, SHORT),
    "long buffers": ({"system": {n: gm.line(["1..3"] * 3, n) for n in (1, 15, 16, 40)}}, SHORT),
    "windows": ({"steps": [33, 40, 50], "burn_in": [0, 7]}, {"system": LINES["1, [3, 1]"], "redraw": True}),
    "other graphs": (
        {
            "system": {n: gm.random_network(40, 2, n, connected=True) for n in range(4)},
            "tau": ["1..9", "2..10"],
        },
        {"measures": "cycletime cyclicity"},
    ),
    "other sizes": ({"cells": [3, 4, 35, 36], "tau": ["1..5", "3..7"]}, {"measures": "cycletimes period"}),
    "later passes": (
        {"seed": [0, 1, 2], "max_steps": [40, 1000]},
        {"system": cases.MODELS["reducible"]["network"], "measures": "cycletimes transient"},
    ),
    "ranked": ({"tau": ["1..9", "2..10", 3]}, {"system": gm.ring(9, 5), "wait_for": 3}),
    "tables": (
        {"xi": ["exponential(1)", "exponential(2)", "gamma(2,1)"]},
        {"system": gm.ring(4), "tau": "uniform(0,1)"},
    ),
    "drawn networks": (
        {"xi": ["1..9", "2..10"], "seed": [0, 1]},
        {"system": gm.random_network(7, 2, per_member=True)},
    ),
    "components": (
        {"xi": ["1..9", "2..10"], "seed": [0, 1]},
        {"system": cases.MODELS["redrawn, reducible"]["network"], **SHORT},
    ),
    "each component": (
        {"seed": [0, 1]},
        {"system": cases.MODELS["redrawn, reducible"]["network"], "measures": "cycletimes", **SHORT},
    ),
    "too far apart": (
        {"seed": [0, 1, 2]},
        {
            "system": cases.MODELS["line, drifting apart"]["network"],
            "measures": "finish",
            **SHORT,
            "steps": 150,
        },
    ),
    "timetables": (
        {"every": [14.5, 20], "tau": ["on-time(0.8,exponential(2))", "on-time(0.7,exponential(2))"]},
        {
            "system": cases.MODELS["timetable"]["network"],
            "timetable": cases.MODELS["timetable"]["timetable"],
            **SHORT,
        },
    ),
    "projects": ({"factor": [1, 2, 3]}, {"system": cases.MODELS["project"]["network"]}),
    "rules": (
        {"rule": [30, 62, 110, "random(0.4)"], "state": ["single", "random"]},
        {"system": gm.ring(9), "steps": 12},
    ),
    "clocks": (
        {"scheme": ["clocks(2.5)", "clocks(2)"], "seed": [0, 1]},
        {"system": gm.ring(5), "rule": 110, "steps": 12},
    ),
}


def swept(name, backend, members=37, **more):
    axes, shared = SWEEPS[name]
    return gm.sweep(
        **{key: gm.axis(values) for key, values in axes.items()},
        **shared,
        members=members,
        backend=backend,
        **more,
    )


@pytest.fixture
def alone(monkeypatch):
    """Runs a sweep with each point by itself."""

    def run(*arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(bundles, "MOST_POINTS", 1)
            return swept(*arguments, **options)

    return run


@pytest.mark.parametrize("name", SWEEPS)
def test_points_in_the_same_arrays(name, alone):
    runs = swept(name, "numpy")
    xr.testing.assert_identical(runs, alone(name, "numpy"))
    assert runs.status.max() < 128  # every point can be run


@pytest.mark.parametrize("name", slow_but(["rings", "lines"], SWEEPS))
@pytest.mark.parametrize("kind", slow_but(["specialised"], ["specialised", "generic"]))
def test_points_in_the_same_launches(kernels, name, kind, alone, tune):
    tune(kernels, kernels=kind)
    xr.testing.assert_equal(swept(name, kernels), alone(name, "numpy"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lines", "other graphs", "later passes", "rules"])
@pytest.mark.parametrize("teams", [False, True])
def test_points_pause_and_may_have_teams(kernels, name, teams, alone, tune):
    tune(kernels, teams=teams, work_budget=700)
    xr.testing.assert_equal(swept(name, kernels, 3), alone(name, "numpy", 3))


@pytest.fixture
def no_probes(monkeypatch):
    """Leaves out the trial runs that check whether these short runs have settled."""
    monkeypatch.setattr(settling, "biases_of_runs", lambda points, workers: [None] * len(points))


@pytest.mark.parametrize(
    ("name", "most"), [("rings", 8), ("lines", 6)]
)  # with the stages of the lines' probes
def test_a_sweep_has_few_launches(kernels, name, most, tune):
    swept(name, kernels)  # a GPU checks its kernels in their first run
    launches = tune(kernels)
    swept(name, kernels, threads=1)
    assert 0 < len([launch for launch in launches if launch.kernel != "sizes"]) <= most


@pytest.mark.parametrize(
    ("name", "batches"), [("rings", [6]), ("lines", [9]), ("windows", [6]), ("rules", [6, 2])]
)
def test_numpy_has_few_batches(name, batches, monkeypatch, no_probes):
    sizes = []
    monkeypatch.setattr(
        reference, "JointBatch", lambda points: sizes.append(len(points)) or JointBatch(points)
    )
    swept(name, "numpy", 5)
    assert sizes == batches


def test_each_table_is_built_and_uploaded_once(kernels, monkeypatch):
    built, table_of = [], distributions.table_of
    device, uploaded = backends.choose(kernels, 1).device, []
    monkeypatch.setattr(distributions, "table_of", lambda *parts: built.append(table_of(*parts)) or built[-1])
    call = {"xi": ["1..3", "2..4"], "tau": [stats.uniform(0, 1 + n / 20) for n in range(12)], "members": 2}
    gm.sweep(gm.ring(3), **call, measures="cycletime", backend=kernels, threads=1)
    assert len(built) == 12
    upload = device.upload
    monkeypatch.setattr(device, "upload", lambda array: uploaded.append(array) or upload(array))
    gm.sweep(gm.ring(3), **call, measures="cycletime", backend=kernels, threads=1)
    assert len([array for array in uploaded if array.dtype == np.uint32]) == 12


@pytest.mark.parametrize("keep", [True, False])
def test_a_store_of_bundles_is_interrupted_resumed_and_extended(
    host, keep, tmp_path, monkeypatch, alone, no_probes
):
    call, together, calls = (
        {"keep": keep, "store": tmp_path / "runs.zarr", "threads": 1},
        bundles._together,
        [],
    )

    def interrupted(*arguments):
        calls.append(len(arguments[0]))
        if len(calls) == 2:
            raise KeyboardInterrupt
        return together(*arguments)

    monkeypatch.setattr(bundles, "MOST_POINTS", 4)
    monkeypatch.setattr(bundles, "_together", interrupted)
    with pytest.raises(KeyboardInterrupt):
        swept("lines", host, **call)
    xr.testing.assert_equal(swept("lines", host, **call), alone("lines", "numpy", keep=keep))
    assert calls == [4, 4, 4]  # the first four points were kept, and the last runs alone
    xr.testing.assert_equal(swept("lines", host, 50, **call), alone("lines", "numpy", 50, keep=keep))


def test_points_that_do_not_fit_together_run_one_by_one(kernels, monkeypatch, alone):
    def full(self, members):
        raise MemoryError

    monkeypatch.setattr(jobs.MeasuresJob, "run_points", full)
    xr.testing.assert_equal(swept("rings", kernels), alone("rings", "numpy"))


def test_what_points_share_still_gives_its_warning():
    with pytest.warns(UserWarning) as said:
        gm.sweep(gm.ring(3), xi=[1, 2, 3], tau="normal(1,1)", members=2, backend="numpy")
    assert [("swept" in str(each.message), "cut at 0" in str(each.message)) for each in said] == [
        (True, False),
        (False, True),
    ]
