"""The settings of a data set of LinTim, from its Config.cnf and the files that this includes."""

import pathlib
import re

from .opening import File

# Each overrides those before it.
_CONFIGS = ("Config.csv", "Config.cnf", "State-Config.cnf", "Private-Config.cnf", "After-Config.cnf")
_SETTING = re.compile(r"""^[ \t"]*(\w+)"?[ \t]*;[ \t]*("[^"\n]*"|[^\s#;]+)""", re.MULTILINE)


def folders_beside(folder: pathlib.Path) -> list[pathlib.Path]:
    """Where a data set keeps its other files, if its timetable is in this folder. The nearest comes last."""
    return [folder.resolve().parent / "basis", folder]


def settings_of(folder: pathlib.Path) -> dict[str, str]:
    found: dict[str, str] = {}
    for path in (place / name for name in _CONFIGS for place in folders_beside(folder)):
        _read(path, found, set())
    return found


def _read(path: pathlib.Path, found: dict[str, str], seen: set[pathlib.Path]) -> None:
    """Adds a file's settings. One that is missing is passed over, since a data set often travels without it."""
    if path.is_file() and path.resolve() not in seen:
        seen.add(path.resolve())
        for name, value in _SETTING.findall(File(path).text):
            if name in ("include", "include_if_exists"):
                _read(path.parent / value.strip('"').replace("\\", "/"), found, seen)
            else:
                found[name] = value.strip('"')
