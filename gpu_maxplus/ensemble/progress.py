"""A progress bar on standard error or in a notebook, which appears only once a run proves long."""

import sys
import time
from importlib.util import find_spec
from typing import Any

PATIENCE = 1.0  # seconds


class Progress:
    def __init__(self, total: int, wanted: bool | None) -> None:
        self.notebook = "ipykernel" in sys.modules
        self.wanted = (
            (self.notebook or bool(sys.stderr and sys.stderr.isatty())) if wanted is None else wanted
        )
        self.due = time.monotonic() + (0 if wanted else PATIENCE)
        self.total, self.done = total, 0
        self.bar: Any = None

    def advance(self, members: int) -> None:
        self.done += members
        if self.bar is not None:
            self.bar.update(members)
        elif self.wanted and time.monotonic() >= self.due:
            if self.notebook and find_spec("ipywidgets"):
                from tqdm.notebook import tqdm
            else:
                from tqdm import tqdm
            self.bar = tqdm(total=self.total, initial=self.done, unit=" members", unit_scale=True)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
