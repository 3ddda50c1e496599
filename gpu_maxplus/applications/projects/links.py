"""The links between tasks, as users write them."""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from ...errors import printable
from ...model.ticks.exact import as_fraction

KINDS = ("FS", "SS", "FF", "SF")  # from the predecessor's Finish or Start, to the task's own
_WRITTEN = re.compile(rf"\s*({'|'.join(KINDS)})?\s*(.*?)\s*", re.IGNORECASE | re.DOTALL)


class Link(NamedTuple):
    predecessor: int
    kind: str = "FS"
    lag: Fraction = Fraction(0)


def links_in(before: object, numbers: Mapping[Hashable, int]) -> list[Link]:
    """The links in one name, in a list of names, or in a dict that gives each name its kind and its lag."""
    links = []
    for name, written in _pairs(before, numbers):
        if not isinstance(name, Hashable) or name not in numbers:
            raise ValueError(f"its predecessor {printable(repr(name))} is no task; add it, or mend its name")
        for each in written if isinstance(written, list | tuple) else [written]:
            links.append(Link(numbers[name], *_kind_and_lag(each)))
    return links


def _pairs(before: object, numbers: Mapping[Hashable, int]) -> Iterator[tuple[object, object]]:
    if isinstance(before, Mapping):
        yield from before.items()
    elif isinstance(before, str) or (isinstance(before, Hashable) and before in numbers):
        yield before, 0
    elif isinstance(before, Iterable):
        for each in before:
            yield from each.items() if isinstance(each, Mapping) else [(each, 0)]
    elif before is not None:
        yield before, 0


def _kind_and_lag(written: object) -> tuple[str, Fraction]:
    kind, lag = "FS", 0 if written is None else written
    match = _WRITTEN.fullmatch(written) if isinstance(written, str) else None
    if match:
        kind, lag = (match[1] or kind).upper(), re.sub(r"^([+-])\s+", r"\1", match[2]) or 0
    try:
        return kind, as_fraction("a lag", lag)
    except (ValueError, TypeError):
        raise ValueError(
            f"cannot read the link {printable(repr(written))[:40]}; write a lag such as 2, or one of "
            f'{", ".join(KINDS)} and a lag, as in "SS+2"'
        ) from None
