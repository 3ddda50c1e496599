"""Systems and networks from files, and from tables in memory."""

from __future__ import annotations

import os
import pathlib
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..applications.stations import Built, ByName
from ..errors import one_of
from ..model.systems.arcs import AS_MATRIX, Account, Arcs
from ..model.systems.matrices import as_arcs
from ..model.systems.networks import Network
from ..typing import Delay, Matrix, Number, Path, Roles, System, Whole
from . import bnet, lintim, workbooks
from .formats import FORMATS, OWN_OPTIONS, TABLE, format_of, holding_table
from .opening import File
from .results.reading import holds_results
from .risks import read_risks
from .tables import stations
from .tables.messages import FormatError, naming
from .tables.objects import NO_COLUMNS, read_object, with_weights
from .tables.options import Column, ReadOptions

if TYPE_CHECKING:
    import pandas as pd

# The options that only one application takes
_OWNERS = {"risks": "project", "correlation": "project", "arrivals": "line", "cards": "line"}


def read_system(
    path: Path | System,
    format: str | None = None,
    *,
    labels: bool | None = None,
    decimal: str | None = None,
    source: Column = None,
    target: Column = None,
    weight: Column = None,
    tokens: Column = None,
    undirected: bool = False,
    ignore: bool | str | Sequence[str] = (),
    min_plus: bool = False,
    sheet: Column = None,
    every: Number | None = None,
    without: str | Sequence[str] = (),
    columns: Roles | None = None,
    unit: str | None = None,
    hours_per_day: Number | None = None,
    days_per_week: Number | None = None,
    estimates: str | None = None,
    risks: ByName | pd.DataFrame | Path | None = None,
    correlation: Number | Matrix | None = None,
    arrivals: Delay | None = None,
    cards: Whole | None = None,
) -> Arcs:
    """A weighted graph for `simulate`, `analyse` and their kin. Print it to see how it was read.

    The file may hold a matrix, a list of arcs, a table of machines or one of tasks, as text or in a workbook. It
    may also be a matrix as MATLAB, Scilab, Julia, R or Python write it, JSON, GraphML, GML, Matrix Market,
    Dasdan's .d, .npy, .npz, .mat, SDF3's XML, or LinTim's activities. It may be compressed. The options are needed
    only when it can be read in two ways, and then an error or a warning names the one to set.

    Parameters
    ----------
    path
        A file. A DataFrame, a networkx graph, a dict or a list of arcs is read in the same way.
    format
        "matrix", "edges", "machines", "tasks", "xlsx", "json", "graphml", "gml", "mtx", "d", "npy", "npz", "mat",
        "sdf3", "lintim" or "bnet".
    labels
        Whether the first row, and a matrix's first column, are labels.
    decimal
        The decimal mark, "." or ",".
    source, target, weight, tokens
        An edge list's columns, by heading or by number from 1. `weight` and `tokens` also name a graph's
        attributes, or the arrays of a .mat or .npz file.
    undirected
        Each edge of an edge list goes both ways.
    ignore
        Columns, attributes or sheets to leave out without a warning. True stands for all that are not used.
    min_plus
        +inf too means no arc.
    sheet
        Of a workbook, by name or by number from 1. By default the first that is not empty.
    every
        The period of LinTim's timetable, if no Config.cnf beside it gives that.
    without
        LinTim's types of activity to close, such as "change". By default they are "sync" and the changes that have
        no passengers, as when LinTim operates a timetable. The empty list [] keeps all.
    columns
        The heading or number of any role in any kind of table, as in {"task": "Name", "time": "Days"}. An error
        names the roles that are lacking. None says that a table has no such column.
    unit
        The unit of time that the system is to have, such as "min". Times that name another are converted. By default
        it is the one that the main column names.
    hours_per_day, days_per_week
        How long a day and a week are, if a table mixes those with other units.
    estimates
        "pert" or "triangular": the distribution that three estimates in three columns stand for.
    risks, correlation
        For a table of tasks, as in `project`. A table of risks may name tasks by their IDs.
    arrivals, cards
        For a table of machines, as in `line`.
    """
    reading = ReadOptions(
        format, labels, decimal, source, target, weight, tokens, undirected, ignore, min_plus, sheet, every,
        None if without == () else without,
        columns=columns, unit=unit, hours_per_day=hours_per_day, days_per_week=days_per_week, estimates=estimates,
        risks=risks, correlation=correlation, arrivals=arrivals, cards=cards,
    )  # fmt: skip
    return with_weights(read(path, reading))


def read_network(
    path: Path | System,
    format: str | None = None,
    *,
    labels: bool | None = None,
    decimal: str | None = None,
    source: Column = None,
    target: Column = None,
    undirected: bool = False,
    sheet: Column = None,
    columns: Roles | None = None,
) -> Network:
    """The arcs of anything that `read_system` reads, without their weights, which it need not have."""
    reading = ReadOptions(
        format,
        labels,
        decimal,
        source,
        target,
        undirected=undirected,
        sheet=sheet,
        arcs_only=True,
        columns=columns,
    )
    return read(path, reading).network(pathlib.Path(path).name if isinstance(path, str | os.PathLike) else "")


def read_bnet(path: Path) -> bnet.BooleanNetwork:
    """A network with the genes as its `names`, and its rule.

    Expressions have names, 0, 1, parentheses, and ! & | (or not, and, or) in falling order of precedence. A gene
    that is used but not defined keeps its state. It gets a self-loop, as does a constant one,
    so that it has update times.
    """
    with naming(path):
        file = File(path)
        if format_of(file) not in ("bnet", None):
            raise FormatError(None, "this file holds a graph, but no rules; use read_network")
        genes = bnet.read(file, ReadOptions())
    return bnet.BooleanNetwork(genes.network(pathlib.Path(path).name), genes.rule)


def read(path_or_table: Path | System, reading: ReadOptions) -> Arcs:
    """Reads a file or a table. If it has no weights they are 0, and its `account` says so."""
    arcs = _read(path_or_table, replace(reading, risks=read_risks(reading.risks, reading)))
    for option, kind in _OWNERS.items():
        if getattr(reading, option) is not None and not (
            isinstance(arcs, Built) and arcs.stations.kind == kind and arcs.account
        ):
            raise ValueError(
                f"{option}= (--{option}) is for the table of a {kind}, and this is none; leave it out"
            )
    return arcs


def _read(path_or_table: Path | System, reading: ReadOptions) -> Arcs:
    asked = reading.format and one_of("format", reading.format, FORMATS)
    if not isinstance(path_or_table, str | os.PathLike):
        table = read_object(path_or_table, reading)
        if table is None and reading.weight is not None:
            raise TypeError(NO_COLUMNS)
        return _with_unit(table or as_arcs(path_or_table), reading)
    with naming(path_or_table):
        if str(path_or_table).lower().endswith(".csv") and holds_results(path_or_table):
            raise FormatError(None, "this table holds results, and no system; use summary, plot or open_runs")
        path = pathlib.Path(path_or_table).expanduser()
        file = File(lintim.activities_in(path) if path.is_dir() else path_or_table)
        if not asked:
            found = "lintim" if path.is_dir() else format_of(file)
        elif asked in stations.HEADINGS:
            found = holding_table(file)
        else:  # a kind of table that is asked for may still lie in a workbook
            found = "xlsx" if not FORMATS[asked].detect and workbooks.is_workbook(file) else None
        found = None if found == "lintim" and reading.names_columns else found
        known = FORMATS.get(found or asked or "", TABLE)
        for option in (name for name in OWN_OPTIONS if getattr(reading, name) and name not in known.options):
            raise FormatError(
                None, f"{option}= (--{option}) does not apply to {known.words or 'this table'}; leave it out"
            )
        as_table = asked if asked and not FORMATS[asked].detect else found if found == "edges" else None
        arcs = known.read(file, replace(reading, format=as_table))
    account = arcs.account or Account("", AS_MATRIX, {})
    account = account._replace(format=known.words or account.format, origin=str(path_or_table))
    return _with_unit(replace(arcs, account=account), reading)


def _with_unit(arcs: Arcs, reading: ReadOptions) -> Arcs:
    """The arcs in the unit that is asked for. If they name none, they are taken to have it."""
    if reading.unit and arcs.unit not in (None, reading.unit):
        raise ValueError(
            f"this system's times are in {arcs.unit}, and only a table's are converted; leave out unit="
        )
    return replace(arcs, unit=reading.unit) if reading.unit else arcs
