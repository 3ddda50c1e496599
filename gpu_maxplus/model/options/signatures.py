"""From the declared options to what a function shows, accepts and is given."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import ParamSpec, TypeVar

from ...errors import keywords_checked
from . import declarations
from .declarations import OPTIONS, TYPES, Usual, UsualCount

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


class _Shown(inspect.Parameter):
    """In help(), a default that holds only for some systems shows as "...". The option's text says what it is."""

    def __str__(self) -> str:
        text = super().__str__()
        return f"{text.rpartition('=')[0]}= ..." if isinstance(self.default, Usual | UsualCount) else text


def chosen(group: Callable[..., _Result], given: Mapping[str, object]) -> _Result:
    """All the options of a group: those that are given, and the defaults of the rest."""
    return group(**{name: given.get(name, OPTIONS[name].default) for name in group.__annotations__})


def declared(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Spells out a function's last parameter, `**options: Unpack[Group]`, as a type checker does.

    Each option shows in its signature, and a misspelt one is refused. A line "**options" in its docstring is
    replaced by the meanings of all the options that the docstring does not explain.
    """
    signature = inspect.signature(function)
    *own, last = signature.parameters.values()
    group = getattr(declarations, re.findall(r"\w+", last.annotation)[-1])
    swept = " | Axis" if group is declarations.Sweep else ""
    kinds = {name: TYPES[name].replace(" | Swept", swept) for name in group.__annotations__}
    more = [
        inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY, default=OPTIONS[n].default, annotation=kind)
        for n, kind in kinds.items()
    ]
    names = [parameter.name for parameter in own + more]

    call = keywords_checked(function, names)
    vars(call)["__signature__"] = signature.replace(
        parameters=[_Shown(p.name, p.kind, default=p.default, annotation=p.annotation) for p in own + more]
    )
    text = inspect.cleandoc(function.__doc__ or "")
    explained = {name for line in re.findall(r"^[\w, ]+$", text, re.MULTILINE) for name in line.split(", ")}
    meanings = (
        f"{name}\n{textwrap.indent(textwrap.fill(OPTIONS[name].meaning, 100), '    ')}"
        for name in names
        if name in OPTIONS.keys() - explained
    )
    call.__doc__ = text.replace("**options", "\n".join(meanings))
    return call
