"""`axis`, and the warning for a list that could also be one value."""

import warnings

import numpy as np
import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus.cli import main
from gpu_maxplus.experiments.study import Study
from gpu_maxplus.store.comparing import difference

FEW = {"members": 5, "backend": "numpy"}
RING, ARCS = gm.ring(3), gm.Arcs(2, [0, 0, 1], [0, 1, 0], [1, 2, 3])


@pytest.fixture(autouse=True)
def no_other_warnings():
    with warnings.catch_warnings(action="error", category=UserWarning):
        yield


@pytest.mark.parametrize(
    "values",
    [(1, 2, 3), ([1, 2, 3],), (range(1, 4),), (np.arange(1, 4),), (iter([1, 2, 3]),), ({1: 1, 2: 2, 3: 3},)],
)
def test_every_form_gives_the_same_axis(values):
    runs = gm.sweep(RING, xi=gm.axis(*values), **FEW)
    assert runs.xi.values.tolist() == [1, 2, 3]
    assert runs.sel(xi=2).cycletime.equals(gm.simulate(RING, xi=2, **FEW).cycletime.assign_coords(xi=2))


def test_one_value_and_values_that_are_lists():
    assert gm.sweep(RING, xi=gm.axis("1..3"), **FEW).xi.values.tolist() == ["1..3"]
    runs = gm.sweep(RING, x0=gm.axis({"level": [0, 0, 0], "late": [0, 0, 99]}), **FEW)
    assert (
        runs.sel(x0="late").transient.values == gm.simulate(RING, x0=[0, 0, 99], **FEW).transient.values
    ).all()
    runs = gm.sweep(gm.axis({"slow": [[5]], "fast": [[2]]}), **FEW)
    assert runs.cycletime.values[:, 0].tolist() == [5, 2]
    assert gm.sweep(RING, x0=gm.axis(0, 5), **FEW).x0.values.tolist() == [0, 5]


@pytest.mark.parametrize(
    ("system", "name", "values", "more"),
    [
        (RING, "xi", [1, 2, 3], {}),
        (RING, "xi", ("1..3", "exponential(2)", "4"), {}),
        (RING, "tau_self", range(3), {}),
        (RING, "wait_for", np.array([1, 2, 3]), {"measures": "cycletime"}),
        (ARCS, "tau", [1, 2, 3], {}),
        (ARCS, "factor", [1, 2, 3], {}),
    ],
)
def test_a_list_that_could_be_either_gets_a_warning_whose_remedies_work(system, name, values, more):
    with pytest.warns(UserWarning, match=rf"{name}=\[.*swept as an axis.*for each (cell|arc)") as said:
        runs = gm.sweep(system, **{name: values}, seed=[0, 1], **more, **FEW)
    assert len(said) == 1
    xr.testing.assert_identical(runs, gm.sweep(system, **{name: gm.axis(values)}, seed=[0, 1], **more, **FEW))
    one = gm.sweep(system, **{name: [list(values)]}, **more, **FEW).cycletime.values.ravel()
    assert (one == gm.simulate(system, **{name: list(values)}, **more, **FEW).cycletime.values).all()


def test_the_warning_comes_if_any_point_fits_and_only_then():
    with pytest.warns(UserWarning, match="swept as an axis"):
        gm.sweep(cells=[5, 3], xi=[1, 2, 3], **FEW)
    gm.sweep(cells=[4, 5], xi=[1, 2, 3], **FEW)
    gm.sweep(RING, tau=[1, 2, 3], seed=[1, 2, 3], **FEW)  # on a Network, tau takes a matrix
    gm.sweep(RING, rule=[30, 90, 110], state=["single", "010", "110"], **FEW)


def test_a_list_after_a_flag_is_an_axis(capsys):
    main(["sweep", "--cells", "3", "--xi", "1,2,3", "--members", "5", "--backend", "numpy"])
    printed = capsys.readouterr()
    assert "cycletime" in printed.out and "axis" not in printed.err


def test_an_axis_where_none_can_be():
    for function in (gm.simulate, gm.lyapunov, gm.orbit):
        with pytest.raises(TypeError, match="xi is an axis.*use sweep"):
            function(RING, xi=gm.axis(1, 2, 3))
    with pytest.raises(ValueError, match="measures cannot be swept"):
        gm.sweep(measures=gm.axis("cycletime", "period"))
    with pytest.raises(ValueError, match="at least one value"):
        gm.axis()
    with pytest.raises(ValueError, match="at most 100,000 points"):
        gm.axis(range(10**12))
    assert gm.simulate(RING, rule=90, time=gm.axis(10, 20), **FEW).sizes["time"] == 2


def test_seeds_of_64_bits_are_labelled_exactly():
    seeds = [2**63 + 1, 2**63 + 2, 1]
    runs = gm.sweep(seed=seeds, members=2, measures="cycletime")
    assert list(map(int, runs.seed.values)) == seeds
    rounded, exact = ({"seed": labels} for labels in ([2.0**63, 1.0], [str(seeds[0]), "1"]))
    assert difference(Study(rounded, []), Study(exact, [])) is None  # an earlier release's store goes on
