"""The text of kernel files, with their includes written out."""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files

_INCLUDE = '#include "'


@cache
def _lines(name: str) -> list[str]:
    """A file's lines without their comments, which leaves ASCII: CuPy writes a source in the locale's encoding."""
    text = files(__package__).joinpath(name).read_text(encoding="utf-8")
    return [line.partition("//")[0].rstrip() for line in text.splitlines()]


def expanded(names: Sequence[str], seen: set[str]) -> str:
    """These files and those that they include, each once and unless it is in `seen`, to which it is then added.

    Includes are written out because CuPy's cache key does not see included files.
    """
    parts = []
    waiting = [f'{_INCLUDE}{name}"' for name in reversed(names)]  # a stack of the lines still to come
    while waiting:
        line = waiting.pop()
        name = line.removeprefix(_INCLUDE).rstrip('"')
        if not line.startswith(_INCLUDE):
            parts.append(f"{line}\n")
        elif name not in seen:
            seen.add(name)
            waiting += reversed(_lines(name))
    return "".join(parts)
