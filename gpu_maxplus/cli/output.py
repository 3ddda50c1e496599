"""Results as text, as JSON and as pictures."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..statistics.summary import summary

if TYPE_CHECKING:
    import xarray as xr

HIDDEN = ("description", "batch", "gpu_maxplus_format", "gpu_maxplus_version")


def notice(text: str) -> None:
    print(f"gpu-maxplus: {text}", file=sys.stderr)


def plain(value: object) -> object:
    """In JSON's own types. It has no infinity and no NaN."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Fraction):
        return value.numerator if value.denominator == 1 else float(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: object) -> None:
    print(json.dumps(plain(value), allow_nan=False))


def exact(name: str, value: Fraction | float) -> dict[str, object]:
    num, den = (
        (value.numerator, value.denominator) if isinstance(value, Fraction) else (int(np.sign(value)), 0)
    )
    return {name: value, f"{name}_num": num, f"{name}_den": den}


def print_facts(facts: Mapping[str, object]) -> None:
    print("\n".join(f"{name:<16}{text}" for name, text in facts.items()))


def print_summary(runs: xr.Dataset, as_json: bool, warned: bool = True) -> None:
    table, facts = summary(runs), {name: value for name, value in runs.attrs.items() if name not in HIDDEN}
    if as_json:
        rows = table.to_dict("index") if table.index.nlevels == 1 else table.reset_index().to_dict("records")
        return print_json(facts | {"summary": rows})
    print(", ".join(f"{name} {value}" for name, value in facts.items() if name != "max_steps"))
    intervals = ["ci_low", "ci_high"] if "burn_in" in facts and "rule" not in facts else []
    columns = ["mean", "se", *intervals, "sd", "min", "5%", "25%", "50%", "75%", "95%", "max", "flagged"]
    columns += ["members"] * (table["members"].nunique() > 1) + ["error"] * bool(table["error"].any())
    print(
        table[columns].to_string(
            float_format="{:.6g}".format,
            formatters={"se": "{:.2g}".format},
            index_names=table.index.nlevels > 1,
        )
    )
    if table["flagged"].any() and not warned:
        notice(
            "flagged members passed a limit and are left out; raise --max-steps, or --steps for an automaton"
        )
    return None


def picture_saver(name: str, animated: bool = False) -> Callable[[Any], None]:
    """Checks the name before any work. The result saves axes, or an animation."""
    path, kinds = Path(name).expanduser(), (".png", ".svg", ".pdf", *[".gif"] * animated)
    if path.suffix.lower() not in kinds:
        raise ValueError(f"cannot write a picture to {name}; end its name with {', '.join(kinds)}")
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {name}: there is no folder {path.parent}")
    import matplotlib

    matplotlib.use("agg")

    def save(drawn: Any) -> None:
        if hasattr(drawn, "to_jshtml"):
            drawn.save(path, writer="pillow")
        else:
            np.ravel(drawn)[0].figure.savefig(path, dpi=150)
        notice(f"wrote {name}")

    return save
