"""Options that name files, on the command line or in a sweep's TOML file."""

import pathlib
import re
import tomllib
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..experiments.families import FAMILIES
from ..model.automata import patterns
from ..model.systems.arcs import Arcs
from ..model.systems.networks import Network
from ..model.ticks.exact import as_fraction
from ..model.weighing import DELAYS
from ..typing import Path
from ..warning import ReadingWarning, warn
from .measured import read_measured
from .opening import File
from .systems import read
from .tables.messages import naming
from .tables.objects import with_weights
from .tables.options import ReadOptions
from .text import decoded
from .timetables import read_timetable

Options = dict[str, Any]
OnRead = Callable[[Arcs], None]


def read_options(file: Path, on_read: OnRead) -> Options:
    """The options in a TOML file: those of `sweep` and of `read_system`.

    Paths in the file are relative to its folder.
    """
    path = pathlib.Path(file)
    with naming(file):
        try:
            options = tomllib.loads(decoded(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n"))
        except ValueError as error:
            raise ValueError(
                f'not valid TOML: {error}. Text needs straight quotes, as in xi = "1..30"'
            ) from None
        if list(options) == ["sweep"] and isinstance(options["sweep"], dict):
            options = options["sweep"]
        if not options:
            raise ValueError("the file is empty; give it options, such as cells = [10, 20]")
    # The command line's names for these options work too.
    for word, name in (("out", "store"), ("scheduler", "client")):
        if word in options:
            options[name] = options.pop(word)
    if isinstance(options.get("store"), str) and "://" not in options["store"]:
        options["store"] = path.parent / pathlib.Path(options["store"]).expanduser()
    return with_files(options, path.parent, on_read)


def take_reading(options: Options) -> ReadOptions:
    """Removes the options that say how to read a file. Numbers of tokens are not among them."""
    names = [field.name for field in fields(ReadOptions) if field.name in options]
    names = [name for name in names if name != "tokens" or not isinstance(options[name], list | dict)]
    return ReadOptions(**{name: options.pop(name) for name in names})


def _timetable(text: str, folder: pathlib.Path, system: object, reading: ReadOptions) -> np.ndarray:
    """The timetable in a list of times, or in the file that the text names."""
    if not re.search(r"[^-+\d\s.,/]", text.replace("-inf", "")):
        times = text.replace(",", " ").split()
        return np.array(
            [-np.inf if t == "-inf" else as_fraction("each time in --timetable", t) for t in times]
        )
    if not isinstance(system, Arcs | Network):
        raise ValueError(
            "a timetable from a file needs one system from a file, to match its names; give --system"
        )
    path = folder / pathlib.Path(text).expanduser()
    return read_timetable(path, system.names or range(system.cells), reading, getattr(system, "unit", None))


def with_files(options: Options, folder: pathlib.Path, on_read: OnRead) -> Options:
    """The options with what each file holds in place of its name.

    A Boolean network also gives `rule`, unless that is set.

    `on_read` is called with each system that is read.
    """
    # With a timetable of the user's own, `every` is its period, and says nothing about a file.
    options = dict(options)
    own = {"every": options.pop("every")} if "every" in options and "timetable" in options else {}
    if isinstance(options.get("risks"), str):
        options["risks"] = folder / pathlib.Path(options["risks"]).expanduser()
    for name in (
        options.keys() & {"risks", "correlation", "arrivals", "cards"} if "system" not in options else ()
    ):
        raise ValueError(f"--{name} goes with a table of tasks or of machines; give --project or --line")
    reading, rules = take_reading(options), []
    options |= own
    if reading.every is not None and "system" not in options:
        raise ValueError("every goes with a timetable, or with a system from LinTim; add --timetable")

    def load_system(path: pathlib.Path) -> Arcs:
        found = with_weights(read(path, reading))
        on_read(found)
        return found

    def load(name: str, word: object) -> object:
        if not isinstance(word, str):
            return word
        path = folder / pathlib.Path(word).expanduser()
        if name == "system":
            return load_system(path)
        if name in DELAYS:
            is_file = re.search(r"\.[A-Za-z][A-Za-z0-9]+$", word) and not re.fullmatch(r"[\d.]+[eE]\d+", word)
            # A log is converted as it is read, since only here are the lengths of a day and a week known.
            unit = None if name == "factor" else getattr(options.get("system"), "unit", None)
            return read_measured(path, replace(reading, sheet=None, unit=unit)) if is_file else word
        if word in FAMILIES or not (path.suffix or path.exists()):
            return word
        found = read(path, replace(reading, arcs_only=True))
        rules.append(getattr(found, "rule", None))
        on_read(found)
        if (found.account and found.account.weighted) or found.has_tokens:
            lost = "weights and tokens" if found.has_tokens else "weights"
            warn(
                f"--network leaves out the {lost} of {word}; --system keeps them, or for ca, --matrix",
                ReadingWarning,
            )
        return found.network(path.name)

    for name in ("system", "network", *DELAYS):
        if name in options:
            value = options[name]
            if isinstance(value, list | dict):
                named = value if isinstance(value, dict) else {str(item): item for item in value}
                loaded = {label: load(name, item) for label, item in named.items()}
                options[name] = value if all(loaded[label] is named[label] for label in named) else loaded
            else:
                options[name] = load(name, value)
    value = options.get("state")
    if isinstance(value, str) and value.lower().endswith(".rle"):
        with naming(value):
            options["state"] = File(folder / pathlib.Path(value).expanduser()).text
        rule = patterns.rule_of(options["state"])
        if rule:
            options.setdefault("rule", rule)
    value = options.get("timetable")
    if isinstance(value, str):
        options["timetable"] = _timetable(
            value, folder, options.get("system", options.get("network")), reading
        )
    if len(rules) == 1 and rules[0] is not None and not isinstance(options["network"], dict):
        options.setdefault("rule", rules[0])
    return options
