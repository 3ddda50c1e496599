"""SDF3's XML: a dataflow graph with rates and phases."""

from dataclasses import replace
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np

from ..applications.dataflow.builder import MOST_FIRINGS, Channel, firing_graph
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
    actors = {_attribute(actor, "name"): actor for actor in root.iter("actor")}
    if not actors or len(actors) < sum(1 for _ in root.iter("actor")):
        raise FormatError(None, "the graph needs actors, each with a name of its own")
    channels = [_channel(channel, actors) for channel in root.iter("channel")]
    times = _times(root, actors)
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


def _phases(text: str) -> list[Field]:
    """The values of a list such as 1,0,3*2, in which 3*2 stands for 2,2,2."""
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
    for name in actors:
        if name not in texts:
            raise FormatError(
                None, f"the actor {name!r} has no executionTime; add one, or 0 if it takes none"
            )
    found = {name: numbers(_phases(texts[name]), ReadOptions(decimal=".")) for name in actors}
    for name in (name for name, times in found.items() if -np.inf in times.tolist()):
        raise FormatError(None, f"the executionTime of {name!r} is empty; write 0 if it takes none")
    return found
