"""Every option, declared once: its type, its default and its meaning.

Signatures, docstrings, flags, and the keys of a sweep and of its TOML file all follow from these classes. A function
takes the groups that apply to it. `Swept` stands for an axis in a sweep, and for nothing elsewhere.
This module loads no NumPy, so that --help is quick.
"""

from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Generic,
    Literal,
    NamedTuple,
    Never,
    TypedDict,
    TypeVar,
    get_args,
)

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...typing import (  # noqa: F401
        Array,
        Axis,
        Client,
        Delay,
        Matrix,
        Measures,
        Number,
        Roles,
        Rule,
        State,
        Store,
        System,
        Whole,
    )
    from ..systems.networks import Network

Swept = TypeVar("Swept")
_BY_CELL, _BY_ARC = "one value for each cell", "one value for each arc"


class Usual(str):
    """A default that holds only for some systems. It can be told from the same text given by the user."""


class UsualCount(int):
    """A number as a default that holds only for some systems."""


class Option(NamedTuple):
    meaning: str
    default: Any = None
    metavar: str | None = None  # what stands for its value in the command line's help
    flags: tuple[str, ...] | None = None  # its flags, if they are not just its name
    # What makes it an axis of a sweep: lists and NumPy arrays, only lists, only a dict, or nothing.
    swept_by: Literal["arrays", "lists", "dicts", "nothing"] = "arrays"
    as_list: str = ""  # what a list holds if `simulate` takes it as one value


# fmt: off
class Waiting(TypedDict, Generic[Swept], total=False):
    """The options of how cells start and wait, which every system takes."""

    x0: Annotated["Number | Array | None | Swept", Option(
        "The start times; zeros unless given. On the command line, write a negative first one as --x0=-1,0.",
        metavar="T,T,...", swept_by="dicts")]
    resolution: Annotated["Number | None | Swept", Option(
        "What continuous distributions and computed floats are rounded to.")]
    wait_for: Annotated["Whole | Array | None | Swept", Option(
        "Max-min-plus timing: a cell goes on once so many of its inputs have arrived.", metavar="M",
        as_list=_BY_CELL)]
    omega: Annotated["Number | None | Swept", Option(
        "wait_for as a share: a cell with n inputs waits for omega * n, rounded up.")]


class Delays(TypedDict, Generic[Swept], total=False):
    """The options of what a member draws. `simulate` and `lyapunov` also take these by position."""

    xi: Annotated["Delay | Swept", Option(
        'Processing times: "1..30" for a network and 0 for a weighted system, unless given. A number, a range, or '
        '"uniform(a,b)", "exponential(mean)", "normal(mean,sd)" (cut at 0), "lognormal(mu,sigma)", '
        '"gamma(shape,scale)", "triangular(a,mode,b)", "pert(a,mode,b)" or "on-time(p,delay)"; '
        '"shared(delay)" is one draw for all; '
        '"correlated(delay,between,cycles)", "fixed(delay)", and sums and products of all these. '
        'In Python also a `scipy.stats` '
        "distribution or `ecdf`, or an array or list with one of these for each cell.",
        Usual("1..30"), "DELAY", swept_by="lists", as_list=_BY_CELL)]
    tau: Annotated["Delay | Swept", Option(
        'Transmission times, in the same forms: "1..10" for a network and 0 for a weighted system, unless given.',
        Usual("1..10"), "DELAY", swept_by="lists", as_list=_BY_ARC)]
    seed: Annotated["Whole | Swept", Option(
        "The same seed draws the same members; 0 unless given.", 0)]


class Columns(TypedDict, total=False):
    """How to read a system that is a table or a graph, if its headings do not tell."""

    source: Annotated["str | int | None", Option(
        "The column of a table that holds each arc's source, by heading or by number from 1.", flags=(),
        swept_by="nothing")]
    columns: Annotated["Roles | None", Option(
        'The heading of any role in a table, as in {"task": "Name", "time": "Days"}.', flags=(), swept_by="nothing")]
    target: Annotated["str | int | None", Option("The same for its target.", flags=(), swept_by="nothing")]
    undirected: Annotated["bool", Option("Each row of the table goes both ways.", False, flags=(), swept_by="nothing")]
    ignore: Annotated["bool | str | Sequence[str]", Option(
        "Columns or attributes to leave out without a warning. True stands for all that are not used.", (), flags=(),
        swept_by="nothing")]


class Weighted(Columns, total=False):
    weight: Annotated["str | int | None", Option(
        "The column or attribute that holds the weights, if its name does not tell.", flags=())]


class Drawing(Weighted, Generic[Swept], total=False):
    """The other options of what a member draws."""

    tau_self: Annotated["Delay | None | Swept", Option(
        "Transmission times of self-loops, if they differ.", metavar="DELAY", swept_by="lists", as_list=_BY_CELL)]
    factor: Annotated["Delay | None | Swept", Option(
        "What each weight of a system is multiplied by, drawn for each arc; 1 unless given.", metavar="DELAY",
        swept_by="lists", as_list=_BY_ARC)]
    paired: Annotated["bool | Swept", Option(
        "Draw by quantile, so that two runs with one seed stay paired when a delay's parameter changes or an arc is "
        "closed. Both need it, and the members are other ones than without it.", False)]
    tokens: Annotated["Matrix | str | None | Swept", Option(
        "A system's tokens: a matrix, one for each arc, or the name of a column or attribute. By default its own, or "
        "one on each arc.", flags=(), swept_by="lists", as_list=_BY_ARC)]
    scheme: Annotated["str | None | Swept", Option(
        'How an automaton updates if cells do not wait: "synchronous", "random-order", "independent(0.5)", '
        '"clocks(1)", "periodic(1..5)" or "periodic-ordered(1..5)".')]


class Scheduling(TypedDict, Generic[Swept], total=False):
    timetable: Annotated["Array | None | Swept", Option(
        "Each cell's time in cycle 0. No cell goes before its time, and all before the start was on time. -inf is for "
        "a cell with no time of its own. On the command line also a file with a row for each cell.",
        metavar="T,T,...|FILE", swept_by="dicts")]
    every: Annotated["Number | None | Swept", Option("The time after which the timetable repeats.")]


class Redrawing(TypedDict, Generic[Swept], total=False):
    redraw: Annotated["bool | Swept", Option("Draw the delays again for every cycle.", False)]


class Cycles(TypedDict, Generic[Swept], total=False):
    steps: Annotated["Whole | None | Swept", Option(
        "How many cycles to measure, for an automaton or redrawn delays. With `time`, by default enough to reach it.")]


class Measuring(TypedDict, total=False):
    measures: Annotated["Measures | None", Option(
        'By default "cycletime", "cyclicity", "transient" and "period", or those that suit the model. "cycletimes" '
        "gives each cell's. Redrawn delays also have \"finish\", and with a timetable \"lateness\". "
        'A line has "throughput", "lead_time" and "wip".',
        metavar="A,B", swept_by="nothing")]


class Searching(TypedDict, Generic[Swept], total=False):
    max_steps: Annotated["Whole | None | Swept", Option(
        "How long to search for a regime or an attractor before a member is flagged.")]


class PerMember(Waiting[Swept], Drawing[Swept], Scheduling[Swept], Searching[Swept], total=False):
    """The options of what is done with each member of an ensemble."""

    rule: Annotated["Rule | None | Swept", Option(
        'An automaton: Wolfram\'s number, "parity", "majority", "totalistic(code)", a Life-like "B3/S23" or '
        '"random(p)". In Python also '
        "truth tables or a function.", swept_by="lists", as_list="one truth table")]
    state: Annotated["State | None | Swept", Option(
        'The automaton\'s start: bits such as "0000100000", "single" or "random(0.5)". A torus takes a grid, '
        'such as "010/001/111", or a Life pattern in RLE. On the command line also an .rle file.',
        swept_by="lists", as_list=_BY_CELL)]
    time: Annotated["Number | Array | None | Swept", Option(
        "A real time at which to measure an automaton's density, as `density_at`. Several make an axis.",
        metavar="T,T,...")]
    burn_in: Annotated["Whole | Literal['auto'] | None | Swept", Option(
        "How many cycles go before those that are measured. By default 0 for an automaton, and for redrawn delays "
        "a guess from the network's shape. With \"auto\" trial runs find how many it takes to forget the start.")]


class Family(TypedDict, Generic[Swept], total=False):
    """The options that make a network by name."""

    network: Annotated["Network | System | str | None | Swept", Option(
        '"ring" (the default), "path", "complete", "torus", "random" or "random-connected". '
        'The last two with "-each" are '
        "drawn anew for each member. On the command line and in TOML also a file. In Python also a Network or "
        "a weighted system.",
        metavar="NAME|FILE")]
    cells: Annotated["Whole | None | Swept", Option("How many cells a network by name has; 10 unless given.")]
    neighbours: Annotated["Whole | None | Swept", Option(
        "How many cells each one waits for there; 3 unless given. It is one of them itself, but in a random network "
        "only with self_loops.", flags=("--neighbours", "--neighbors"))]
    self_loops: Annotated["bool | Swept", Option("In a random network by name, each cell waits for itself.", False)]


class Own(TypedDict, total=False):
    system: Annotated["Network | System | None", Option(
        "A system with weights of its own, and perhaps tokens, in place of a network.", metavar="FILE")]


class Where(TypedDict, total=False):
    backend: Annotated["str", Option(
        '"auto" (a GPU if one works, else NumPy), "cuda", "native" or "numpy".', "auto", "B")]


class Working(TypedDict, total=False):
    threads: Annotated["Whole | None", Option('All cores for "native", and one for "numpy", unless given.')]
    progress: Annotated["bool | None", Option(
        "By default a bar appears after a second, in a terminal or a notebook.", flags=())]


class Ending(TypedDict, total=False):
    """When an ensemble ends, and where its results go."""

    keep: Annotated["bool", Option(
        "If False, only histograms and the extreme members are kept, and not every member.", True,
        flags=("--no-keep",))]
    until_se: Annotated["float | dict[str, float] | None", Option(
        "Add members until the first measure's standard error is at most this. In Python also a dict by measure.",
        metavar="SE")]
    store: Annotated["Store | None", Option(
        "Stream to a Zarr store at this path or URL. The same call resumes or extends it.", None, "STORE", ("--out",))]
    overwrite: Annotated["bool", Option("Replace a store that holds other runs.", False)]
    client: Annotated["Client | None", Option(
        "The Dask cluster whose workers do the work: a Client, or on the command line its scheduler.", None, "ADDRESS",
        ("--scheduler",))]


class Counting(TypedDict, total=False):
    members: Annotated["Whole | None", Option(
        "How many draws: 100,000 unless given. With `until_se`, the most that may be drawn.")]


class Single(Waiting[Never], Delays[Never], Drawing[Never], Redrawing[Never], total=False):
    """The options of a single orbit or automaton. A stack takes only those of `Waiting`."""

    member: Annotated["Whole", Option("Which member of the ensemble; 0 unless given.", 0)]
# fmt: on


class Orbit(Single, Scheduling[Never], Where, Working):
    pass


class Engine(Where, Working):
    """Where and how the work is done."""


class Keeping(Engine, Ending):
    pass


class Modelling(Delays[Swept], PerMember[Swept], Redrawing[Swept], Cycles[Swept], Measuring):
    pass


class ModelOptions(Modelling[Never]):
    """All that decides the members of an ensemble on a network."""


class NamedNetwork(Own, Family[Never]):
    pass


class Run(Counting, Keeping):
    """How an ensemble runs."""


class Stack(Waiting[Never], Searching[Never], Measuring):
    """The options that decide the results for the user's own matrices."""


# What each function takes beside the parameters that it spells out


class Simulate(PerMember[Never], Redrawing[Never], Cycles[Never], Keeping):
    pass


class Compare(PerMember[Never], Redrawing[Never], Cycles[Never], Working, Ending):
    pass


class Lyapunov(PerMember[Never], Measuring, Keeping):
    pass


class Evaluate(Waiting[Never], Searching[Never], Engine):
    pass


class Sweep(Family["Axis"], Modelling["Axis"], Run):
    pass


_DECLARED = {
    name: get_args(kind) for group in (Sweep, Single, Own) for name, kind in group.__annotations__.items()
}
OPTIONS: dict[str, Option] = {name: option for name, (_, option) in _DECLARED.items()}
TYPES: dict[str, str] = {name: kind.__forward_arg__ for name, (kind, _) in _DECLARED.items()}
