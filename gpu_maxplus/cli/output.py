"""Results as text, as JSON and as pictures."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Hashable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import gpu_maxplus as gm

from ..errors import printable

if TYPE_CHECKING:
    import pandas as pd

# Above so many cells, `analyse` leaves these out unless asked.
COSTLY = dict.fromkeys(["transient", "period", "timetable", "slack"], 2000) | {
    "eigenvectors": 500,
    "coupling_time": 100,
}


def notice(text: str) -> None:
    print(f"gpu-maxplus: {printable(text)}", file=sys.stderr)


def plain(value: object) -> object:
    """A value in JSON's own types, which have no infinity and no NaN."""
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


def records(table: pd.DataFrame) -> list[dict[Hashable, object]]:
    return table.reset_index().to_dict("records")


def of_analysis(
    analysis: gm.Analysis, tokens: bool, everything: bool
) -> tuple[dict[str, object], dict[str, object]]:
    """The facts of an analysis, for JSON and for text."""
    from ..algebra.analysis import facts_of
    from ..display import listed

    defined = [name for name in COSTLY if name in ("timetable", "slack") or not tokens]
    defined = [
        name for name in defined if analysis.cycletime > -math.inf or name not in ("timetable", "slack")
    ]
    costly = {
        name: getattr(analysis, name) for name in defined if everything or analysis.cells <= COSTLY[name]
    }
    if len(costly) < len(defined):
        notice(f"a large system: --all adds {', '.join(name for name in defined if name not in costly)}")
    if costly.get("period", 1) is None:
        notice("no lasting regime was proved; raise --max-steps")
    cheap = ["cycletimes", "eigenvalues", "critical_nodes", "critical_arcs", "irreducible", "resolution"]
    record = exact("cycletime", analysis.cycletime) | costly
    if not tokens:
        cheap.append("cyclicity")
    record |= {name: getattr(analysis, name) for name in cheap}
    record |= {"critical_circuits": analysis.critical_circuits} if everything else {}
    facts: dict[str, object] = dict(facts_of(analysis))
    if costly.get("coupling_time") is not None:
        facts["coupling time"] = f"{costly['coupling_time']:,}"
    if "eigenvectors" in costly:
        facts["eigenvectors"] = np.array2string(
            analysis.eigenvectors, 100, 6, True, prefix=" " * 16, threshold=200
        )
    if "slack" in costly:
        slack, names = analysis.slack, analysis.names or range(analysis.cells)
        record["slack"] = records(slack)
        facts["timetable"] = listed([f"{name}: {time:.10g}" for name, time in zip(names, analysis.timetable)])
        facts["slack"] = listed([f"{j} → {i}: {spare:.10g}" for j, i, spare, _ in slack.values if spare])
    return record, facts


def picture_saver(name: str, animated: bool = False) -> Callable[[Any], None]:
    """Checks a picture's file name before any work. Returns a function that saves axes, or an animation."""
    path, kinds = Path(name).expanduser(), [".png", ".svg", ".pdf"]
    if animated:
        kinds.append(".gif")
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
            drawn.figure.savefig(path, dpi=150)
        notice(f"wrote {name}")

    return save
