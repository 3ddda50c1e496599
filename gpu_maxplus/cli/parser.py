"""The commands' options. Those that are not given are left out, so that the library's defaults apply."""

import argparse
import difflib
import re
import sys
from collections.abc import Callable, Container, Iterable
from decimal import Decimal
from functools import partial, update_wrapper
from typing import Any, NoReturn, Protocol

from .._version import __version__
from ..model.options.declarations import OPTIONS, TYPES, Family, ModelOptions, NamedNetwork, Single

Parser = argparse.ArgumentParser
_OPTIONS = argparse.Action([], "options", nargs="?")
LISTS = "For several, use the command sweep"
MORE = {
    "xi": " Or a file of measured delays.",
    "store": " A name that ends in .csv, .parquet or .nc gets that format instead, once the run has ended.",
}
INSTEAD = {"keep": "Keep only histograms and the extreme members, and not every member."}
AGAINST = "give the differences from a store, or from one point of the sweep, member by member"
PICTURES = "a .png, .svg or .pdf file"


# The options of an ensemble by subject, each with an example. Its files are those of the command `examples`.
SUBJECTS = {
    "a network by name": ("network cells neighbours self_loops", "--network torus --cells 16"),
    "your own system, line or project": ("system factor", '--system line.csv --factor "uniform(0.7,1.3)"'),
    "delays": ("xi tau tau_self paired x0 resolution", '--xi "exponential(5)" --tau 1..3'),
    "what to measure": ("measures members seed until_se max_steps", "--measures cycletime --until-se 0.02"),
    "delays that are redrawn for every cycle": ("redraw steps burn_in", "--redraw --steps 500 --members 100"),
    "a timetable": (
        "timetable every",
        "--system trains.csv --timetable train_times.csv --every 60 --tau 0..2 --members 100",
    ),
    "waiting for only some inputs": ("wait_for omega", "--neighbours 5 --wait-for 3 --members 100"),
    "an automaton, which also takes --steps and --burn-in": (
        "rule state time scheme",
        "--rule 110 --members 100",
    ),
    "keeping the results": ("store overwrite keep", "--members 1000 --out runs.zarr"),
    "where the work is done": ("backend threads client", "--backend numpy --threads 2"),
}


class Group(Protocol):
    def add_argument(self, *flags: str, **how: Any) -> object: ...


def count(text: str) -> int:
    """Reads a whole number, written as 1000000, 1_000_000, 1,000,000 or 1e6."""
    if "," in text and not re.fullmatch(r"\s*[1-9]\d{0,2}(,\d{3})+\s*", text):
        raise argparse.ArgumentTypeError(f"{text} is not one number. {LISTS}")
    plain = text.replace(",", "")
    if not float(plain).is_integer() or Decimal(plain) != int(Decimal(plain)):
        raise ValueError(text)
    exact = Decimal(plain)
    if re.search(",[1-9]", text):  # as 50,100, which may be meant as a list
        print(f"gpu-maxplus: {text} is read as the one number {int(exact)}. {LISTS}", file=sys.stderr)
    return int(exact)


def count_or_auto(text: str) -> int | str:
    return "auto" if text.strip() == "auto" else count(text)


def yes_or_no(text: str) -> bool:
    return bool(["no", "yes"].index(text))


def several(read: Callable[[str], object], text: str) -> object:
    """Reads a flag of a sweep.

    It is a list if it has commas outside brackets, or is a range of whole numbers such as 1..9.
    """
    from ..model.delays.texts import split_at_commas

    values: list[object] = []
    counts = read in (count, count_or_auto)
    for part in filter(None, split_at_commas(text)):
        if counts and re.fullmatch(r"0\d\d", part):
            raise argparse.ArgumentTypeError(
                f"in a sweep, {text} is a list; write each number without commas"
            )
        if counts and ".." in part:
            first, last = map(count, part.split(".."))
            values += range(first, min(last, first + 10**6) + 1)
        elif not counts and re.fullmatch(r"\s*(0|-?[1-9]\d{0,8}|-?\d{1,6}\.\d{1,5})\s*", part):
            values.append(float(part) if "." in part else int(part))  # so that the axis is one of numbers
        else:
            values.append(read(part.strip()))
    return values if len(values) != 1 or ".." in text and counts else read(text)


class Helping(argparse.RawDescriptionHelpFormatter):
    """A help formatter that keeps examples on one line.

    It leaves the options out of the usage line, since they follow by subject.
    """

    def add_usage(
        self, usage: str | None, actions: Iterable[argparse.Action], *more: Any, **named: Any
    ) -> None:
        needed = [action for action in actions if action.required or not action.option_strings]
        super().add_usage(usage, [*needed, _OPTIONS], *more, **named)


class Hinting(Parser):
    def error(self, message: str) -> NoReturn:
        wrong = re.search(r"invalid choice: '(.*?)' \(choose from (.*)\)", message)
        if wrong:
            near = difflib.get_close_matches(wrong[1], re.findall(r"\w+", wrong[2]), 1)
            message += f". Did you mean {near[0]!r}?" if near else ""
        super().error(message)


def _declared(parser: Parser, title: str, names: Iterable[str], lists: Container[str] = ("time",)) -> None:
    _add(parser.add_argument_group(title), names, lists)


def _add(group: Group, names: Iterable[str], lists: Container[str]) -> None:
    """Adds the flags for some of the library's options.

    Text that is no count or number goes to the library as it is.
    """
    for name in dict.fromkeys(names):
        option, kind = OPTIONS[name], TYPES[name].partition(" ")[0]
        flags = (f"--{name.replace('_', '-')}",) if option.flags is None else option.flags
        meaning = re.sub(r" In Python also.*|`", "", option.meaning)
        meaning = INSTEAD.get(name, meaning) + MORE.get(name, "")
        if flags and kind == "bool":
            group.add_argument(*flags, dest=name, action=f"store_{not option.default}".lower(), help=meaning)
        elif flags:
            read: Callable[[str], object] = count if kind == "Whole" else float if kind == "float" else str
            read = count_or_auto if "'auto'" in TYPES[name] else read
            read = update_wrapper(partial(several, read), read) if name in lists else read
            group.add_argument(*flags, dest=name, type=read, metavar=option.metavar, help=meaning)


def _ensemble(parser: Parser, command: str, lists: Container[str] = ("time",)) -> None:
    """Adds the flags of `run` and `sweep`, by subject."""
    for title, (names, example) in SUBJECTS.items():
        group = parser.add_argument_group(title, f"example: gpu-maxplus {command} {example}")
        _add(group, names.split(), lists)
        if "system" in names:
            read = partial(several, str) if "system" in lists else str
            machines = "A table headed machine, time, buffer, mtbf, mttr. Delays are redrawn for each part."
            group.add_argument("--line", type=read, metavar="FILE", help=machines)
            group.add_argument(
                "--project", type=read, metavar="FILE", help="A table headed task, time, predecessors."
            )
            group.add_argument(
                "--arrivals", metavar="DELAY", help="Of a line: the gaps between the parts that arrive."
            )
            group.add_argument("--cards", type=count, metavar="N", help="Of a line: the most parts inside.")
            group.add_argument(
                "--risks", metavar="FILE", help="Of a project: a table headed risk, chance, factor, tasks."
            )
            group.add_argument(
                "--correlation", type=float, metavar="R", help="Of a project: that of its tasks' times."
            )
    _report(parser, f"example: gpu-maxplus {command} --system line.csv --tau 0..2 --critical --over 9")
    _reading(
        parser, example=f"example: gpu-maxplus {command} --system trains.csv --weight minutes --tau 0..2"
    )


def _backend(parser: Parser, usual: str) -> None:
    parser.add_argument("--backend", metavar="B", help=f"auto, cuda, native or numpy (default {usual})")


def _reading(parser: Parser, delays: bool = True, example: str | None = None) -> None:
    """Adds the flags that say how to read a file.

    With `delays` the parser has the model's options, which include --every.
    """
    group = parser.add_argument_group("reading a file (needed only when a message asks)", example)
    group.add_argument(
        "--format",
        help="matrix, edges, d, mtx, npy, npz, mat, xlsx, json, graphml, gml, sdf3, lintim, bnet, machines or tasks",
    )
    group.add_argument(
        "--labels",
        type=yes_or_no,
        metavar="yes|no",
        help="is the first row, and a matrix's first column, labels?",
    )
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    for role in ("source", "target", "weight", "tokens"):
        group.add_argument(
            f"--{role}", metavar="COLUMN", help=f"the heading or number of an edge list's {role}"
        )
    group.add_argument(
        "--columns", metavar="ROLE=HEADING,...", help="the heading of any role, as in task=Name,time=Days"
    )
    group.add_argument("--unit", help="the unit of time that the system is to have, such as min")
    group.add_argument("--hours-per-day", metavar="H", help="if a table mixes days with hours")
    group.add_argument("--days-per-week", metavar="D", help="if a table mixes weeks with days")
    group.add_argument("--estimates", choices=["pert", "triangular"], help="what three estimates stand for")
    group.add_argument("--undirected", action="store_true", help="each edge goes both ways")
    group.add_argument(
        "--ignore", metavar="A,B|all", help="columns or attributes to leave out without a warning"
    )
    group.add_argument("--sheet", help="of a workbook, by name or number")
    group.add_argument(
        "--without",
        metavar="TYPE,...",
        help="LinTim's types of activity to leave out, such as change; or none",
    )
    if delays:
        group.add_argument("--column", help="of a log of measured delays, by heading or number")
        group.add_argument(
            "--early", choices=["zero", "drop", "shift"], help="what to do with negative measurements"
        )
    else:
        group.add_argument("--every", metavar="T", help="the period of LinTim's timetable")


def _report(parser: Parser, example: str) -> None:
    group = parser.add_argument_group("what else to print", example)
    group.add_argument("--critical", action="store_true", help="which arcs set the pace, or make events late")
    group.add_argument("--machines", action="store_true", help="of a line: how each machine spends its time")
    group.add_argument(
        "--tasks", action="store_true", help="of a project: each task's float and dates, and each risk"
    )
    group.add_argument("--waits", action="store_true", help="with redrawn delays: the mean wait on each arc")
    group.add_argument(
        "--within", metavar="T", help="with a timetable: how often each cell is at most T late"
    )
    group.add_argument("--against", metavar="STORE|AXIS=LABEL", help=AGAINST)
    group.add_argument("--over", metavar="T,...", help="how often the first measure is above T")
    group.add_argument("--quantiles", metavar="Q,...", help="these quantiles, such as 0.5,0.999")
    group.add_argument(
        "--quantile-intervals", action="store_true", help="each quantile's 95%% confidence interval"
    )


def build_parser() -> Parser:
    parser = Hinting("gpu-maxplus", description="Exact statistics of random max-plus systems.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, example: str, json: bool = True) -> Parser:
        sub = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            allow_abbrev=False,
            formatter_class=Helping,
            epilog=f"example: gpu-maxplus {name} {example}",
            argument_default=argparse.SUPPRESS,
        )
        if json:
            sub.add_argument(
                "--json", action="store_true", help="print JSON, with null for -inf and the unknown"
            )
        return sub

    run = command("run", "run an ensemble; with no options, on the paper's ring", "--cells 20 --members 1e6")
    _ensemble(run, "run")

    analyse = command("analyse", "analyse a matrix or a timed event graph", "timetable.csv")
    analyse.add_argument("file", help="a matrix or an edge list, as text or in another common format")
    analyse.add_argument(
        "--minimum", action="store_true", help="give the least cycle ratio instead; +inf is no arc"
    )
    analyse.add_argument(
        "--all", action="store_true", help="work out the costly parts for a large system too"
    )
    _declared(analyse, "the system", ["x0", "resolution", "max_steps"])
    _backend(analyse, "numpy")
    _reading(analyse, delays=False)

    summary = command("summary", "summarise runs that have been kept", "runs.zarr")
    summary.add_argument("store", help="a store, or a file that export wrote")
    summary.add_argument("--measures", metavar="A,B", help="which to summarise (default: all)")
    _report(summary, "example: gpu-maxplus summary runs.zarr --over 38 --quantiles 0.99")

    export = command("export", "write a store as CSV, Parquet or netCDF", "runs.zarr runs.csv", False)
    export.add_argument("store")
    export.add_argument("file", help="ending in .csv, .parquet or .nc")
    export.add_argument("--overwrite", action="store_true", help="replace the file if it exists")

    sweep = command(
        "sweep",
        "run a grid of ensembles; a list such as 5,10,20 is an axis",
        "--cells 5,10,20 --tau 1..10,1..30 --out study.csv",
    )
    sweep.add_argument("file", nargs="?", help="TOML with the same options, such as cells = [10, 20]")
    model = NamedNetwork.__annotations__ | ModelOptions.__annotations__
    _ensemble(sweep, "sweep", model.keys() - {"x0", "measures", "state", "timetable"})

    plot = command(
        "plot", "draw a store's distribution or sweep, or a matrix", "runs.zarr --out runs.png", False
    )
    plot.add_argument("file", help="a store, a file that export wrote, or one that analyse reads")
    plot.add_argument("--out", required=True, metavar="PICTURE", help=PICTURES)
    plot.add_argument("--measure", help="of runs (default: their first). A sweep takes several, as A,B")
    plot.add_argument("--x", metavar="AXIS", help="of a sweep: the axis to draw along")
    plot.add_argument(
        "--kind",
        choices=[
            "graph",
            "contours",
            "limiting",
            "hasse",
            "gantt",
            "arcs",
            "tail",
            "criticality",
            "machines",
            "s-curve",
            "tornado",
        ],
        help="the first five are of a system (default graph), arcs is of either, and the others are of runs",
    )
    plot.add_argument("--steps", type=count, help="of contours, a Hasse diagram or a Gantt chart")
    plot.add_argument("--against", metavar="STORE|AXIS=LABEL", help=AGAINST)
    _reading(plot, delays=False)

    ca = command(
        "ca", "run one automaton (rule 150 unless given), and print or draw it", "--rule 110 --out ca.png"
    )
    _declared(ca, "the model", [*Family.__annotations__, "rule", "state", "steps", *Single.__annotations__])
    _reading(ca)
    ca.add_argument("--matrix", metavar="FILE", help="take the timing from this matrix, and draw no delays")
    ca.add_argument("--out", metavar="PICTURE", help=f"{PICTURES}, or .gif for an animation")
    ca.add_argument(
        "--kind",
        choices=["stages", "spacetime", "contours", "transitions", "snapshots", "surface"],
        help="default stages, or on a torus snapshots",
    )

    verify = command(
        "verify", "check back ends against the reference, or a store on another back end", "runs.zarr", False
    )
    verify.add_argument("store", nargs="?", default=None, help="without one, a standard set of models is run")
    verify.add_argument(
        "--sample", type=count, default=1000, help="how many members to compare (default 1000)"
    )
    _backend(verify, "all that work; for a store, one that did not make it")

    examples = command(
        "examples", "write the manual's example files and notebooks to a folder", "demo", False
    )
    examples.add_argument("folder", help="it is made if need be")
    examples.add_argument("--overwrite", action="store_true", help="replace files there that differ")

    command("info", "show versions, and which back ends work", "--json")
    return parser
