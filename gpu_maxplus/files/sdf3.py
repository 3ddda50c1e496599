"""SDF3's XML: a dataflow graph with rates and phases."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np
from numpy.typing import ArrayLike

from ..applications.dataflow.builder import MOST_ARCS, MOST_FIRINGS, Channel, firing_graph
from ..model.systems.arcs import Account, Arcs
from .opening import File
from .tables.messages import Field, FormatError, add_warning
from .tables.options import ReadOptions
from .tables.values import count, numbers
from .text import without_entities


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
    graph = root.find("applicationGraph")
    root = root if graph is None else graph  # a mapping beside the graph names its actors and channels again
    actors = {_attribute(actor, "name"): actor for actor in root.iter("actor")}
    if not actors or len(actors) < sum(1 for _ in root.iter("actor")):
        raise FormatError(None, "the graph needs actors, each with a name of its own")
    ports = {(name, port.get("name")): port for name, actor in actors.items() for port in actor.iter("port")}
    phases = _Phases()
    channels = [_channel(channel, ports, phases) for channel in root.iter("channel")]
    times = _times(root, actors, phases)
    if any(size.attrib for size in root.iter("bufferSize")):
        add_warning(
            "bufferSize is left out; for a limit, add a channel back whose tokens are the free places"
        )
    ways = "a firing waits for those that made its tokens; a cycle is one iteration"
    return replace(firing_graph(times, channels), account=Account("", ways, {}))


def _attribute(element: Element, name: str) -> str:
    value = element.get(name)
    if value is None:
        raise FormatError(None, f"a <{element.tag}> lacks its {name}")
    return value


class _Phases:
    """Reads lists such as 1,0,3*2, in which 3*2 stands for 2,2,2. It refuses too many values before it makes them."""

    def __init__(self) -> None:
        self.left = MOST_ARCS + MOST_FIRINGS  # each rate makes at least an arc, and each time a firing

    def read(self, text: str, convert: Callable[[list[Field]], ArrayLike]) -> np.ndarray:
        parts = [part.rpartition("*") for part in text.split(",")]
        repeats = [
            count(Field(0, times.strip() or "1"), "a repeat", 1, MOST_FIRINGS) for times, _, _ in parts
        ]
        self.left -= sum(repeats)
        if self.left < 0 or sum(repeats) > MOST_FIRINGS:
            raise FormatError(
                None,
                f"its phases alone pass the limits of {MOST_FIRINGS:,} firings and {MOST_ARCS:,} arcs in an iteration; "
                "merge phases, or channels that join the same actors",
            )
        return np.repeat(convert([Field(0, value.strip()) for _, _, value in parts]), repeats)


def _channel(channel: Element, ports: dict[tuple[str, str | None], Element], phases: _Phases) -> Channel:
    name = channel.get("name", "a channel")

    def actor_and_rates(end: str) -> tuple[str, np.ndarray]:
        actor, port = _attribute(channel, f"{end}Actor"), _attribute(channel, f"{end}Port")
        if (actor, port) not in ports:
            raise FormatError(
                None, f"the channel {name!r} names the port {port!r} of {actor!r}, and there is none"
            )
        text = _attribute(ports[actor, port], "rate")
        return actor, phases.read(
            text, lambda fields: [count(f, f"a rate of {actor!r}", 0, 2**31) for f in fields]
        )

    (source, made), (target, taken) = actor_and_rates("src"), actor_and_rates("dst")
    tokens = count(Field(0, channel.get("initialTokens", "0")), f"the tokens on {name!r}", 0, 2**53)
    return Channel(name, source, target, made, taken, tokens)


def _times(root: Element, actors: dict[str, Element], phases: _Phases) -> dict[str, np.ndarray]:
    """Each actor's time in each phase, on the last of its default processors."""
    texts = {}
    for properties in root.iter("actorProperties"):
        processors = properties.findall("processor")
        usual = [each for each in processors if each.get("default") == "true"] or processors[:1]
        for time in usual[-1].findall("executionTime") if usual else ():
            texts[_attribute(properties, "actor")] = _attribute(time, "time")
    for name in actors:
        if name not in texts:
            raise FormatError(
                None, f"the actor {name!r} has no executionTime; add one, or 0 if it takes none"
            )
    found = {
        name: phases.read(texts[name], partial(numbers, reading=ReadOptions(decimal="."))) for name in actors
    }
    for name in (name for name, times in found.items() if -np.inf in times.tolist()):
        raise FormatError(None, f"the executionTime of {name!r} is empty; write 0 if it takes none")
    return found
