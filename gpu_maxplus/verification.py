"""The jobs on which two back ends are compared."""

from .applications.lines.builder import line
from .experiments.describe import describe
from .experiments.experiment import Experiment
from .model.systems.networks import random_network, ring

# Three machines, with one place in each buffer
LINE = line(["exponential(4)", "uniform(1,4)", 3], buffers=1)


def standard_experiments() -> dict[str, Experiment]:
    """Small jobs that between them pass through every kernel over members."""
    return {
        "ring of 10": describe(ring(10)),
        "ring of 12, 5 neighbours, continuous delays": describe(
            ring(12, 5), xi="exponential(2)", tau="uniform(0,1)"
        ),
        "40 cells, 64-bit ticks": describe(random_network(40, 3, connected=True), xi="1..3000000"),
        "reducible networks": describe(random_network(12, 2, per_member=True)),
        "3 of 5 inputs": describe(ring(9, 5), wait_for=3),
        "delays redrawn": describe(ring(6), redraw=True, steps=40, burn_in=5),
        "cycletimes of drawn networks": describe(random_network(9, 3, per_member=True), measures="cycletime"),
        "a line, with fixed delays": describe(LINE),
        "that line, delays redrawn": describe(LINE, redraw=True, steps=40, measures="finish cycletime"),
        "a timetable": describe(ring(6), redraw=True, steps=40, burn_in=5, timetable=[0] * 6, every=36),
        "rule 110": describe(ring(10), rule=110, steps=20),
    }


def large_experiments() -> dict[str, Experiment]:
    """Jobs in which a block or the grid shares a member, if there are only a few."""
    return {
        "transients of 300 cells": describe(ring(300)),
        "20,000 cells, delays redrawn": describe(ring(20_000), redraw=True, steps=12, burn_in=0),
        "20,000 cells, rule 110": describe(ring(20_000), rule=110, steps=12, measures="density"),
    }
