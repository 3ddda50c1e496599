"""The commands' options. Those that are not given are left out, so that the library's defaults apply."""

import argparse
import re
import sys
from decimal import Decimal
from typing import Any

from .._version import __version__

START = "start times (default zeros); if the first is negative, write --x0=-1,0"
LISTS = "For several, use the command sweep"
PICTURES = "a .png, .svg or .pdf file"


def count(text: str) -> int:
    """1000000, 1_000_000, 1,000,000 or 1e6."""
    if "," in text and not re.fullmatch(r"\s*[1-9]\d{0,2}(,\d{3})+\s*", text):
        raise argparse.ArgumentTypeError(f"{text} is not one number. {LISTS}")
    plain = text.replace(",", "")
    if not float(plain).is_integer() or (exact := Decimal(plain)) != int(exact):
        raise ValueError(text)
    return int(exact)


def size(text: str) -> int:
    """A count that people also give as a list, such as 50,100."""
    number = count(text)
    if re.search(",[1-9]", text):
        print(f"gpu-maxplus: {text} is read as the one number {number}. {LISTS}", file=sys.stderr)
    return number


def _backend(parser: Any, usual: str = "auto: a GPU if one works, else numpy") -> None:
    parser.add_argument("--backend", metavar="B", help=f"auto, cuda, native or numpy (default {usual})")


def _reading(parser: Any) -> None:
    group = parser.add_argument_group("reading a file (needed only when a message asks)")
    group.add_argument("--format", help="matrix, edges, d, mtx or npy")
    group.add_argument("--labels", choices=["yes", "no"], help="are a matrix's first row and column labels?")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")


def _model(parser: Any) -> None:
    add = parser.add_argument_group("the model").add_argument
    add("--cells", type=size, help="default 10")
    add("--neighbours", "--neighbors", type=size, help="inputs of a cell, itself included (default 3)")
    add(
        "--network",
        metavar="NAME|FILE",
        help="ring (default), complete, torus, random, random-connected, either of "
        "the last two with -each for a new one in each member; or a file, also .bnet",
    )
    add(
        "--xi",
        metavar="DELAY",
        help='processing times: 1..30 (default), 5.8, "uniform(0,1)" or "exponential(2)"',
    )
    add("--tau", metavar="DELAY", help="transmission times (default 1..10)")
    add("--tau-self", metavar="DELAY", help="transmission times of self-loops, if they differ")
    add("--x0", metavar="T,T,...", help=START)
    add("--seed", type=size, help="default 0")
    add("--resolution", help="what continuous delays are rounded to")
    add("--wait-for", type=count, metavar="M", help="update once M inputs have arrived")
    add("--omega", help="update once this share of the inputs has arrived")
    add("--redraw", action="store_true", help="draw the delays again for every cycle")
    add("--rule", help='an automaton: Wolfram\'s number, parity, majority, "totalistic(code)" or "random(p)"')
    add("--state", help='the start: bits such as 0000100000, single, or "random(0.5)"')
    add(
        "--scheme",
        help='instead of waiting: synchronous, random-order, "independent(0.5)", "clocks(1)", '
        '"periodic(1..5)" or "periodic-ordered(1..5)"',
    )
    add("--steps", type=size, help="cycles of an automaton or of redrawn delays")
    _reading(parser)


def _running(parser: Any) -> None:
    group = parser.add_argument_group("running")
    add = group.add_argument
    add("--members", type=size, help="how many draws (default 100000)")
    add(
        "--until-se",
        type=float,
        metavar="SE",
        help="add members until the first measure has this standard error",
    )
    add("--no-keep", dest="keep", action="store_false", help="keep histograms only, in constant memory")
    add("--out", dest="store", metavar="STORE", help="a Zarr store to write, resume or extend")
    add("--overwrite", action="store_true", help="replace a store that holds other runs")
    _backend(group)
    add("--threads", type=count, help="default: all cores for native")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "gpu-maxplus", description="Exact statistics of random max-plus systems."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, example: str, json: bool = True) -> Any:
        sub = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            allow_abbrev=False,
            epilog=f"example: gpu-maxplus {name} {example}",
            argument_default=argparse.SUPPRESS,
        )
        if json:
            sub.add_argument(
                "--json", action="store_true", help="print JSON, with null for -inf and the unknown"
            )
        return sub

    run = command(
        "run", "run an ensemble; with no options, the paper's experiment", "--cells 20 --members 1e6"
    )
    _model(run)
    run.add_argument("--measures", metavar="A,B", help="default cycletime,cyclicity,transient,period")
    run.add_argument("--burn-in", type=count, help="cycles before --steps that are not measured")
    run.add_argument("--max-steps", type=count, help="how long to search before a member is flagged")
    _running(run)

    analyse = command("analyse", "analyse a matrix or a timed event graph", "timetable.csv")
    analyse.add_argument("file", help="CSV, TSV, white space, an edge list, .npy, .mtx or .d")
    analyse.add_argument("--x0", metavar="T,T,...", help=START)
    analyse.add_argument("--minimum", action="store_true", help="give the least cycle ratio instead")
    analyse.add_argument(
        "--all", action="store_true", help="work out the costly parts for a large system too"
    )
    analyse.add_argument("--resolution", help="what full-precision numbers are rounded to")
    analyse.add_argument("--max-steps", type=count, help="how long to search for the regime")
    _backend(analyse, "numpy")
    _reading(analyse)

    command("summary", "summarise a store", "runs.zarr").add_argument("store")

    sweep = command("sweep", "run a grid of ensembles", "study.toml --out study.zarr")
    sweep.add_argument("file", help="TOML with the options of run; a list is an axis, as in cells = [10, 20]")
    _running(sweep)

    plot = command(
        "plot", "draw a store's distribution or sweep, or a matrix", "runs.zarr --out runs.png", False
    )
    plot.add_argument("source", help="a store, or a file that analyse reads")
    plot.add_argument("--out", required=True, metavar="PICTURE", help=PICTURES)
    plot.add_argument("--measure", help="of a store (default: its first)")
    plot.add_argument("--x", metavar="AXIS", help="of a sweep: the axis to draw along")
    plot.add_argument(
        "--kind", choices=["graph", "contours", "limiting", "hasse"], help="of a matrix (default graph)"
    )
    plot.add_argument("--steps", type=count, help="of contours or a Hasse diagram")
    _reading(plot)

    ca = command(
        "ca", "run one automaton (rule 150 unless given), and print or draw it", "--rule 110 --out ca.png"
    )
    _model(ca)
    ca.add_argument("--member", type=count, help="which draw of the delays (default 0)")
    ca.add_argument("--matrix", metavar="FILE", help="take the timing from this matrix, and draw no delays")
    ca.add_argument("--out", metavar="PICTURE", help=f"{PICTURES}, or .gif for an animation")
    ca.add_argument(
        "--kind", choices=["stages", "spacetime", "contours", "transitions"], help="default stages"
    )

    verify = command(
        "verify", "check back ends against the reference, or a store on another back end", "runs.zarr", False
    )
    verify.add_argument("store", nargs="?", default=None, help="without one, a standard set of models is run")
    verify.add_argument(
        "--sample", type=count, default=1000, help="how many members to compare (default 1000)"
    )
    _backend(verify, "all that work; for a store, one that did not make it")

    command("info", "show versions, and which back ends work", "--json")
    return parser
