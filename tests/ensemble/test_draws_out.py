"""`draws` gives what the members were run with, and `to_frame` the arcs that it goes by."""

import warnings

import numpy as np
import pandas as pd
import pytest

import gpu_maxplus as gm

from .. import cases

NUMPY = {"backend": "numpy"}
ARCS = gm.Arcs(
    4, [2, 0, 1, 1, 0], [0, 1, 2, 0, 0], [4, 2.5, 1, -np.inf, 3], [1, 0, 2, 1, 1], ("z", "y", "x", "alone")
)


@pytest.mark.parametrize(
    "name", ["shared", "a delay for each", "no draw for cells", "drawn networks", "shared, drawn networks"]
)
def test_the_draws_make_the_members_matrices(name):
    runs = gm.simulate(**cases.MODELS[name] | {"measures": "cycletime"}, members=9, **NUMPY)
    found = gm.draws(runs.isel(member=[7, 2]))
    assert found.member.values.tolist() == [2, 7]
    for member in (2, 7):
        own, matrix = found.sel(member=member), gm.timing_matrix(runs, member)
        assert np.array_equal(matrix[own.target, own.source], own.weight)
        assert np.allclose(own.xi.values[own.target] + own.tau, own.weight)


def test_redrawn_delays_have_cycles(host):
    runs = gm.lyapunov(gm.ring(4), "exponential(1)", members=3, steps=5, backend=host)
    found = gm.draws(runs, steps=6)
    assert found.weight.dims == ("member", "cycle", "arc") and found.cycle.values.tolist() == list(range(6))
    assert np.array_equal(gm.timing_matrix(runs, 2, 6)[:, found.target, found.source], found.weight[2])


def test_arcs_have_the_order_of_the_frame_also_from_a_store(tmp_path):
    gm.simulate(ARCS, factor="uniform(1,2)", tau="0..3", members=30, store=tmp_path / "runs.zarr", keep=False)
    found, frame = gm.draws(tmp_path / "runs.zarr"), ARCS.to_frame()
    assert found.source.values.tolist() == frame.source.tolist() == ["x", "z", "y", "y", "z"]
    assert found.target.values.tolist() == frame.target.tolist() and found.cell.values.tolist() == list(
        ARCS.names
    )
    assert np.array_equal(found.weight[29], gm.timing_matrix(tmp_path / "runs.zarr", 29).weights)
    factors = ((found.weight - found.tau) / frame.weight.values).drop_isel(arc=3)
    assert factors.min() > 0.99 and factors.max() < 2.01 and (found.weight[:, 3] == -np.inf).all()


def test_fixed_arrays_are_given_if_they_can_be_told_apart():
    taus = np.arange(9).reshape(3, 3)
    found = gm.draws(gm.simulate(gm.ring(3), xi=[1, 2, 3.5], members=2, **NUMPY))
    assert found.xi[1].values.tolist() == [1, 2, 3.5]
    assert gm.draws(gm.simulate(gm.ring(3), tau=taus, members=2, **NUMPY)).tau[1].values.tolist() == list(
        range(9)
    )
    with pytest.warns(gm.ModelWarning, match="only the sum"):
        both = gm.draws(gm.simulate(gm.ring(3), xi=[1, 2, 3], tau=taus, members=2, **NUMPY))
    assert both.xi.isnull().all() and both.weight[0, 8] == 11


@pytest.mark.parametrize(
    ("runs", "steps", "message"),
    [
        (lambda: gm.lyapunov(gm.ring(3), members=2, steps=2), None, "pass steps="),
        (lambda: gm.simulate(gm.ring(3), members=2), 3, "leave out steps"),
        (lambda: gm.sweep(cells=[3, 4], members=2), None, r"runs.sel\(cells=3\)"),
        (lambda: gm.evaluate([[[1]]]), None, "do not hold their model"),
    ],
)
def test_what_draws_refuses(runs, steps, message):
    with pytest.raises(ValueError, match=message):
        gm.draws(runs(), steps)


@pytest.mark.parametrize(
    "system",
    [ARCS, gm.ring(12), gm.line(["exponential(1)", 2], 1), gm.project({"a": "1..3", "b": (2, ["a"])})],
)
def test_read_system_takes_a_frame_back(system):
    with warnings.catch_warnings(action="error"):
        back = gm.read_system(system.to_frame())
    pd.testing.assert_frame_equal(back.to_frame(), system.to_frame(), check_dtype=False)
    assert back.cells == system.cells and list(back.names) == list(system.names or range(system.cells))


def test_a_files_other_columns_stay_with_their_arcs(tmp_path):
    path = tmp_path / "arcs.csv"
    path.write_text("from,to,minutes,type,passengers\na,b,5,drive,30\nb,c,-inf,change,\nb,a,2,wait,12\n")
    frame = gm.read_system(path, ignore=True).to_frame()
    assert frame.type.tolist() == ["drive", "wait"] and frame.passengers.tolist() == [30, 12]
    with warnings.catch_warnings(action="error"):
        slower = gm.read_system(frame.assign(weight=frame.weight + (frame.type == "drive")))
    assert gm.analyse(slower).cycletime == 4 and slower.to_frame().passengers.tolist() == [30, 12]
