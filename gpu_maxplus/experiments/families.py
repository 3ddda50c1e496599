"""Networks by name, as a sweep or the command line gives them."""

import math

from ..errors import one_of, whole
from ..model.options.declarations import NamedNetwork
from ..model.systems.networks import Network, complete, path, random_network, ring, torus
from ..typing import System, Whole

FAMILIES = (
    "ring",
    "path",
    "complete",
    "torus",
    "random",
    "random-connected",
    "random-each",
    "random-connected-each",
)


def of_family(named: NamedNetwork, seed: Whole) -> Network | System:
    """A network from the words of a sweep or a command line, or else what was given in their place."""
    family, cells, neighbours = named["network"], named["cells"], named["neighbours"]
    if family is not None and named["system"] is not None:
        raise ValueError("give a network or a system (--network or --system), not both")
    family = next(choice for choice in (named["system"], family, "ring") if choice is not None)
    if isinstance(named["system"], str):
        raise TypeError("system is a matrix or a graph; for a file, use read_system(path)")
    if not isinstance(family, str):
        if cells is not None or neighbours is not None or named["self_loops"]:
            raise ValueError(
                "cells and neighbours (--cells, --neighbours) shape a family such as 'ring', as self_loops does, and "
                "do not apply to a network or system that is already made; leave them out"
            )
        return family
    one_of("network", family, FAMILIES)
    cells = whole("cells", (9 if family == "torus" else 10) if cells is None else cells, 1)
    if family == "complete":
        return complete(cells)
    if family == "torus":
        if math.isqrt(cells) ** 2 != cells or cells < 9:
            raise ValueError(f"a torus by name needs a square number of cells from 9 on, not {cells}")
        return torus(math.isqrt(cells), neighbours=5 if neighbours is None else neighbours)
    neighbours = 3 if neighbours is None else neighbours
    if family in ("ring", "path"):
        return (ring if family == "ring" else path)(cells, neighbours)
    return random_network(
        cells,
        neighbours,
        seed,
        connected="connected" in family,
        per_member="each" in family,
        self_loops=named["self_loops"],
    )
