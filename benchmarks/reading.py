"""Reading a large edge list, against pandas, which only splits it."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import gpu_maxplus as gm

from .harness import Row, race, require_equal

ARCS = 10**6


def against_pandas() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    ends = rng.integers(0, ARCS // 4, (2, ARCS))
    kinds = {
        "numbered cells, whole weights": (ends, rng.integers(1, 99, ARCS)),
        "named cells, six decimals": (np.char.add("n", ends.astype(str)), rng.uniform(0, 9, ARCS).round(6)),
    }
    with tempfile.TemporaryDirectory() as folder:
        for job, ((sources, targets), weights) in kinds.items():
            path = Path(folder, "arcs.csv")
            table = {"from": sources, "to": targets, "weight": weights, "tokens": rng.integers(1, 3, ARCS)}
            pd.DataFrame(table).to_csv(path, index=False)
            (ours, system), (peer, frame) = race(
                partial(gm.read_system, path), partial(pd.read_csv, path), rounds=3
            )
            require_equal(job, system.weights, frame["weight"].to_numpy())
            require_equal(job, np.array(system.names)[system.targets], frame["to"].to_numpy(str))
            yield Row.at_most(job, ours, peer, ARCS, 25)
