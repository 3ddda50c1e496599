"""Results as text, as JSON and as pictures."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Hashable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import gpu_maxplus as gm

from ..errors import printable
from ..statistics.pairs import Against
from ..statistics.summary import QUANTILES
from ..typing import Client
from ..warning import kept_in

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

HIDDEN = ("description", "warnings", "batch", "gpu_maxplus_format", "gpu_maxplus_version")
MOST_ROWS = 25  # the most rows that are printed of a ranked table
# The reports' names, by their flags.
TABLES = {"critical": "criticality", "machines": "machines", "waits": "waits"}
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


def _records(table: pd.DataFrame) -> list[dict[Hashable, object]]:
    return table.reset_index().to_dict("records")


class Report(NamedTuple):
    """What to print of an ensemble."""

    as_json: bool
    tables: list[str]  # keys of TABLES
    over: list[float]
    quantiles: list[float]
    quantile_intervals: bool
    within: Fraction | None
    against: Against | None

    def print(
        self,
        runs: xr.Dataset,
        warned: bool = True,
        client: Client | None = None,
        threads: int | None = None,
        measures: str | None = None,
    ) -> None:
        kept = kept_in(runs.attrs)
        for line in [] if warned else kept:
            notice(f"warning: {line.partition(': ')[2]}")
        table = gm.summary(
            runs,
            measures=measures,
            quantiles=self.quantiles or QUANTILES,
            quantile_intervals=self.quantile_intervals,
            against=self.against,
        )
        first = table.index.get_level_values("measure")[0]
        facts, more = {name: value for name, value in runs.attrs.items() if name not in HIDDEN}, {}
        if self.over:
            more["exceedance"] = gm.exceedance(runs, self.over, measure=first)
        for name in (TABLES[flag] for flag in self.tables):
            more[name] = getattr(gm, name)(runs, client=client, threads=threads)
        if self.within is not None:
            more["punctuality"] = gm.punctuality(runs, self.within, client=client, threads=threads)
        is_redrawn = ("drift" in runs or "drift_count" in runs or "burn_in" in facts) and "rule" not in facts
        if self.as_json:
            rows = table.to_dict("index") if table.index.nlevels == 1 else _records(table)
            facts |= {"warnings": kept} if kept else {}
            return print_json(
                facts | {"summary": rows} | {name: _records(part) for name, part in more.items()}
            )
        if facts:  # runs from a CSV file have no attributes
            print(
                printable(
                    ", ".join(f"{name} {value}" for name, value in facts.items() if name != "max_steps")
                )
            )
        intervals = ["ci_low", "ci_high"] if is_redrawn or np.isposinf(table["ci_high"]).any() else []
        if self.against is not None:
            intervals = ["ci_low", "ci_high"]
            print("The differences from the runs that --against names, member by member")
        columns = [
            "mean",
            "se",
            *intervals,
            "sd",
            "min",
            *table.filter(regex="%(_low|_high)?$"),
            "max",
            "flagged",
        ]
        if table["members"].nunique() > 1:
            columns.append("members")
        if table["error"].any():
            columns.append("error")
        _print_table(table[columns], table.index.nlevels > 1)
        if self.against is not None:
            print("\nThe change in each quantile, with its 95% interval")
            _print_table(table.filter(like="%_change"), table.index.nlevels > 1)
        if self.over:
            print(f"\nThe probability of a {first} above the threshold, with its 95% interval")
            _print_table(more["exceedance"].reset_index(), index=False)
        if "machines" in more:
            errors = more["machines"].filter(like="_se")
            print(
                f"\nHow each machine spends its time (no standard error is over {errors.max(axis=None):.2g})"
            )
            _print_table(more["machines"].drop(columns=errors.columns).round(4).reset_index(), index=False)
        if "criticality" in more:
            title = "The share of members in which an arc is critical"
            if "timetable" in facts:
                title = "Each arc's share in making events late"
            elif is_redrawn:
                title = "The share of the longest path's time that is spent on an arc"
            _print_ranked(title, more["criticality"], "share")
        if "waits" in more:
            _print_ranked("The mean wait on an arc", more["waits"], "wait")
        if "punctuality" in more:
            title = f"The share of a cell's events that are at most {self.within} late, and its mean lateness"
            _print_ranked(title, more["punctuality"], "lateness", least=0)
        if table["flagged"].any() and not (warned or kept):
            notice(
                "flagged members passed a limit and are left out; raise --max-steps, or --steps for an automaton"
            )
        return None


def _print_ranked(title: str, table: pd.DataFrame, column: str, least: float = 1e-300) -> None:
    top = table[table[column] >= least].sort_values(column, ascending=False, kind="stable").head(MOST_ROWS)
    left = len(table) - len(top)
    print(f"\n{title} (--json has {left:,} more)" if left else f"\n{title}")
    _print_table(top.reset_index(), index=False)


def _print_table(table: pd.DataFrame, names: bool = False, index: bool = True) -> None:
    text = table.to_string(
        float_format="{:.6g}".format, formatters={"se": "{:.2g}".format}, index_names=names, index=index
    )
    print("\n".join(map(printable, text.split("\n"))))  # pandas has spelt out the line breaks in names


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
        record["slack"] = _records(slack)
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
