"""A store takes any term that writes its own JSON, and then has format 4."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
import xarray as xr

import gpu_maxplus as gm
from cpu_reference import terms
from gpu_maxplus.model import weights
from gpu_maxplus.store import description

FEW = {"measures": "cycletime", "backend": "numpy"}


@dataclass(frozen=True, eq=False)
class Shuffled(terms.PerCell):
    """A kind of index that the store has never heard of."""

    kind = "shuffled"
    order: np.ndarray

    def draw(self, sampler, source, stream, count, cycle):
        return sampler.draw(source, stream, count, cycle)[self.order]


@pytest.fixture
def shuffle(monkeypatch):
    """Gives every model's ξ that index, but for a ξ of 0."""
    standard = weights.standard_terms

    def shuffle(order):
        def with_index(samplers):
            xi, *others = standard(samplers)
            return replace(
                xi, stream=200, index=Shuffled(np.array(order))
            ) if xi.sampler.high else xi, *others

        monkeypatch.setattr("gpu_maxplus.model.weighing.standard_terms", with_index)

    monkeypatch.setattr(terms, "INDEXES", (*terms.INDEXES, Shuffled))
    yield shuffle
    description.decode.cache_clear()


def test_a_new_kind_is_stored_resumed_and_compared(shuffle, tmp_path):
    store, plain = tmp_path / "runs.zarr", gm.simulate(gm.ring(4), members=50, **FEW)
    shuffle([2, 0, 3, 1])
    gm.simulate(gm.ring(4), members=20, store=store, **FEW)
    runs = gm.simulate(gm.ring(4), members=50, store=store, **FEW)
    assert runs.attrs["gpu_maxplus_format"] == 4 and not runs.cycletime.equals(plain.cycletime)
    xr.testing.assert_equal(gm.open_runs(store), gm.simulate(gm.ring(4), members=50, **FEW))
    assert gm.testing.assert_reproducible(store, "numpy") == 50
    shuffle([0, 1, 2, 3])
    with pytest.raises(gm.StoreError, match="a delay differs"):
        gm.simulate(gm.ring(4), members=50, store=store, **FEW)


def test_one_point_of_a_sweep_is_enough_and_a_lost_header_comes_back(shuffle, tmp_path):
    shuffle([2, 0, 3, 1])
    call = {"cells": 4, "xi": [0, "1..9"], "members": 9, "store": tmp_path / "runs.zarr", **FEW}
    runs = gm.sweep(**call).load()
    assert ["terms" in point for point in json.loads(runs.attrs["description"])["points"]] == [False, True]
    for name in ("zarr.json", "record/zarr.json"):
        (call["store"] / name).write_text("{}")
    assert runs.attrs["gpu_maxplus_format"] == gm.sweep(**call).attrs["gpu_maxplus_format"] == 4


def test_a_release_that_lacks_the_kind_asks_for_an_upgrade(shuffle, tmp_path, monkeypatch):
    shuffle([2, 0, 3, 1])
    gm.simulate(gm.ring(4), members=5, store=tmp_path / "runs.zarr", **FEW)
    monkeypatch.undo()
    description.decode.cache_clear()
    with pytest.raises(gm.StoreError, match="kind 'shuffled', which is new to this release; upgrade"):
        gm.open_runs(tmp_path / "runs.zarr")


def test_an_unknown_field_of_any_point_is_refused():
    data = json.loads(gm.sweep(seed=[0, 1], members=1, **FEW).attrs["description"])
    data["points"][1]["weather"] = 1
    with pytest.raises(gm.StoreError, match="weather, which is new"):
        description.decode(json.dumps(data))
