"""The commands' options. Those that are not given are left out, so that the library's defaults apply."""

import argparse
import re
import sys
from collections.abc import Iterable
from decimal import Decimal

from .._version import __version__
from ..model.options import OPTIONS, TYPES, Family, Model, NamedNetwork, Run, Single

Parser = argparse.ArgumentParser
LISTS = "For several, use the command sweep"
PICTURES = "a .png, .svg or .pdf file"


def count(text: str) -> int:
    """1000000, 1_000_000, 1,000,000 or 1e6."""
    if "," in text and not re.fullmatch(r"\s*[1-9]\d{0,2}(,\d{3})+\s*", text):
        raise argparse.ArgumentTypeError(f"{text} is not one number. {LISTS}")
    plain = text.replace(",", "")
    if not float(plain).is_integer() or (exact := Decimal(plain)) != int(exact):
        raise ValueError(text)
    if re.search(",[1-9]", text):  # as 50,100, which may be meant as a list
        print(f"gpu-maxplus: {text} is read as the one number {int(exact)}. {LISTS}", file=sys.stderr)
    return int(exact)


def yes_or_no(text: str) -> bool:
    return bool(["no", "yes"].index(text))


def _declared(parser: Parser, title: str, names: Iterable[str]) -> None:
    """The flags for some of the library's options. Text that is no count or number goes to it as it is."""
    group = parser.add_argument_group(title)
    for name in dict.fromkeys(names):
        option, kind = OPTIONS[name], TYPES[name].partition(" ")[0]
        flags = (f"--{name.replace('_', '-')}",) if option.flags is None else option.flags
        meaning = re.sub(r" In Python also.*|`", "", option.meaning)
        meaning += " Or a file of measured delays." * (name == "xi")
        if flags and kind == "bool":
            group.add_argument(*flags, dest=name, action=f"store_{not option.default}".lower(), help=meaning)
        elif flags:
            read = count if kind == "Whole" else float if kind == "float" else str
            group.add_argument(*flags, dest=name, type=read, metavar=option.metavar, help=meaning)


def _backend(parser: Parser, usual: str) -> None:
    parser.add_argument("--backend", metavar="B", help=f"auto, cuda, native or numpy (default {usual})")


def _reading(parser: Parser) -> None:
    group = parser.add_argument_group("reading a file (needed only when a message asks)")
    group.add_argument("--format", help="matrix, edges, d, mtx, npy, npz, mat, json, graphml, gml or bnet")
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
    group.add_argument("--undirected", action="store_true", help="each edge goes both ways")


def _report(parser: Parser) -> None:
    group = parser.add_argument_group("what else to print")
    group.add_argument("--critical", action="store_true", help="how often each arc is critical")
    group.add_argument("--over", metavar="T,...", help="how often the first measure is above T")
    group.add_argument("--quantiles", metavar="Q,...", help="these quantiles, such as 0.5,0.999")


def build_parser() -> Parser:
    parser = argparse.ArgumentParser(
        "gpu-maxplus", description="Exact statistics of random max-plus systems."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, example: str, json: bool = True) -> Parser:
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
    _declared(run, "the model", NamedNetwork.__annotations__ | Model.__annotations__)
    _declared(run, "running", Run.__annotations__)
    _report(run)
    _reading(run)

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
    _reading(analyse)

    summary = command("summary", "summarise a store", "runs.zarr")
    summary.add_argument("store")
    _report(summary)

    sweep = command("sweep", "run a grid of ensembles", "study.toml --out study.zarr")
    sweep.add_argument("file", help="TOML with the options of run; a list is an axis, as in cells = [10, 20]")
    _declared(sweep, "running", Run.__annotations__)
    _report(sweep)

    plot = command(
        "plot", "draw a store's distribution or sweep, or a matrix", "runs.zarr --out runs.png", False
    )
    plot.add_argument("file", help="a store, or a file that analyse reads")
    plot.add_argument("--out", required=True, metavar="PICTURE", help=PICTURES)
    plot.add_argument("--measure", help="of a store (default: its first)")
    plot.add_argument("--x", metavar="AXIS", help="of a sweep: the axis to draw along")
    plot.add_argument(
        "--kind",
        choices=["graph", "contours", "limiting", "hasse", "tail", "criticality"],
        help="the first four are of a matrix (default graph), and the others of a store",
    )
    plot.add_argument("--steps", type=count, help="of contours or a Hasse diagram")
    _reading(plot)

    ca = command(
        "ca", "run one automaton (rule 150 unless given), and print or draw it", "--rule 110 --out ca.png"
    )
    _declared(ca, "the model", [*Family.__annotations__, "rule", "state", "steps", *Single.__annotations__])
    _reading(ca)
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
