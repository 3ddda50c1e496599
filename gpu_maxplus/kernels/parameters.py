"""The kernels' parameters. A kernel has only one, the structure Parameters, which is passed by value.

On a GPU it then lies in the constant bank, where an instruction can use a field with no load.
"""

from dataclasses import fields
from functools import cache
from typing import NamedTuple

from cpu_reference.terms import INDEXES, Scores

from ..outputs import measures
from .structures import Field, Structure, inputs, outputs, type_name, values


class ObserverPart(NamedTuple):
    """What one observer adds to the program `recurrence`."""

    name: str  # the name of its header in kernels/observers, and of its field in Parameters.observers
    kernel: str  # the structure that this header defines
    fields: tuple[Field, ...]  # its columns, its parameters, and where its scratch memory begins


# fmt: off
# An alias table, as cpu_reference.samplers.Table has it
LOOKUP = Structure("Lookup", (
    *inputs("u32", "words"), *inputs("Entry", "values"),
    *values("u32", "shift", "low"),  # the bits of a word that hold its threshold: their number, and their mask
    # The values of `even` rows from `first` on are base + row * stride, which saves a second read.
    *values("u32", "first", "even"), *values("Entry", "base", "stride"),
))

# One draw of cpu_reference.varied.Varied
ITEM = Structure("Item", (*values("i32", "which"), *values("Entry", "gain"), *values("i64", "bias", "step", "offset")))

# A draw with its table. A small program holds these in its parameter, and so reads no descriptor from memory.
HELD_ITEM = Structure("HeldItem", (*values(ITEM, "item"), *values(LOOKUP, "table")))

_SAMPLER = (
    *values("i64", "method"),                # a Method of cpu_reference.samplers; only generic programs read it here
    *values("i64", "low", "count", "step"),  # of uniform integers
    *values("i64", "span", "reject"),        # of integers: the joint range of one word's draws, and 2^32 mod span
    *values(LOOKUP, "table"),                # of a table
    *values("i64", "shift"),                 # of a varied one: its gains' shift, and unless they are held
    *inputs(ITEM, "items"), *inputs(LOOKUP, "tables"),  # its draws and their tables
)

_TERM = (
    *values("i64", "stream", "index", "per_cell", "coverage"),  # only generic programs read these here
    *values("i64", "draws"),                                    # how many it makes; later arcs get 0
)
_GENERIC_TERM = (
    *values("i32", "once", "is_factor", "has_factor"),  # the terms of a product follow each other
    *values("i32", "memory_row"),                       # its row of remembered scores, or -1
)

# Ticks in one of the user's units, and what is left of that number when its factors 2 and 5 are taken out
UNITS = Structure("Units", values("i64", "scale", "odd_scale"))

NUMBERS = Structure("Numbers", (
    *values("i64", "cells", "arcs", "most_inputs", "most_awaited", "lags", "heaviest", "burn_in", "steps"),
    *values(UNITS, "units"),
    *values("i64", "circuit_arcs", "circuit_length"),  # the arcs and the tokens of ModelArrays.circuit
    *values("i64", "pivot"),                           # with ONE_PASS, the cell that all circuits go through
    *values("i64", "both_ways"),                       # whether every second sweep goes back along ModelArrays.order
))

# All that differs between the models of one family (model/families.py). The terms follow.
_DELAYS = (
    Field("keys", "i32", length=20),  # the two keys of each of Philox's rounds; the first two are the seed
    *values("i64", "base"),     # what the terms that cover all arcs add before they draw
    *inputs("Value", "fixed"),  # what is the same in every member, for each arc
    *values("i64", "term_count", "first_cycle"),
)

MODEL_ARRAYS = Structure("ModelArrays", (
    *inputs("i32", "starts", "sources", "ranks", "tokens"),
    *inputs("i32", "order"),          # the cells, in the order of a sweep or of a cycle
    *inputs("i32", "circuit"),        # the arcs of a circuit that is likely to be critical
    *inputs("Value", "x0"),
    *inputs("i64", "cycle_weights"),  # the user's own weights, with a row for each cycle
))

# A launch fills the rows 0 .. count - 1 of the results, or else the rows todo[0 .. count - 1].
MEMBERS = Structure("Members", (
    *values("u64", "first"),           # row r is member first + r,
    *inputs("i64", "listed"),          # or else member listed[r]
    *inputs("i32", "todo"),
    *values("i32", "count"),
    *values("i32", "packs"),           # whether a later pass packs the members that this one leaves
    *values("i64", "step_limit"),      # the most steps that a search may take
    *inputs("i64", "member_weights"),  # the user's own weights, with a row for each member
    *inputs("i32", "cut"),             # which arcs are left out; a row for each member if networks are drawn
))

SLICE = Structure("Slice", (
    *outputs("u8", "scratch"),          # each team's rows, or without teams each warp's
    *outputs("u8", "dynamic_scratch"),  # the same for rows whose size is known only at run time
    *values("i64", "dynamic_bytes"),    # the dynamic scratch memory of one team or warp
    *outputs("u8", "saved"),            # each thread's state between launches; it starts as zeros
    *values("i32", "team_blocks"),
    *values("i32", "blocks"),           # the blocks of the launch, or with POINTS those of this point
    *values("i64", "work_budget"),
    *outputs("u64", "left"),            # each team that pauses adds its remaining work; a member counts as SHARES
))

# The rows that a pass leaves to the next, and their number
LATER = Structure("Later", outputs("i32", "rows", "count"))

# A pointer for every column that a measure can have. A column that is not wanted is null.
COLUMNS = Structure("Columns", (
    *(Field(name, type_name(dtype), "output") for name, dtype in measures.columns(measures.ALL).items()),
    *outputs("i32", "critical"),
))

# A time at which an automaton's density is wanted, and how many cycles of its history may be used for that
MOMENT = Structure("Moment", values("i64", "time", "cycles"))

# What only one program reads of a model
OWN_INPUTS = {
    "regimes": Structure("RegimeInputs", (
        *inputs("i32", "keys"),       # what each cell's time is multiplied by in a checksum; 0 for a cell that stops
        *values("i64", "last_stop"),  # the last cycle in which a cell stops
    )),
    "automaton": Structure("AutomatonInputs", (
        *inputs("i32", "place", "offsets"), *inputs("u8", "entries"),  # the rule, as cpu_reference.automata.Tables
        *values("i64", "rule_size", "rule_chance"),                    # a drawn rule's size, and its chance of 1
        *inputs("u8", "state"), *values("i64", "state_chance"),        # the start, or the chance that a cell is 1
        *inputs("i32", "shifts"), *inputs("u64", "masks", "shifted_tables"),  # as backends/shifts.py explains
        *values("i64", "margin"),                                      # the words that the longest shift reaches over
        *inputs(MOMENT, "moments"), *values("i64", "moment_count"),
    )),
}

_PLAN = (
    *values("i64", "first", "last"),                 # the cycles that are run
    *values("i64", "burn_in", "steps"),              # the cycles that are measured
    *values("i64", "redraws", "every", "levels"),
    *values("i64", "row_cycles"),                    # the cycles that a member's row of the user's weights holds
    *values("i64", "draw_offset"),                   # cycle k has the draws of number k + draw_offset
    *values("i64", "past_at", "past_size"),          # the rows of scratch memory that hold the latest cycles' times
    *values("i64", "scores_at"),                     # those in which an unrolled program saves its remembered scores
    *values("i64", "rebase_cycles"),
    *inputs("i32", "rings"),                         # for each cell: its first row among those, and its rows less 1
    *inputs("i32", "level_starts", "arcs_before"),   # each level's first place in the order; arcs before each
    *inputs("Value", "past_start", "due"),
)

# One measure's column, and the hash table that it is counted into
COUNTED = Structure("Counted", (
    # The values of the members from `first` on, or with `are_entries` the entries of a smaller table
    *inputs("u64", "items"), *values("i32", "are_entries", "count"), *values("u64", "first"),
    *outputs("u64", "entries"), *values("i32", "bits"), *outputs("i32", "spilled"),
))

_PRODUCT = (
    *inputs("Value", "a", "b"), *outputs("Value", "c"), *outputs("i32", "out_of_range"),
    *values("i64", "a_stride", "b_stride"),  # the distance between matrices; 0 if all products share one
    *values("i32", "rows", "depth", "columns"),
    *values("i64", "begin", "end"),          # a launch does these pieces, which are numbered through the whole batch
)

# The parameters of the programs that do not run over members
_OTHERS = {
    "graph": (
        *values("i32", "cells", "arcs"), *inputs("i32", "starts", "sources"), *inputs("i64", "weights", "tokens"),
        *outputs("i64", "num", "den", "potential"), *values(SLICE, "slice"),
    ),
    "matmul": _PRODUCT,
    "ticks": (
        *inputs("double", "rows"), *values("i32", "count", "width", "digits"),
        *outputs("i32", "kinds"), *outputs("i64", "values"),
    ),
    "interleave": (
        *inputs("i64", "from"), *outputs("i64", "to"), *values("i64", "rows"), *values("i32", "width", "back"),
    ),
    "histogram": (Field("columns", COUNTED, length=len(measures.ALL)), *values("i32", "blocks", "pieces")),
}

# Numbers that only the compiler knows. A program's kernel `sizes` writes them.
_MEMORY_SIZES = Structure("Sizes", (
    *values("i64", "scratch"),  # bytes for a team, or for a warp of lone threads
    *values("i64", "saved"),    # bytes for a thread; 0 if the kernel never pauses
    *values("i64", "lane"),     # bytes in a Lane
    *values("i64", "shares"),   # units of progress in one member
))
_PIECE_SIZES = Structure("Sizes", values("i64", "tiled_rows", "tiled_columns", "strips_rows", "strips_columns"))
# fmt: on

MOST_BYTES = 4096  # the size of the largest parameter that every GPU takes


class Capacities(NamedTuple):
    """The lengths of the arrays in a program's parameter, and which of its optional fields it has."""

    terms: int = 0
    held_items: int = 0  # for each term
    held_cells: int = 0  # the cells and the arcs whose ring buffers and tokens the Plan holds
    held_arcs: int = 0
    has_scores: bool = False
    is_generic: bool = False


@cache
def of_sizes(program: str) -> Structure:
    """The parameter of a program's kernel `sizes`."""
    return Structure(
        "SizesParameters", outputs(_PIECE_SIZES if program == "matmul" else _MEMORY_SIZES, "sizes")
    )


@cache
def of_points(parameters: Structure) -> Structure:
    """What a program with POINTS takes in place of its Parameters: those of each point, and the blocks for each."""
    return Structure("Points", (*inputs(parameters, "each"), *values("i32", "blocks")))


def _delays(program: str, capacities: Capacities) -> Structure:
    """The structure Delays. A term has the arrays of all kinds of index that the program knows, or null."""
    sampler = Structure("Sampler", (*_SAMPLER, *_array("held", HELD_ITEM, capacities.held_items)))
    kinds = [kind for kind in INDEXES if capacities.has_scores or not issubclass(kind, Scores)]
    arrays = inputs("i32", *dict.fromkeys(field.name for kind in kinds for field in fields(kind)))
    roles = _GENERIC_TERM if capacities.is_generic else ()
    term = Structure("Term", (*values(sampler, "sampler"), *_TERM, *roles, *arrays))
    gaps = values(sampler, "gaps") if program == "automaton" else ()  # a clock's gaps
    normal = (
        values(LOOKUP, "normal") if capacities.has_scores else ()
    )  # the table of independent normal scores
    return Structure("Delays", (*_DELAYS, *gaps, *normal, *_array("terms", term, max(capacities.terms, 1))))


def _array(name: str, kind: Structure | str, length: int) -> tuple[Field, ...]:
    """A field that is an array, or none if its length is 0."""
    return (Field(name, kind, length=length),) if length else ()


@cache
def of_program(program: str, capacities: Capacities, observers: tuple[ObserverPart, ...]) -> Structure:
    """The parameter of a program's other kernels."""
    if program in _OTHERS:
        return Structure("Parameters", _OTHERS[program])
    parts = {"numbers": NUMBERS, "delays": _delays(program, capacities), "arrays": MODEL_ARRAYS}
    parts |= {"members": MEMBERS, "slice": SLICE}
    if program == "recurrence":
        own = (Field(part.name, Structure(f"{part.kernel}Parameters", part.fields)) for part in observers)
        rings = _array("held_rings", "i32", 2 * capacities.held_cells)
        # Minus each arc's tokens. With SHORT_PAST they are multiplied by 2^History::HELD_SHIFT.
        lags = _array("held_lags", "i32", capacities.held_arcs)
        plan = Structure("Plan", (*_PLAN, *rings, *lags))
        parts |= {"plan": plan, "observers": Structure("ObserverParameters", tuple(own))}
        # A flag that is set if times have drawn too far apart for 32-bit lanes.
        overflow = outputs("i32", "overflow")
        return Structure("Parameters", (*_nested(parts), *overflow))
    parts |= {"columns": COLUMNS, "later": LATER}
    if program in OWN_INPUTS:
        parts["inputs"] = OWN_INPUTS[program]
    return Structure("Parameters", _nested(parts))


def _nested(parts: dict[str, Structure]) -> tuple[Field, ...]:
    return tuple(Field(name, structure) for name, structure in parts.items())
