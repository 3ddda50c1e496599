"""From actors and channels, with rates and phases, to the system with a cell for each firing of one iteration.

An iteration is the least set of firings that restores all channels. A cell's time is the start of its firing. It waits
for the end of each firing that made one of its tokens, and the arc's tokens say how many iterations ago that was. An
actor's firings start in their order.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...model.systems.arcs import Arcs
from ...model.systems.entrance import sorted_graph
from .graph import Dataflow

MOST_FIRINGS, MOST_ARCS = 2_000_000, 10_000_000


class Channel(NamedTuple):
    name: str
    source: str
    target: str
    made: np.ndarray  # the tokens that the source makes in each of its phases
    taken: np.ndarray
    tokens: int  # the tokens on the channel at the start


def firing_graph(times: dict[str, np.ndarray], channels: list[Channel]) -> Arcs:
    """The system with a cell for each firing. `times` holds each actor's time in each of its phases."""
    phases = {name: len(own) for name, own in times.items()}
    for name, rates in (end for c in channels for end in ((c.source, c.made), (c.target, c.taken))):
        phases[name] = math.lcm(phases[name], len(rates))
    firings = _firings(phases, channels)
    arcs = sum(firings[c.source] + firings[c.target] for c in channels)
    if sum(firings.values()) > MOST_FIRINGS or arcs > MOST_ARCS:
        raise ValueError(
            f"one iteration has {sum(firings.values()):,} firings and up to {arcs:,} arcs, and the limits are "
            f"{MOST_FIRINGS:,} and {MOST_ARCS:,}; let the actors with the lowest rates take more in a firing",
        )
    first = dict(zip(firings, np.cumsum([0, *firings.values()]).tolist()))
    parts = [np.add(_arcs(c, firings), [[first[c.source]], [first[c.target]], [0]]) for c in channels]
    sources, targets, tokens = np.concatenate([np.zeros((3, 0), np.int64), *parts], axis=1)
    weights = np.concatenate([np.resize(times[name], number) for name, number in firings.items()])[sources]
    names = [
        f"{name}[{n}]" if number > 1 else name for name, number in firings.items() for n in range(number)
    ]
    plain = Arcs(len(names), sources, targets, weights, tokens, tuple(names))
    earlier, later, laps = _order_arcs(firings, phases, channels, first)
    found = Dataflow(
        len(names),
        np.append(sources, earlier),
        np.append(targets, later),
        np.append(weights, np.zeros(len(laps), weights.dtype)),
        np.append(tokens, laps),
        tuple(names),
        uncorrected=plain,
    )
    sorted_graph(found)  # raises if there is a deadlock
    return found


def _order_arcs(
    firings: dict[str, int], phases: dict[str, int], channels: list[Channel], first: dict[str, int]
) -> np.ndarray:
    """The sources, targets and tokens of the arcs of weight 0 that make each actor's firings start in order.

    Only phases can upset that order. An actor with a channel to itself that holds one firing's tokens has it anyway.
    """
    serial = {
        c.source
        for c in channels
        if c.source == c.target and c.tokens > 0 and {*c.made, *c.taken} == {c.tokens}
    }
    parts = [np.zeros((3, 0), np.int64)]
    if any(count > 1 for name, count in phases.items() if name not in serial):
        for name in (name for name in firings if name not in serial):
            own = first[name] + np.arange(firings[name])
            parts.append(np.array([np.roll(own, 1), own, own == own[0]]))
    return np.concatenate(parts, axis=1)


def _firings(phases: dict[str, int], channels: list[Channel]) -> dict[str, int]:
    """How often each actor fires in an iteration. Each part of the graph that no channel joins has its own."""
    beside: dict[str, list[tuple[Channel, str, Fraction]]] = {name: [] for name in phases}
    for c in channels:
        made, taken = (
            int(r.sum()) * (phases[name] // len(r)) for name, r in ((c.source, c.made), (c.target, c.taken))
        )
        if bool(made) != bool(taken):
            raise ValueError(f"the rates are inconsistent: only one end of the channel {c.name!r} has tokens")
        if made:
            beside[c.source].append((c, c.target, Fraction(made, taken)))
            beside[c.target].append((c, c.source, Fraction(taken, made)))
    rounds: dict[str, Fraction] = {}  # how often each actor goes through all its phases
    for start in (name for name in phases if name not in rounds):
        rounds[start], part = Fraction(1), [start]
        for name in part:  # a breadth-first search: the list grows in the loop
            for channel, other, ratio in beside[name]:
                if other not in rounds:
                    part.append(other)
                    rounds[other] = rounds[name] * ratio
                if rounds[other] != rounds[name] * ratio:
                    raise ValueError(
                        f"the rates are inconsistent: tokens pile up or run out on the channel {channel.name!r}, from "
                        f"{channel.source!r} to {channel.target!r}. Check the rates on the circuits through it",
                    )
                if max(rounds[other].as_integer_ratio()) > 10**18:
                    raise ValueError(f"one iteration has over the limit of {MOST_FIRINGS:,} firings")
        common = math.lcm(*(rounds[name].denominator for name in part))
        rounds |= {name: rounds[name] * common for name in part}
    return {name: int(rounds[name]) * number for name, number in phases.items()}


def _arcs(channel: Channel, firings: dict[str, int]) -> np.ndarray:
    """The maker, the taker and the iterations between them, for each stretch of tokens that has the same two."""
    made, taken = (
        np.append(0, np.resize(rates, firings[actor]).cumsum())
        for actor, rates in ((channel.source, channel.made), (channel.target, channel.taken))
    )
    total = made[-1]
    if not total:
        return np.zeros((3, 0), np.int64)
    # The first token of each stretch, in the order in which they are taken.
    firsts = np.union1d(taken % total, (made + channel.tokens) % total)
    iterations, number = np.divmod(firsts - channel.tokens, total)
    return np.array(
        [made.searchsorted(number, "right") - 1, taken.searchsorted(firsts, "right") - 1, -iterations]
    )
