import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_maxplus as gm
from gpu_maxplus import backends

from .. import brute, cases


def by_brute_force(matrices, table):
    critical = [brute.spectrum(brute.exact(matrix))[2] for matrix in matrices]
    return [np.mean([arc in arcs for arcs in critical]) for arc in zip(table.source, table.target)]


def test_the_known_shares_of_two_cells():
    table = gm.criticality(
        gm.simulate(gm.complete(2), 0, "exponential(1)", 10**5, keep=False, backend="numpy")
    )
    assert list(table) == ["source", "target", "share", "se"]
    exact = np.where(table.source == table.target, 23 / 72, 13 / 36)
    assert (abs(table.share - exact) < 5 * table.se).all() and np.allclose(table.se, 0.0015, rtol=0.03)


@pytest.mark.parametrize("network", [gm.ring(3), gm.ring(4), gm.random_network(5, 2, per_member=True)])
def test_ties_against_brute_force(network):
    runs = gm.simulate(network, "0..1", "0..1", 30, backend="numpy")
    table = gm.criticality(runs)
    assert table.share.tolist() == by_brute_force([gm.timing_matrix(runs, m) for m in range(30)], table)


def test_a_stack_whose_matrices_have_other_ticks():
    stack = (
        cases.holed(40, 4, 0.4)
        / np.tile([1, 8], 20)[:, None, None]
        * np.repeat([1, 10**12], 20)[:, None, None]
    )
    table = gm.criticality(stack, backend="numpy")
    assert table.share.tolist() == by_brute_force(stack, table)
    with pytest.raises(ValueError, match="pass its stack"):
        gm.criticality(gm.evaluate(stack[:2], backend="numpy"))


def test_a_selection_counts_its_own_members(host, tmp_path):
    runs = gm.simulate(gm.ring(10), members=60, store=tmp_path / "runs.zarr", backend=host)
    slow = np.flatnonzero(runs.cycletime > 36)
    for chosen, members in [
        (tmp_path / "runs.zarr", range(60)),
        (runs.where(runs.cycletime > 36), slow),
        (runs.sortby("cycletime").isel(member=slice(-len(slow), None)), slow),
        (runs.isel(member=[5, 5, 7]), [5, 5, 7]),
        (runs.isel(member=9), [9]),
    ]:
        table = gm.criticality(chosen)
        assert table.share.tolist() == by_brute_force([gm.timing_matrix(runs, m) for m in members], table)


def test_members_far_apart(kernels):
    members = np.array([3, 2**31 + 3, 2**31 + 4, 2**47])
    found, expected = (
        cases.critical_counts("paper", members, backends.choose(name)) for name in (kernels, "numpy")
    )
    assert found.tolist() == expected.tolist() and found.sum() >= 4


def test_names_survive_a_store(tmp_path):
    line = pd.DataFrame([[1, 5], [4, -np.inf]], ["saw", "drill"], ["saw", "drill"])
    gm.simulate(line, members=3, keep=False, store=tmp_path / "line.zarr", backend="numpy")
    table = gm.criticality(tmp_path / "line.zarr")
    assert table.values.tolist() == [["saw", "saw", 0, 0], ["drill", "saw", 1, 0], ["saw", "drill", 1, 0]]


def test_refusals():
    def run(**options):
        return gm.simulate(gm.ring(4), members=20, backend="numpy", **options)

    for runs, message in [
        (run(wait_for=2), "wait_for"),
        (xr.concat([run(), run(seed=1)], "member"), "joined or changed"),
        (run().isel(member=[]), "no member"),
    ]:
        with pytest.raises(ValueError, match=message):
            gm.criticality(runs)
    assert gm.criticality(run(rule=110, steps=50)).equals(gm.criticality(run(wait_for=3)))
