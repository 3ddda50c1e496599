"""From the declared options to what a function shows, accepts and is given."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import TypeVar

from . import declarations
from .declarations import OPTIONS, TYPES, Usual, UsualCount

_Result = TypeVar("_Result")


class _Shown(inspect.Parameter):
    """In help(), a default that holds only for some systems shows as "...". The option's text says what it is."""

    def __str__(self) -> str:
        text = super().__str__()
        return f"{text.rpartition('=')[0]}= ..." if isinstance(self.default, Usual | UsualCount) else text


def chosen(group: Callable[..., _Result], keywords: Mapping[str, object]) -> _Result:
    """All the options of a group: those that are given, and the defaults of the rest."""
    defaults = _defaults(group)
    return group({**defaults, **{name: keywords[name] for name in keywords.keys() & defaults.keys()}})


@cache
def _defaults(group: Callable[..., object]) -> Mapping[str, object]:
    return {name: OPTIONS[name].default for name in group.__annotations__}


def option_names(function: Callable[..., object]) -> list[str]:
    """The options that a function's last parameter, `**options: Unpack[Group]`, stands for."""
    return list(_group_of(function).__annotations__)


def takes_axes(function: Callable[..., object]) -> bool:
    return _group_of(function) is declarations.Sweep


def _group_of(function: Callable[..., object]) -> type:
    *_, last = inspect.signature(function).parameters.values()
    return getattr(declarations, last.annotation.removeprefix("Unpack[").removesuffix("]"))


def spelt_out(function: Callable[..., object], options: Sequence[str]) -> inspect.Signature:
    """A function's signature with these options in place of `**options`, as a type checker sees it."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    swept = " | Axis" if takes_axes(function) else ""
    shown = [_Shown(p.name, p.kind, default=p.default, annotation=p.annotation) for p in own]
    for name in options:
        annotation = TYPES[name].replace(" | Swept", swept)
        shown.append(_Shown(name, _Shown.KEYWORD_ONLY, default=OPTIONS[name].default, annotation=annotation))
    return signature.replace(parameters=shown)


def with_meanings(docstring: str, names: Iterable[str]) -> str:
    """A docstring whose line "**options" is replaced by the meanings of those options that it does not explain."""
    text = inspect.cleandoc(docstring)
    explained = {name for line in re.findall(r"^[\w, ]+$", text, re.MULTILINE) for name in line.split(", ")}
    meanings = (
        f"{name}\n{textwrap.indent(textwrap.fill(OPTIONS[name].meaning, 100), '    ')}"
        for name in names
        if name in OPTIONS.keys() - explained
    )
    return text.replace("**options", "\n".join(meanings))
