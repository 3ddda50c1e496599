"""A study as JSON text, which every result carries."""

import base64
import hashlib
import json
import zlib
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from cpu_reference.clocks import Clock
from cpu_reference.graph import one_token
from cpu_reference.recurrence import Timetable
from cpu_reference.samplers import Sampler
from cpu_reference.terms import fields_of

from ..errors import StoreError
from ..model.automata.rules import Rule
from ..model.experiment import Experiment
from ..model.experiment.modes import Automaton, Clocked, Fixed, Redrawn, Timing, Window
from ..model.experiment.weights import Drawn
from ..model.study import Study
from ..model.systems.graph import EventGraph
from ..model.systems.stations import Stations
from . import names, slots
from .validation import is_valid

Json = dict[str, Any]
Arrays = dict[str, np.ndarray]  # each under a hash of its contents, so that points share them


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def samplers(e: Experiment) -> dict[str, Sampler | None]:
    """By their keys in a description."""
    found = slots.samplers(e.weights.terms, e.graph.weighted)
    return found | ({"gaps": e.timing.gaps} if isinstance(e.timing, Clocked) else {})


def as_json(e: Experiment, arrays: Arrays, keys: dict[int, tuple[str, np.ndarray]] | None = None) -> Json:
    """Its arrays are put in `arrays`. Most parts that it lacks have no key.

    `keys` remembers those of the arrays met, by their ids, since the points of a sweep share large ones.
    """
    met = {} if keys is None else keys

    def pool(array: object) -> object:
        if not isinstance(array, np.ndarray):
            return array
        if id(array) not in met:
            values = np.ascontiguousarray(array, "<i8").ravel()
            arrays[key := hashlib.sha256(values.tobytes()).hexdigest()[:16]] = values
            met[id(array)] = key, array  # kept, so that its id stays its own
        return met[id(array)][0]

    def record(part: Sampler | Rule | None) -> Json | None:
        return {name: pool(value) for name, value in fields_of(part).items()} if part else None

    graph, timing, automaton = e.graph, e.timing, e.automaton
    found = {
        "network": {"starts": pool(graph.starts), "sources": pool(graph.sources), "backbone": graph.backbone},
        **{name: record(sampler) for name, sampler in samplers(e).items()},
        "fixed": pool(slots.to_json(e.weights.terms, graph.weighted)["fixed"]),
        "x0": pool(e.x0),
        "ranks": pool(e.ranks),
        "state": automaton and pool(automaton.state),
        "rule": automaton and record(automaton.rule),
        "clock": int(timing.clock) if isinstance(timing, Clocked) else None,
        "measures": list(e.measures),
        **{name: getattr(e, name) for name in ("seed", "scale", "resolution", "max_steps", "redraw")},
        "burn_in": e.window.burn_in,
        "steps": e.window.steps,
        "labels": e.labels,
    }
    if isinstance(timing, Redrawn):
        found |= {"undivided": timing.undivided, "pace": pool(timing.pace), "margin": timing.margin}
        found |= (
            {"reading": [timing.reach, timing.lap, timing.slope]} if timing.reach or timing.lap > 1 else {}
        )
    optional = {
        "moment": automaton and automaton.moment,
        "origin": list(e.origin.as_integer_ratio()) if e.origin else None,
        "names": graph.names and list(map(names.packed, graph.names)),
        "places": pool(graph.arc_numbers) if graph.weighted else None,
        "timetable": e.timetable and [pool(e.timetable.due), e.timetable.every],
        "stations": graph.stations and [graph.stations.kind, list(map(names.packed, graph.stations.names))],
        "closed": pool(graph.closed),
        "impossible": e.impossible or None,
        "tokens": None if graph.is_matrix else [pool(graph.tokens), graph.token_scale],
    }
    return found | {key: value for key, value in optional.items() if value is not None}


def encode(study: Study) -> str:
    arrays: Arrays = {}
    keys: dict[int, tuple[str, np.ndarray]] = {}
    points = [as_json(e, arrays, keys) for e in study.experiments]
    packed = {
        key: zlib.compress(np.diff(a, prepend=0).astype("<i8").tobytes(), 1) for key, a in arrays.items()
    }
    texts = {key: base64.b64encode(data).decode() for key, data in packed.items()}
    return json.dumps({"axes": study.axes, "points": points, "arrays": texts}, separators=(",", ":"))


@lru_cache(maxsize=4)
def decode(text: str) -> Study:
    try:
        data = json.loads(text)
        arrays = {
            key: np.cumsum(np.frombuffer(zlib.decompress(base64.b64decode(packed)), "<i8"))
            for key, packed in data["arrays"].items()
        }
        study = Study(data["axes"], [_experiment(point, arrays) for point in data["points"]])
        if len(study.experiments) != np.prod(study.shape) or not all(map(is_valid, study.experiments)):
            raise ValueError("its parts do not fit together")
        unknown = data["points"][0].keys() - as_json(study.experiments[0], {}).keys()
    except (
        ValueError,
        KeyError,
        TypeError,
        IndexError,
        AttributeError,
        ZeroDivisionError,
        zlib.error,
    ) as error:
        raise StoreError(f"the description of these runs is damaged ({error}); run them again") from None
    if unknown:
        raise StoreError(
            f"these runs have {', '.join(sorted(unknown))}, which is new to this release; upgrade it"
        )
    return study


def _experiment(point: Json, arrays: Arrays) -> Experiment:
    """From any format. The defaults here are what an earlier one meant by leaving a key out."""

    def fetch(value: Any) -> Any:
        return arrays[value] if isinstance(value, str) else value

    def record(given: Json) -> Json:
        return {name: fetch(value) for name, value in given.items()}

    tokens, token_scale = point.get("tokens", (one_token(), 1))
    (kind, called), (due, every) = point.get("stations", (None, ())), point.get("timetable", (None, 0))
    graph = EventGraph(
        **record(point["network"]),
        label=point["labels"]["network"],
        tokens=fetch(tokens),
        token_scale=token_scale,
        weighted="places" in point,
        names=tuple(map(names.unpacked, point["names"])) if "names" in point else None,
        numbers=fetch(point.get("places")),
        closed=fetch(point["closed"]).reshape(-1, 2) if "closed" in point else None,
        stations=Stations(kind, tuple(map(names.unpacked, called))) if kind else None,
    )
    drawn = Drawn(slots.from_json(point, fetch))
    window, automaton = Window(point["burn_in"], point["steps"]), None
    timing: Timing = Fixed(point["max_steps"])
    if point["clock"]:  # before format 3, its gaps stood in the place of ξ
        drawn, timing = (
            Drawn(),
            Clocked(Clock(point["clock"]), slots.sampler_from_json(point.get("gaps") or point["xi"], fetch)),
        )
    elif point["redraw"]:
        timing = Redrawn(
            window,
            fetch(point.get("pace")),
            point.get("margin", 0.0),
            point.get("undivided", True),
            *point.get("reading", ()),
        )
    if point["rule"]:
        rule, state = Rule(**record(point["rule"])), fetch(point["state"])
        rule = rule if rule.entries is None else replace(rule, entries=rule.entries.astype(np.uint8))
        state = state.astype(np.uint8) if isinstance(state, np.ndarray) else state
        automaton = Automaton(rule, state, window, point["max_steps"], point.get("moment"))
    return Experiment(
        graph,
        drawn,
        timing,
        x0=fetch(point["x0"]),
        measures=tuple(point["measures"]),
        automaton=automaton,
        ranks=fetch(point["ranks"]),
        timetable=Timetable(fetch(due), every) if due else None,
        impossible=str(point.get("impossible", "")),
        origin=Fraction(*point.get("origin", (0, 1))),
        **{name: point[name] for name in ("seed", "scale", "resolution", "labels")},
    )
