"""The programs, the integers that specialise them, and which combinations of those exist."""

from collections.abc import Callable, Container
from typing import NamedTuple

from cpu_reference.samplers import Method
from cpu_reference.terms import INDEXES, Coverage

PROGRAMS = {
    "ensemble": "timing/ensemble.cu",
    "regimes": "timing/regimes.cu",
    "dense": "timing/dense.cu",
    "general": "timing/general.cu",
    "recurrence": "recurrence/recurrence.cu",
    "graph": "timing/graph.cu",
    "automaton": "automata/automaton.cu",
    "matmul": "algebra/matmul.cu",
    "ticks": "core/ticks.cu",
    "interleave": "core/interleave.cu",
    "histogram": "core/histogram.cu",
}
_MEMBERS = ("ensemble", "regimes", "dense", "general", "recurrence", "automaton")
_NETWORK = (*_MEMBERS, "graph")
SWITCH = range(2)
_SIZE = range(1, 2**62)
_COUNT = range(2**31)
_METHOD = range(Method.ANY + 1)


class Setting(NamedTuple):
    programs: Container[str]  # the programs that have this setting
    values: range
    meaning: str


# fmt: off
SETTINGS = {
    # Lanes and threads
    "VALUE":            Setting(PROGRAMS, range(4), "a lane's type: int32, int64, float or double"),
    "SIMD":             Setting(PROGRAMS, SWITCH, "the host runs a vector of members at once"),
    "TEAM":             Setting(_NETWORK, SWITCH, "threads share a member"),
    "IN_STEP":          Setting(_NETWORK, SWITCH, "all members take the same branches, and pause at the same places"),
    "AHEAD":            Setting(_NETWORK, SWITCH, "the host's lanes hold one member, and draw for consecutive cycles"),
    "POINTS":           Setting(_NETWORK, SWITCH, "a GPU's launch runs several models, each on blocks of its own"),
    # The network
    "UNROLLED":         Setting(_NETWORK, SWITCH, "the network is in the source, loops unroll, and rows are registers"),
    "STARTS":           Setting(_MEMBERS, _COUNT, "if UNROLLED, the list of each cell's first arc"),
    "SOURCES":          Setting(_MEMBERS, _COUNT, "if UNROLLED, the list of each arc's source"),
    "CELL_CAPACITY":    Setting(_NETWORK, _SIZE, "the most cells that a row holds; if UNROLLED, their number"),
    "ARC_CAPACITY":     Setting(_NETWORK, _SIZE, "the same for arcs"),
    "DEGREE":           Setting(_NETWORK, _COUNT, "every cell's number of inputs, or 0 to look that up"),
    "BAND":             Setting(_NETWORK, _COUNT, "DEGREE on a ring whose inputs need no look-up, or 0"),
    "DRAWN":            Setting(_NETWORK, range(5), "1: drawn networks; 2: with i - 1 → i; 3: with i → i; 4: both"),
    "TOKENS":           Setting(_NETWORK, SWITCH, "some arc has other than one token, so the array `tokens` is read"),
    # The weights
    "GENERIC":          Setting(_MEMBERS, SWITCH, "the terms are read at run time, so the lists below are unused"),
    "TERMS":            Setting(_MEMBERS, _COUNT, "how many terms are drawn; if GENERIC, the most that may be"),
    "TERM_METHODS":     Setting(_MEMBERS, _METHOD, "the list of each term's Method of cpu_reference/samplers.py"),
    "TERM_STREAMS":     Setting(_MEMBERS, range(256), "the list of each term's random stream"),
    "TERM_INDEXES":     Setting(_MEMBERS, range(len(INDEXES)), "the list of each term's kind of index"),
    "TERM_PER_CELL":    Setting(_MEMBERS, SWITCH, "for each term, whether it draws for cells, and not arcs"),
    "TERM_COVERAGE":    Setting(_MEMBERS, range(len(Coverage)), "the list of which arcs each term adds to"),
    "TERM_DRAWS":       Setting(_MEMBERS, _COUNT, "each term's draws if UNROLLED; else 1 if it skips arcs"),
    "TERM_ONCE":        Setting(_MEMBERS, SWITCH, "for each term, whether it keeps the draws of cycle 0"),
    "TERM_IS_FACTOR":   Setting(_MEMBERS, range(3), "1: it multiplies the term before; 2: in fixed point"),
    "TERM_MEMORIES":    Setting(_MEMBERS, _COUNT, "for each term, its row of remembered scores counted from 1, or 0"),
    "SCORES":           Setting(_MEMBERS, SWITCH, "some term is drawn by normal scores"),
    "MEMORIES":         Setting(_MEMBERS, _COUNT, "how many terms remember their scores from cycle to cycle"),
    "HELD_ITEMS":       Setting(_MEMBERS, _COUNT, "if UNROLLED, the varied draws of a term that the parameter holds"),
    "BASE":             Setting(_MEMBERS, SWITCH, "the number `base` is added arc by arc, and not to a term's draws"),
    "STEPPED":          Setting(_MEMBERS, SWITCH, "drawn values may be other than a tick apart"),
    "WIDE_TABLES":      Setting(_MEMBERS, SWITCH, "a table's values, or their gains, need 64 bits"),
    "FIXED":            Setting(_MEMBERS, SWITCH, "the array `fixed` adds to the weights"),
    "EXPLICIT":         Setting(_MEMBERS, range(3), "1: the weights are the user's own; 2: by member and cycle"),
    "CUT":              Setting(_MEMBERS, SWITCH, "the array `cut` marks arcs to leave out"),
    # A step
    "RANKED":           Setting(_MEMBERS, SWITCH, "cell i goes on after ranks[i] arrivals"),
    "RANK":             Setting(_MEMBERS, range(9), "on lanes, the rank that all cells have if it is small, or 0"),
    "RANK_CAPACITY":    Setting(_MEMBERS, _SIZE, "the highest rank that a row holds"),
    "HAS_EPS":          Setting(_MEMBERS, SWITCH, "weights and times may be ε"),
    # Settings of only one or two programs
    "CRITICAL":         Setting(["ensemble", "general"], SWITCH, "critical arcs are counted"),
    "SHORT":            Setting(["ensemble"], SWITCH, "only self-loops and pairs are tried as the critical circuit"),
    "HALVES":           Setting(["ensemble"], SWITCH, "a ring's orbit fits in 16 bits if the cycletime is in halves"),
    "RING":             Setting(["ensemble"], SWITCH, "the network is the ring with 3 neighbours"),
    "ONE_PASS":         Setting(["ensemble"], SWITCH, "the graph has a pivot, so one pass gives the cycletime"),
    "DEPTH":            Setting(["ensemble"], range(3), "0: cycletime; 1: and cyclicity; 2: and transient and period"),
    "HISTORY_CAPACITY": Setting(["regimes"], _SIZE, "the most cycles whose checksums are kept"),
    "ORDER":            Setting(["recurrence"], _COUNT, "if UNROLLED, the list of the cells in the order of a cycle"),
    "LAGS":             Setting(["recurrence"], _COUNT, "if UNROLLED, each arc's tokens; 2 to look them up"),
    "SHORT_PAST":       Setting(["recurrence"], _COUNT, "if UNROLLED, the cycles kept in shared memory, or 0"),
    "TIMETABLE":        Setting(["recurrence"], SWITCH, "no cell goes before its time"),
    "REDRAW":           Setting(["automaton"], SWITCH, "delays are drawn again for every cycle"),
    "CLOCK":            Setting(["automaton"], range(5), "0 if cells wait, or else a Clock of cpu_reference/clocks.py"),
    "GAPS":             Setting(("automaton",), _METHOD, "the Method of a clock's gaps or periods"),
    "RULE_CAPACITY":    Setting(["automaton"], _COUNT, "the entries of a member's own rule; 0 if it is shared"),
    "RING_RULE":        Setting(["automaton"], range(6), "DEGREE on a ring whose cells share one truth table, or 0"),
    "SHIFTS":           Setting(["automaton"], _COUNT, "if TABLES, the input that each shifted lattice gives"),
    "MASKED":           Setting(["automaton"], SWITCH, "if TABLES, the list of whether only some cells use each shift"),
    "COUNTERS":         Setting(["automaton"], _COUNT, "if TABLES, the list of the count that each input adds to"),
    "TABLES":           Setting(["automaton"], _COUNT, "how many a rule has that works on shifted lattices, or 0"),
    "CYCLE_CAPACITY":   Setting(["automaton"], _SIZE, "the most contours"),
    "TIME_CAPACITY":    Setting(["automaton"], _SIZE, "the most update times"),
    "LINE_CAPACITY":    Setting(["automaton"], _SIZE, "the most words of 64 states, tick by tick"),
    "STATE_CAPACITY":   Setting(["automaton"], _SIZE, "the most words of 64 states, cycle by cycle"),
    "MIN_PLUS":         Setting(["matmul"], SWITCH, "the product takes the minimum"),
}
# fmt: on

# The rules that every program obeys. Each takes the program's name, and its settings with 0 for those that it lacks.
RULES: dict[str, Callable[[str, Callable[[str], int]], object]] = {
    "only products have floats": lambda name, s: s("VALUE") < 2 or name == "matmul",
    "general, automaton and graph have one lane of int64": lambda name, s: (
        name not in ("general", "automaton", "graph") or (s("VALUE") == 1 and not s("SIMD"))
    ),
    "a generic program has no teams, and does not unroll": lambda name, s: (
        not s("GENERIC") or not (s("TEAM") or s("UNROLLED") or s("DEGREE") or s("AHEAD"))
    ),
    "only unrolled programs hold descriptors": lambda name, s: (
        s("UNROLLED") or not (s("HELD_ITEMS") or s("SHORT_PAST"))
    ),
    "scores that have a memory are drawn cycle by cycle": lambda name, s: (
        not s("MEMORIES") or (name in ("recurrence", "automaton") and s("SCORES") and not s("AHEAD"))
    ),
    "a team has one lane": lambda name, s: not (s("TEAM") and s("SIMD")),
    "lanes share one network, but in dense": lambda name, s: not s("DRAWN") or s("SIMD") == (name == "dense"),
    "short circuits are tried in registers, and not counted": lambda name, s: (
        not s("SHORT") or (s("UNROLLED") and not s("RING") and not s("CRITICAL"))
    ),
    "only lanes that wait for all inputs unroll": lambda name, s: (
        not s("UNROLLED") or (s("SIMD") and not s("RANKED") and not s("BAND"))
    ),
    "only narrow orbits on lanes are folded": lambda name, s: (
        not s("HALVES") or (s("SIMD") and s("DEPTH") == 2 and not s("VALUE"))
    ),
    "a band is as wide as the degree": lambda name, s: s("BAND") in (0, s("DEGREE")),
    "ensemble waits for all inputs of one network": lambda name, s: (
        name != "ensemble" or not (s("RANKED") or s("DRAWN"))
    ),
    "only general, regimes, dense and recurrence have ε, and only the last with ranks": lambda name, s: (
        not s("HAS_EPS")
        or name == "recurrence"
        or (name in ("general", "regimes", "dense") and not s("RANKED"))
    ),
    "only recurrence cuts arcs, and only drawn ones": lambda name, s: (
        not s("CUT") or (name == "recurrence" and s("HAS_EPS") and not s("EXPLICIT"))
    ),
    "only recurrence draws ahead, on lanes": lambda name, s: (
        not s("AHEAD") or (name == "recurrence" and s("SIMD"))
    ),
    "with tokens only recurrence unrolls, and nothing is ranked or takes plain steps": lambda name, s: (
        not s("TOKENS")
        or not ((s("UNROLLED") and name != "recurrence") or s("RANKED") or s("DEPTH") or name == "automaton")
    ),
}
