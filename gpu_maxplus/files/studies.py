"""A sweep's options from a TOML file."""

import pathlib
import tomllib
from typing import Any

from ..model.network import FAMILIES
from ..typing import Path
from .bnet import read_bnet
from .systems import read_network
from .text import read_text


def read_options(file: Path) -> dict[str, Any]:
    """The keys are `sweep`'s options. Paths in the file are relative to its folder."""
    path = pathlib.Path(file)
    try:
        options = tomllib.loads(read_text(path).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"))
    except ValueError as error:
        raise ValueError(
            f'{file} is not valid TOML: {error}. Text needs straight quotes, as in xi = "1..30"'
        ) from None
    if list(options) == ["sweep"] and isinstance(options["sweep"], dict):
        options = options["sweep"]
    for word, name in (("out", "store"), ("scheduler", "client")):  # the command line's words
        if word in options:
            options[name] = options.pop(word)
    if isinstance(options.get("store"), str) and "://" not in options["store"]:
        options["store"] = path.parent / pathlib.Path(options["store"]).expanduser()
    networks = options.get("network")
    if isinstance(networks, str):
        options |= network_options(networks, path.parent, options.get("rule"))
    elif isinstance(networks, list | dict):
        named = networks if isinstance(networks, dict) else {str(item): item for item in networks}
        options["network"] = {
            label: network_options(str(item), path.parent)["network"] for label, item in named.items()
        }
    return options


def network_options(word: str, folder: pathlib.Path, rule: object = "", **reading: Any) -> dict[str, Any]:
    """`network` for a family's name or a file's. A .bnet file also gives `rule`, if that is None."""
    path = folder / pathlib.Path(word).expanduser()
    if word in FAMILIES or not (path.suffix or path.exists()):
        return {"network": word}
    if path.suffix.lower() != ".bnet":
        return {"network": read_network(path, **reading)}
    network, tables = read_bnet(path)
    return {"network": network} | ({"rule": tables} if rule is None else {})
