"""A progress bar on standard error or in a notebook, which appears only once a run proves long."""

from __future__ import annotations

import sys
import threading
import time
from importlib import import_module
from typing import TYPE_CHECKING

from cpu_reference.progress import Callback, awaited

if TYPE_CHECKING:
    from tqdm import tqdm

PATIENCE = 1.0  # the seconds before the bar appears
LAYOUT = "{l_bar}{bar}| {n_fmt}/{total_fmt} [{elapsed}<{remaining}, {rate_noinv_fmt}]"


class Abandoned(BaseException):
    """Raised in a task whose run has ended, to stop it."""


class _Display:
    """A stream that shows its last line in a notebook, which would paint standard error red and keep every line."""

    encoding = "utf-8"

    def __init__(self) -> None:
        self.handle = import_module("IPython.display").display(
            {"text/plain": "starting"}, raw=True, display_id=True
        )

    def write(self, text: str) -> None:
        line = text.strip("\r\n")
        if self.handle and line:
            self.handle.update({"text/plain": line.strip()} if line.strip() else {"text/html": ""}, raw=True)

    def flush(self) -> None:
        pass


class Progress:
    def __init__(self, total: int, wanted: bool | None) -> None:
        self.notebook = "ipykernel" in sys.modules
        self.wanted = (
            (self.notebook or bool(sys.stderr and sys.stderr.isatty())) if wanted is None else wanted
        )
        self.due = time.monotonic() + (0 if wanted else PATIENCE)
        self.total, self.done, self.closed = total, 0, False
        self.bar: tqdm | None = None
        self._drawing = threading.Lock()
        self._waits: dict[object, str] = {}  # what each task is waiting for, if anything

    def callback(self, members: int) -> Callback:
        """The progress callback of one task, for any thread. Once the bar is closed, it stops the task."""
        reported, task = 0, object()

        def on_progress(share: float) -> None:
            nonlocal reported
            with self._drawing:
                if self.closed:
                    raise Abandoned
                now = int(share * 2**30) * members
                if now > reported:  # count in integers, so that the parts add up exactly
                    self.done, reported = self.done + now - reported, now
                    self._draw(self.done / 2**30)
                words = awaited()
                if words or task in self._waits:
                    self._note(task, words)

        return on_progress

    def _note(self, task: object, words: str) -> None:
        self._waits = {each: text for each, text in (self._waits | {task: words}).items() if text}
        self._draw(self.done / 2**30)
        text = max(self._waits.values(), default="")
        if self.bar is not None and text != self.bar.desc:
            self.bar.set_description_str(text)

    def _draw(self, members: float) -> None:
        if self.bar is not None:
            self.bar.update(members - self.bar.n)
        elif self.wanted and time.monotonic() >= self.due:
            from tqdm import tqdm

            self.bar = tqdm(
                total=self.total,
                initial=members,
                unit=" members",
                unit_scale=True,
                miniters=0,
                bar_format=LAYOUT,
                file=_Display() if self.notebook else None,
                leave=not self.notebook,
            )

    def close(self) -> None:
        with self._drawing:
            self.closed = True
            if self.bar is not None:
                self.bar.close()
