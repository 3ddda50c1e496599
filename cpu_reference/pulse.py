"""Signs of life from long computations. A listener shows progress, and stops the work by raising."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

HALF_TIME = 20.0  # seconds, after which a search of unknown length is shown as half done

Listener = Callable[[float], None]  # told the share of the work that is done; it need not rise every time
_current: ContextVar[tuple[Listener, float]] = ContextVar("pulse", default=(lambda share: None, 0.0))
_awaited: ContextVar[str] = ContextVar("awaited", default="")


def beat(share: float = 0.0) -> None:
    _current.get()[0](share)


def searching(share: float = 0.0) -> None:
    """A beat for work whose end is not known. It nears the end as time passes, and never reaches it."""
    listener, start = _current.get()
    spent = time.monotonic() - start
    listener(max(share, spent / (spent + HALF_TIME)))


@contextmanager
def waiting_for(words: str) -> Iterator[None]:
    """Lets a listener say why the beats inside bring no progress."""
    token = _awaited.set(words)
    try:
        yield
    finally:
        _awaited.reset(token)


def awaited() -> str:
    return _awaited.get()


def counting(steps: int) -> Iterator[int]:
    """`range(steps)`, with a beat at each."""
    for step in range(steps):
        beat(step / steps)
        yield step


@contextmanager
def heard_by(listener: Listener) -> Iterator[None]:
    token = _current.set((listener, time.monotonic()))
    try:
        yield
    finally:
        _current.reset(token)


def part(start: float, end: float, whole: float = 1) -> AbstractContextManager[None]:
    """Beats inside count from start / whole to end / whole of the work outside."""
    outer = _current.get()[0]
    outer(start / whole)
    return heard_by(lambda share: outer((start + share * (end - start)) / whole))
