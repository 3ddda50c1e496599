"""What a public function does with its arguments before its own code runs. The rest of the package relies on it."""

import inspect
from collections.abc import Callable, Collection
from contextlib import nullcontext
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from . import cuda_errors
from .arrays.labels import Orders, is_pandas
from .arrays.placement import adopted, gpu_selected, on_device, on_host
from .errors import check_keywords
from .experiments.axes import ExplicitAxis
from .files.tables.objects import READING_OPTIONS, lists_arcs, take_tables
from .files.timetables import series_in_unit
from .model.options import signatures
from .model.systems.arcs import Arcs
from .model.systems.networks import Network
from .warning import recording

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")
_SYNONYMS = (("network", "system"), ("system", "network"), ("stack", "system"), ("stack", "network"))
Arguments = dict[str, Any]  # a call's arguments by name, in the order of the function's parameters


def public(
    *tables: str, on_gpu: Collection[str] = (), arcs_only: bool = False, shows_reading: bool = True
) -> Callable[[Callable[_Parameters, _Result]], Callable[_Parameters, _Result]]:
    """The decorator of a function whose last parameter is `**options: Unpack[Group]`.

    The options show in its signature and its docstring, and a misspelt one is refused. `system=` and `network=` stand
    for each other. pandas objects are matched by their labels, and arrays on a GPU are copied to the host.

    Parameters
    ----------
    tables
        The parameters that may be tables or graphs. The function is given Arcs in their place.
    on_gpu
        The parameters whose arrays stay on their GPU, which is then the current one.
    arcs_only
        Whether the tables need no weights.
    shows_reading
        Whether help() lists the options that only say how to read a table. They work in either case.
    """

    def decorate(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
        *own, _ = inspect.signature(function).parameters.values()
        options = signatures.option_names(function)
        names = [parameter.name for parameter in own] + options
        positional = [
            parameter.name for parameter in own if parameter.kind == parameter.POSITIONAL_OR_KEYWORD
        ]
        # A keyword stands for the first parameter that it is listed with.
        synonyms = {
            other: name for name, other in reversed(_SYNONYMS) if name in names and other not in names
        }
        sweeps = signatures.takes_axes(function)
        keywords = dict.fromkeys([*names, *synonyms])

        @wraps(function)
        def call(*values: Any, **named: Any) -> _Result:
            check_keywords(named, keywords)
            found = _by_name(function.__name__, positional, values, named, synonyms)
            arguments = {name: found[name] for name in names if name in found}
            if not sweeps:
                _refuse_axes(function.__name__, arguments)
            with recording(), cuda_errors.explaining():
                _read_tables(arguments, tables, arcs_only)
                _convert_timetable(arguments, tables)
                _match_and_move(arguments, on_gpu)
                devices = [arguments[name].device for name in on_gpu if on_device(arguments.get(name))]
                with gpu_selected(devices[0].id) if devices else nullcontext():
                    return function(**arguments)  # type: ignore[call-arg]

        shown = [name for name in options if shows_reading or name not in READING_OPTIONS]
        signature = signatures.spelt_out(function, shown)
        vars(call)["__signature__"] = signature
        call.__doc__ = signatures.with_meanings(function.__doc__ or "", signature.parameters)
        return call

    return decorate


def _by_name(
    function: str, positional: list[str], values: tuple[Any, ...], named: Arguments, synonyms: dict[str, str]
) -> Arguments:
    """All of a call's arguments under the names of their parameters."""
    if len(values) > len(positional):
        raise TypeError(
            f"{function}() takes at most {len(positional)} positional arguments, not {len(values)}; name the others"
        )
    found = dict(zip(positional, values))
    for keyword, value in named.items():
        name = synonyms.get(keyword, keyword)
        if name in found:
            also = " (system= and network= are the same)" if name in synonyms.values() else ""
            raise TypeError(f"{function}() got multiple values for argument {name!r}{also}; give it once")
        found[name] = value
    return found


def _refuse_axes(function: str, arguments: Arguments) -> None:
    """Refuses `axis(...)` outside a sweep, where only an automaton's `time` makes an axis."""
    for name, value in arguments.items():
        if isinstance(value, ExplicitAxis) and name != "time":
            raise TypeError(f"{name} is an axis, and {function} takes one value; for several, use sweep")


def _read_tables(arguments: Arguments, tables: Collection[str], arcs_only: bool) -> None:
    systems = {name: arguments[name] for name in tables if name in arguments}
    are_plain = all(isinstance(system, np.ndarray | Arcs | Network) for system in systems.values())
    if systems and (not are_plain or arguments.keys() & {*READING_OPTIONS, "tokens"}):
        arguments.update(zip(systems, take_tables(list(systems.values()), arguments, arcs_only)))


def _convert_timetable(arguments: Arguments, tables: Collection[str]) -> None:
    """Converts a timetable that is a Series to the system's unit, if its name or its type says that it has another."""
    unit = next((getattr(arguments[name], "unit", None) for name in tables if name in arguments), None)
    if unit and is_pandas(arguments.get("timetable"), ["Series"]):
        arguments["timetable"] = series_in_unit(arguments["timetable"], unit)


def _match_and_move(arguments: Arguments, on_gpu: Collection[str]) -> None:
    """Matches pandas objects by their labels, and moves arrays to the host.

    The first matrix or network sets the order of the labels.
    """
    orders = Orders(lists_arcs)
    for name, value in arguments.items():
        value = orders.matched(value)
        if name in on_gpu:
            value = adopted(value)
        arguments[name] = value if name in on_gpu and on_device(value) else on_host(value)
