"""What is printed of an ensemble, as text or as JSON."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import gpu_maxplus as gm

from ..ensemble.replay import STATIONS, by_station
from ..errors import printable
from ..results.words import name_of
from ..statistics.pairs import Against
from ..statistics.summary import QUANTILES
from ..typing import Client
from ..warning import kept_in
from .output import notice, print_json, records

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Tables = dict[str, "pd.DataFrame"]
HIDDEN = ("description", "warnings", "batch", "gpu_maxplus_format", "gpu_maxplus_version")
MOST_ROWS = 25  # the most rows that are printed of a ranked table
TABLES = ("critical", "machines", "waits", "tasks")  # the flags of the reports


class Report(NamedTuple):
    as_json: bool
    tables: list[str]  # some of TABLES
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
        facts = {name: value for name, value in runs.attrs.items() if name not in HIDDEN}
        more = self._reports(runs, first, client, threads)
        if self.as_json:
            rows = table.to_dict("index") if table.index.nlevels == 1 else records(table)
            facts |= {"warnings": kept} if kept else {}
            print_json(facts | {"summary": rows} | {name: records(part) for name, part in more.items()})
            return
        is_redrawn = ("drift" in runs or "drift_count" in runs or "burn_in" in facts) and "rule" not in facts
        if facts:  # runs from a CSV file have no attributes
            print(
                printable(", ".join(f"{name} {value}" for name, value in _worth_saying(runs, facts).items()))
            )
        self._print_summary(
            table.rename(index={"cycletime": name_of(runs, "cycletime")}, level="measure"), is_redrawn
        )
        if self.over:
            print(f"\nThe probability of a {name_of(runs, first)} above the threshold, with its 95% interval")
            _print_table(more["exceedance"].reset_index(), index=False)
        self._print_reports(more, is_redrawn, "timetable" in facts)
        if table["flagged"].any() and not (warned or kept):
            notice(
                "flagged members passed a limit and are left out; raise --max-steps, or --steps for an automaton"
            )

    def _reports(self, runs: xr.Dataset, first: str, client: Client | None, threads: int | None) -> Tables:
        more: Tables = {}
        if self.over:
            more["exceedance"] = gm.exceedance(runs, self.over, measure=first)
        for flag, report in (("critical", gm.criticality), ("machines", gm.machines), ("waits", gm.waits)):
            if flag in self.tables:
                more[report.__name__] = report(runs, client=client, threads=threads)
        is_project = name_of(runs, "cycletime") == "completion" and "steps" not in runs.attrs
        if "tasks" in self.tables or ("critical" in self.tables and is_project):
            more["tasks"] = gm.tasks(runs, self.quantiles or 0.8)
        if "tasks" in self.tables:
            more["risks"] = gm.risks(runs, (self.quantiles or [0.8])[0], client=client, threads=threads)
        if self.within is not None:
            more["punctuality"] = gm.punctuality(runs, self.within, client=client, threads=threads)
        return more

    def _print_summary(self, table: pd.DataFrame, is_redrawn: bool) -> None:
        has_intervals = is_redrawn or self.against is not None or np.isposinf(table["ci_high"]).any()
        intervals = ["ci_low", "ci_high"] if has_intervals else []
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
        if self.against is not None:
            print("The differences from the runs that --against names, member by member")
        _print_table(table[columns], table.index.nlevels > 1)
        if self.against is not None:
            print("\nThe change in each quantile, with its 95% interval")
            _print_table(table.filter(like="%_change"), table.index.nlevels > 1)

    def _print_reports(self, more: Tables, is_redrawn: bool, has_timetable: bool) -> None:
        if "machines" in more:
            errors = more["machines"].filter(like="_se")
            print(
                f"\nHow each machine spends its time (no standard error is over {errors.max(axis=None):.2g})"
            )
            _print_table(more["machines"].drop(columns=errors.columns).round(4).reset_index(), index=False)
        if "tasks" in more:
            dates = more["tasks"].drop(columns=more["tasks"].filter(like="_se").columns).round(3)
            _print_ranked(
                "How often each task is critical, its float and its dates", dates, "critical", least=0
            )
        elif "criticality" in more:
            _print_criticality(more["criticality"], is_redrawn, has_timetable)
        if len(more.get("risks", ())):
            date = f"{100 * (self.quantiles or [0.8])[0]:g}% date"
            _print_ranked(
                f"What removing each risk would save in the {date}", more["risks"].round(3), "saving", -np.inf
            )
        if "waits" in more:
            _print_waits(more["waits"])
        if "punctuality" in more:
            title = f"The share of a cell's events that are at most {self.within} late, and its mean lateness"
            _print_ranked(title, more["punctuality"], "lateness", least=0)


def _worth_saying(runs: xr.Dataset, facts: dict[str, object]) -> dict[str, object]:
    """The facts without the options that a weighted system was not given, and without an application's cells."""
    unsaid = {"max_steps"}
    if '"places"' in runs.attrs.get("description", ""):
        unsaid |= {name for name in ("xi", "tau") if facts.get(name) == "0"}
    if '"stations"' in runs.attrs.get("description", ""):
        unsaid |= {"cells", "resolution"}
    return {name: value for name, value in facts.items() if name not in unsaid}


def _print_criticality(table: pd.DataFrame, is_redrawn: bool, has_timetable: bool) -> None:
    stations = by_station(table)
    one = "an arc" if stations is None else f"a {stations.index.names[-1]}"
    title = f"The share of members in which {one} is critical"
    if has_timetable:
        title = f"The share of {one} in making events late"
    elif is_redrawn:
        title = f"The share of the longest path's time that is spent on {one}"
    _print_ranked(title, table if stations is None else stations, "share")


def _print_waits(table: pd.DataFrame) -> None:
    """For a line or a project, each row is told by the stations at its ends."""
    if STATIONS in table.attrs:
        ends = [table[end].str.rsplit(" ", n=1) for end in ("source", "target")]
        words = [_wait_in_words(source, target) for source, target in zip(*ends)]
        table = table.drop(columns=["source", "target"]).assign(what=words).reset_index("arc", drop=True)
        table = table.set_index("what", append=table.index.names != [None])
    _print_ranked("The mean wait on an arc" if "source" in table else "The mean waits", table, "wait")


def _wait_in_words(source: list[str], target: list[str]) -> str:
    """What a wait between two inner cells means. Each is a station's name and a moment, such as ["saw", "done"]."""
    if source[0] == target[0]:
        return f"{target[0]} is {'blocked' if source[-1] == 'done' else 'starved'}"
    if source[-1] == target[-1] == "leave":
        return f"a free place after {target[0]} stays empty"
    if target == ["entry"]:
        return "a part waits for a card" if source == ["arrival"] else "a card waits for a part"
    return f"{source[0]} waits for {target[0]}" if source[-1] == "done" else f"a part waits for {target[0]}"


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
