"""Progress and cancellation for long computations. A callback shows the progress, and stops the work by raising."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

HALF_TIME = 20.0  # the seconds after which a search of unknown length is shown as half done

Callback = Callable[[float], None]  # takes the share of the work that is done, which need not rise
_current: ContextVar[tuple[Callback, float]] = ContextVar("progress", default=(lambda share: None, 0.0))
_awaited: ContextVar[str] = ContextVar("awaited", default="")


def report(share: float = 0.0) -> None:
    _current.get()[0](share)


def report_search(share: float = 0.0) -> None:
    """Reports the progress of work whose end is not known. The share nears 1 as time passes, and never reaches it."""
    callback, start = _current.get()
    spent = time.monotonic() - start
    callback(max(share, spent / (spent + HALF_TIME)))


@contextmanager
def waiting_for(words: str) -> Iterator[None]:
    """Names what the work in this block waits for, so that a progress bar can say why it stands still."""
    token = _awaited.set(words)
    try:
        yield
    finally:
        _awaited.reset(token)


def awaited() -> str:
    return _awaited.get()


def counting(steps: int) -> Iterator[int]:
    """`range(steps)`, with a progress report at each step."""
    for step in range(steps):
        report(step / steps)
        yield step


@contextmanager
def reported_to(callback: Callback) -> Iterator[None]:
    token = _current.set((callback, time.monotonic()))
    try:
        yield
    finally:
        _current.reset(token)


def part(start: float, end: float, whole: float = 1) -> AbstractContextManager[None]:
    """Scales the progress reported in this block to the part from start / whole to end / whole of the work outside."""
    outer = _current.get()[0]
    outer(start / whole)
    return reported_to(lambda share: outer((start + share * (end - start)) / whole))
