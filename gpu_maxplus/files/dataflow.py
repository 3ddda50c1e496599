"""SDF3's XML: a dataflow graph with rates and phases, as the graph with a cell for each firing of one iteration.

An iteration is the least set of firings that restores all channels. A cell's time is the start of its firing. It waits
for the end of each firing that made one of its tokens, and the arc's tokens say how many iterations ago that was.
"""

import math
from fractions import Fraction
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np

from ..model.systems.arcs import Account, Arcs
from ..model.systems.entrance import sorted_graph
from .opening import File
from .tables.messages import Field, FormatError, add_warning
from .tables.options import ReadOptions
from .tables.values import count, numbers
from .text import without_entities

MOST_FIRINGS, MOST_ARCS = 2_000_000, 10_000_000


class Channel(NamedTuple):
    name: str
    source: str
    target: str
    made: list[int]  # tokens in each phase of the source
    taken: list[int]
    tokens: int  # at the start


def read(file: File, reading: ReadOptions) -> Arcs:
    try:
        root = fromstring(without_entities(file.data))
    except ParseError as error:
        raise FormatError(error.position[0], f"this is not valid XML ({error}); is the file whole?") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.get("type", "sdf") not in ("sdf", "csdf", "hsdf") or len(root.findall("applicationGraph")) > 1:
        raise FormatError(
            None, "only one graph of the type sdf or csdf is read; save each scenario as such a graph"
        )
    actors = {_attribute(actor, "name"): actor for actor in root.iter("actor")}
    if not actors or len(actors) < sum(1 for _ in root.iter("actor")):
        raise FormatError(None, "the graph needs actors, each with a name of its own")
    channels, times = [_channel(channel, actors) for channel in root.iter("channel")], _times(root, actors)
    if any(size.attrib for size in root.iter("bufferSize")):
        add_warning(
            "bufferSize is left out; for a limit, add a channel back whose tokens are the free places"
        )
    phases = {name: len(own) for name, own in times.items()}
    for name, rates in (end for c in channels for end in ((c.source, c.made), (c.target, c.taken))):
        phases[name] = math.lcm(phases[name], len(rates))
    firings = _firings(phases, channels)
    arcs = sum(firings[c.source] + firings[c.target] for c in channels)
    if sum(firings.values()) > MOST_FIRINGS or arcs > MOST_ARCS:
        raise FormatError(
            None,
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
    ways = "a firing waits for those that made its tokens; a cycle is one iteration"
    found = Arcs(len(names), sources, targets, weights, tokens, tuple(names), account=Account("", ways, {}))
    sorted_graph(found)  # which names a deadlock
    return found


def _attribute(element: Element, name: str) -> str:
    if (value := element.get(name)) is None:
        raise FormatError(None, f"a <{element.tag}> lacks its {name}")
    return value


def _phases(text: str) -> list[Field]:
    """A list such as 1,0,3*2, in which 3*2 stands for 2,2,2."""
    found = list[Field]()
    for times, _, value in (part.rpartition("*") for part in text.split(",")):
        found += [Field(0, value.strip())] * count(
            Field(0, times.strip() or "1"), "a repeat", 1, MOST_FIRINGS - len(found)
        )
    return found


def _channel(channel: Element, actors: dict[str, Element]) -> Channel:
    name, ends, rates = channel.get("name", "a channel"), [], []
    for end in ("src", "dst"):
        actor, port = _attribute(channel, f"{end}Actor"), _attribute(channel, f"{end}Port")
        ports = (
            [each for each in actors[actor].iter("port") if each.get("name") == port]
            if actor in actors
            else []
        )
        if not ports:
            raise FormatError(
                None, f"the channel {name!r} names the port {port!r} of {actor!r}, and there is none"
            )
        ends.append(actor)
        rates.append(
            [
                count(field, f"a rate of {actor!r}", 0, 2**31)
                for field in _phases(_attribute(ports[0], "rate"))
            ]
        )
    tokens = count(Field(0, channel.get("initialTokens", "0")), f"the tokens on {name!r}", 0, 2**53)
    return Channel(name, ends[0], ends[1], rates[0], rates[1], tokens)


def _times(root: Element, actors: dict[str, Element]) -> dict[str, np.ndarray]:
    """Each actor's time in each phase, on the last of its default processors."""
    texts = {}
    for properties in root.iter("actorProperties"):
        processors = properties.findall("processor")
        usual = [each for each in processors if each.get("default") == "true"] or processors[:1]
        for time in usual[-1].findall("executionTime") if usual else ():
            texts[_attribute(properties, "actor")] = _attribute(time, "time")
    for name in (name for name in actors if name not in texts):
        raise FormatError(None, f"the actor {name!r} has no executionTime; add one, or 0 if it takes none")
    found = {name: numbers(_phases(texts[name]), ReadOptions(decimal=".")) for name in actors}
    for name in (name for name, times in found.items() if -np.inf in times.tolist()):
        raise FormatError(None, f"the executionTime of {name!r} is empty; write 0 if it takes none")
    return found


def _firings(phases: dict[str, int], channels: list[Channel]) -> dict[str, int]:
    """How often each actor fires in an iteration. Each part of the graph that no channel joins has its own."""
    beside: dict[str, list[tuple[Channel, str, Fraction]]] = {name: [] for name in phases}
    for c in channels:
        made, taken = (
            sum(r) * (phases[name] // len(r)) for name, r in ((c.source, c.made), (c.target, c.taken))
        )
        if bool(made) != bool(taken):
            raise FormatError(
                None, f"the rates are inconsistent: only one end of the channel {c.name!r} has tokens"
            )
        if made:
            beside[c.source].append((c, c.target, Fraction(made, taken)))
            beside[c.target].append((c, c.source, Fraction(taken, made)))
    rounds: dict[str, Fraction] = {}  # through all of an actor's phases
    for start in (name for name in phases if name not in rounds):
        rounds[start], part = Fraction(1), [start]
        for name in part:  # which grows
            for channel, other, ratio in beside[name]:
                part += [other] * (other not in rounds)
                if rounds.setdefault(other, rounds[name] * ratio) != rounds[name] * ratio:
                    raise FormatError(
                        None,
                        f"the rates are inconsistent: tokens pile up or run out on the channel {channel.name!r}, from "
                        f"{channel.source!r} to {channel.target!r}. Check the rates on the circuits through it",
                    )
                if max(rounds[other].as_integer_ratio()) > 10**18:
                    raise FormatError(None, f"one iteration has over the limit of {MOST_FIRINGS:,} firings")
        common = math.lcm(*(rounds[name].denominator for name in part))
        rounds |= {name: rounds[name] * common for name in part}
    return {name: int(rounds[name]) * number for name, number in phases.items()}


def _arcs(channel: Channel, firings: dict[str, int]) -> np.ndarray:
    """The maker, the taker and the iterations between them, for each stretch of tokens that has the same two."""
    made, taken = (
        np.append(0, np.resize(rates, firings[actor]).cumsum())
        for actor, rates in ((channel.source, channel.made), (channel.target, channel.taken))
    )
    if not (total := made[-1]):
        return np.zeros((3, 0), np.int64)
    firsts = np.union1d(
        taken % total, (made + channel.tokens) % total
    )  # in the order in which they are taken
    iterations, number = np.divmod(firsts - channel.tokens, total)
    return np.array(
        [made.searchsorted(number, "right") - 1, taken.searchsorted(firsts, "right") - 1, -iterations]
    )
