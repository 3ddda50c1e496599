"""A program's text, and what it declares. Kernels' parameters and structures are stated there and nowhere else."""

import re
from functools import cache
from importlib.resources import files
from typing import NamedTuple

_COMMENT = re.compile(r" *//.*")
_INCLUDE = re.compile(r'^#include "(\w+/\w+\.cuh)"$', re.MULTILINE)


class Parameter(NamedTuple):
    name: str
    type: str
    pointer: bool
    written: bool  # it points to something that is not const


@cache
def joined(name: str) -> str:
    """A file with each include written out once, since CuPy's cache key does not see included files.

    Comments go, which leaves ASCII: CuPy writes the source to a file in the locale's encoding.
    """
    seen = set()

    def expand(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = files(__package__).joinpath(name).read_text(encoding="utf-8")
        return _INCLUDE.sub(lambda match: expand(match[1]), _COMMENT.sub("", text))

    return expand(name)


@cache
def parameters(name: str, kernel: str) -> list[Parameter]:
    """A kernel's parameters, in order. Kernels share lists of them as macros named ..._PARAMETERS."""
    text = joined(name).replace("\\\n", " ")
    macros = dict(re.findall(r"#define (\w+_PARAMETERS) (.*)", text))
    (listed,) = re.findall(rf"KERNEL (?:\w+ )?{kernel}\(([^)]*)\)", text)
    while (expanded := re.sub(r"\w+_PARAMETERS", lambda match: macros[match[0]], listed)) != listed:
        listed = expanded
    found = re.findall(r"(const )?(\w+)([ *]+)(\w+)", listed)
    return [Parameter(word, kind, "*" in gap, "*" in gap and not const) for const, kind, gap, word in found]


@cache
def fields(name: str, structure: str) -> list[str]:
    """The numbers in a structure of i64, in order. Those of an inner structure are named as in "xi.low"."""
    (body,) = re.findall(rf"struct {structure} \{{([^}}]*)\}}", joined(name))
    return [
        field + inner
        for kind, names in re.findall(r"(\w+) ([\w,\s]+);", body)
        for field in re.findall(r"\w+", names)
        for inner in ([""] if kind == "i64" else [f".{inner}" for inner in fields(name, kind)])
    ]
