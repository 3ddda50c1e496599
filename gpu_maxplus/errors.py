"""The package's own exceptions, and the checks that many arguments share."""

import difflib
import errno
import inspect
import operator
import os
import re
from collections.abc import Callable, Collection, Iterable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # the errors of a full disk
_PASSWORD = re.compile(r"(://[^/:\s]*:)(?!\d*/)\S+(?=@)")  # a URL's password, and not its port
_SECRET_IN_QUERY = re.compile(r"([?&;][\w.-]*(?:token|sig|key|secret|pass|credential)[\w.-]*=)[^&\s]+", re.I)
# The characters that control a terminal, break a line, or turn the direction of the text
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class BackendError(RuntimeError):
    """A back end cannot run here, or gave a wrong answer."""


class StoreError(ValueError):
    """A store is damaged, in use, or holds something else."""


class RangeError(ValueError, OverflowError):
    """Values are too large, or too fine, to be computed with exactly."""


class CircuitError(ValueError):
    """A circuit makes the answer infinite. `circuit` lists its cells, in the direction of the arcs."""

    def __init__(self, message: str, circuit: list[int] | None = None) -> None:
        super().__init__(message)
        self.circuit = circuit or []


class UnknownOption(TypeError, ValueError):
    """A keyword that a function does not take."""


def printable(text: object) -> str:
    """A name, a path or a message with its control characters spelt out, and with no URL's password or token."""
    plain = _SECRET_IN_QUERY.sub(r"\1***", _PASSWORD.sub(r"\1***", str(text)))
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], plain)


def counted(number: int, thing: str) -> str:
    return f"1 {thing}" if number == 1 else f"{number:,} {thing}s"


def whole(name: str, value: Any, least: int, most: int | None = None) -> int:
    """`value` as an int within limits. A float such as 1e6 will do."""
    value = value.item() if getattr(value, "shape", None) == () else value
    try:
        number = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if number < least or (most is not None and number > most):
        limits = f"at least {least}" if most is None else f"from {least} to {most:,}"
        raise ValueError(f"{name} must be {limits}, not {number:,}")
    return number


def one_of(kind: str, name: object, known: Collection[str]) -> str:
    """`name` if it is known; otherwise an error that suggests the nearest."""
    if isinstance(name, str) and name in known:
        return name
    near = difflib.get_close_matches(str(name).lower(), list(known), n=1)
    hint = f"did you mean {near[0]!r}? The" if near else "the"
    raise ValueError(f"unknown {kind} {name!r}; {hint} choices are {', '.join(known)}")


def check_keywords(keywords: Iterable[str], known: Collection[str]) -> None:
    """Refuses a keyword that a function does not take, with a hint."""
    try:
        for name in keywords:
            if name in ("cells", "neighbors", "neighbours") and "neighbours" not in known:
                raise ValueError(f"{name} belongs to the network, as in ring(cells=10, neighbours=5)")
            one_of("option", name, known)
    except ValueError as error:
        raise UnknownOption(error) from None


def keywords_checked(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Puts `check_keywords` before a function."""
    known = list(inspect.signature(function).parameters)

    @wraps(function)
    def call(*values: _Parameters.args, **named: _Parameters.kwargs) -> _Result:
        check_keywords(named, known)
        return function(*values, **named)

    return call


def memory_bytes() -> int:
    """The machine's memory, or its container's limit if that is less."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        return 2**40
    try:
        with open("/sys/fs/cgroup/memory.max") as limit:
            return min(total, int(limit.read()))
    except (OSError, ValueError):
        return total


def check_memory(what: str, needed: int, remedy: str) -> None:
    if needed > 2**27 and needed > 0.8 * memory_bytes():
        raise MemoryError(
            f"{what} would take {needed / 1e9:,.1f} GB of this machine's {memory_bytes() / 1e9:.1f}; {remedy}"
        )
