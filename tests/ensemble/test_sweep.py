import numpy as np
import pytest
import xarray as xr

import gpu_maxplus as gm


def sweep(**options):
    return gm.sweep(**{"members": 30, "backend": "numpy"} | options)


def test_each_point_is_a_simulate():
    runs = sweep(cells=np.array([5, 8]), neighbours=(3, 5), xi=["1..30", 2.5], tau="1..4", seed=3)
    assert (
        dict(runs.sizes) == {"cells": 2, "neighbours": 2, "xi": 2, "member": 30}
        and runs.attrs["tau"] == "1..4"
    )
    point, alone = (
        runs.sel(cells=8, neighbours=5, xi="2.5"),
        gm.simulate(gm.ring(8, 5), 2.5, "1..4", 30, 3, backend="numpy"),
    )
    xr.testing.assert_equal(point.reset_coords(drop=True), alone)
    assert np.array_equal(gm.timing_matrix(point, 4), gm.timing_matrix(alone, 4))
    assert gm.summary(runs).loc[8, 5, "2.5", "period"].equals(gm.summary(alone).loc["period"])
    with pytest.raises(ValueError, match=r"runs.sel\(cells=5\)"):
        gm.timing_matrix(runs, 0)


def test_networks_by_name_and_by_label():
    runs = sweep(
        network=["ring", "torus", "complete", "random", "random-connected-each"], cells=9, neighbours=5
    )
    assert np.array_equal(
        runs.cycletime.sel(network="complete"), sweep(network=[gm.complete(9)]).cycletime[0]
    )
    mine = sweep(network={"mine": gm.torus(3), "small": gm.ring(3)})
    assert np.array_equal(mine.transient.sel(network="mine"), runs.transient.sel(network="torus"))


def test_over_the_inputs_waited_for(backend):
    options = {"network": gm.random_network(9, 4, connected=True, per_member=True), "wait_for": range(1, 5)}
    runs = sweep(**options, backend=backend)
    xr.testing.assert_equal(runs, sweep(**options))
    assert (runs.cycletime.diff("wait_for") >= 0).all()


def test_schemes_share_their_measures():
    runs = sweep(scheme=["max-plus", "synchronous"], rule=110, steps=10)
    assert "cycletime" not in runs and np.array_equal(runs.density[1], runs.sync_density[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"neighbors": [3]}, "did you mean 'neighbours'"),
        ({"network": "tours"}, "did you mean 'torus'"),
        ({"cells": [3, 4], "neighbours": 5}, "at cells=3: a ring of 3"),
        ({"cells": []}, "empty list"),
        ({"cells": [4, 4]}, "same label"),
        ({"network": gm.ring(4), "cells": [5]}, "already made"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        sweep(**options)
