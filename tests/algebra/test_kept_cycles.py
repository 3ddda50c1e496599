"""`orbit(cycles=...)` keeps some rows of the whole orbit, in memory that does not grow with the rest."""

import tracemalloc

import numpy as np
import pytest

import gpu_maxplus as gm

CYCLES = [0, 1, 2, 9, 17, 18, 40, 41, 70]


@pytest.mark.parametrize("members", [1, 37])
def test_the_kept_cycles_are_rows_of_the_whole_orbit(backend, members):
    call = {"system": gm.ring(40), "redraw": True, "members": members}
    some = gm.orbit(**call, cycles=CYCLES, backend=backend, threads=2)
    assert some.identical(gm.orbit(**call, steps=70, backend="numpy").sel(cycle=CYCLES))


@pytest.mark.parametrize(
    "call", [{"system": gm.line(["1..3", 2], 2)}, {"system": [[3, 7], [2, 4]], "moving_frame": True}]
)
def test_with_tokens_and_in_a_moving_frame(call):
    assert np.array_equal(
        gm.orbit(**call, cycles=CYCLES[2:], threads=1), gm.orbit(**call, steps=70)[CYCLES[2:]]
    )
    assert np.array_equal(gm.orbit(**call, cycles=0), gm.orbit(**call, steps=0))


def test_memory_does_not_grow_with_the_cycles_between(compiler, capsys):
    tracemalloc.start()
    x = gm.orbit(gm.ring(40), redraw=True, cycles=[10**6], backend="native", progress=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert x.shape == (1, 40) and 25e6 < x.min() < 40e6 and peak < 10**8  # all cycles would take 320 MB
    assert "%|" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cycles": [3, 3]}, "rising order"),
        ({"cycles": []}, "at least one"),
        ({"cycles": [1.5]}, "whole number"),
        ({"cycles": [9], "steps": 5}, "leave steps out"),
    ],
)
def test_cycles_that_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gm.orbit(gm.ring(3), **options)
