"""Stores with what format 3 added. `python -m tests.format_3 FOLDER` wrote tests/data/format-3.zip."""

import json
import shutil
import sys
from pathlib import Path

from .released import EXTENDED, STORED, fingerprints
from .released_systems import CORRECTED, run

NAMES = [*CORRECTED, "tuples", "closed", "clocks", "tokens, redrawn", "histograms", "systems"]


def record(folder):
    for name in NAMES:
        run(name, STORED, store=folder / f"stores/{name}.zarr")
    members = {name: fingerprints(run(name, EXTENDED)) for name in NAMES}
    (folder / "stores/members.json").write_text(json.dumps(members))
    shutil.make_archive(folder / "format-3", "zip", folder / "stores")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
