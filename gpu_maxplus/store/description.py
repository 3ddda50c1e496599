"""A study as JSON text, which every result carries."""

import base64
import hashlib
import json
import zlib
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any

import numpy as np

from cpu_reference import paths
from cpu_reference.clocks import Clock
from cpu_reference.draws import Integers, Sampler, Table, Varied

from ..errors import StoreError
from ..model import measures
from ..model.experiment import Experiment
from ..model.ranges import within_range
from ..model.rules import Rule
from ..model.study import Study
from ..model.wiring import Wiring

Json = dict[str, Any]
_PLAIN = ("seed", "scale", "resolution", "max_steps", "redraw", "burn_in", "steps", "labels")
_LATER = {"undivided": True, "pace": None, "margin": 0.0}  # fields that format 1 lacks, and what it meant
_SAMPLERS = ("xi", "tau", "tau_self")


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _point(e: Experiment, arrays: dict[str, np.ndarray]) -> Json:
    """An experiment, with each array put in `arrays` under a hash of its contents."""

    def pool(array: object) -> object:
        if not isinstance(array, np.ndarray):
            return array
        values = np.ascontiguousarray(array, "<i8")
        key = hashlib.sha256(values.tobytes()).hexdigest()[:16]
        arrays[key] = values
        return key

    def sampler(s: Sampler | None) -> Json | None:
        return {field.name: pool(getattr(s, field.name)) for field in fields(s)} if s else None

    net, rule = e.network, e.rule
    return {
        "network": {"starts": pool(net.starts), "sources": pool(net.sources), "backbone": net.backbone},
        **{name: sampler(getattr(e, name)) for name in _SAMPLERS},
        **{name: pool(getattr(e, name)) for name in ("fixed", "x0", "ranks", "state")},
        "rule": rule
        and {name: pool(getattr(rule, name)) for name in ("place", "offsets", "entries", "size", "chance")},
        "clock": e.clock and int(e.clock),
        "measures": list(e.measures),
        **{name: getattr(e, name) for name in _PLAIN},
        **({"undivided": e.undivided, "pace": pool(e.pace), "margin": e.margin} if e.redraw else {}),
        **({"moment": e.moment} if e.moment is not None else {}),
        **({"names": [n if type(n) in (int, str) else str(n) for n in e.names]} if e.names else {}),
        **({"factor": sampler(e.factor), "places": pool(e.places)} if e.places is not None else {}),
        **({"tokens": [pool(net.tokens), net.token_scale]} if net.tokens is not None else {}),
    }


def encode(study: Study) -> str:
    arrays: dict[str, np.ndarray] = {}
    points = [_point(e, arrays) for e in study.experiments]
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
        if len(study.experiments) != np.prod(study.shape) or not all(map(_sound, study.experiments)):
            raise ValueError("its parts do not fit together")
        unknown = data["points"][0].keys() - _point(study.experiments[0], {}).keys()
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, zlib.error) as error:
        raise StoreError(f"the description of these runs is damaged ({error}); run them again") from None
    if unknown:
        raise StoreError(
            f"these runs have {', '.join(sorted(unknown))}, which is new to this release; upgrade it"
        )
    return study


def _experiment(point: Json, arrays: dict[str, np.ndarray]) -> Experiment:
    def fetch(given: Json) -> Json:
        return {name: arrays[value] if isinstance(value, str) else value for name, value in given.items()}

    def sampler(given: Json | None) -> Any:
        return given and (Varied if "which" in given else Table if "values" in given else Integers)(
            **fetch(given)
        )

    net, rule = fetch(point["network"]), point["rule"] and Rule(**fetch(point["rule"]))
    found = fetch({name: point[name] for name in ("fixed", "x0", "ranks", "state")})
    found |= fetch({name: point.get(name, usual) for name, usual in _LATER.items() if point["redraw"]})
    tokens, token_scale = point.get("tokens", ("", 1))
    if rule and rule.entries is not None:
        rule = replace(rule, entries=rule.entries.astype(np.uint8))
    if isinstance(found["state"], np.ndarray):
        found["state"] = found["state"].astype(np.uint8)
    return Experiment(
        network=Wiring(
            net["starts"],
            net["sources"],
            point["labels"]["network"],
            bool(net["backbone"]),
            0,
            arrays.get(tokens),
            token_scale,
        ),
        names=tuple(point["names"]) if "names" in point else None,
        places=arrays[point["places"]] if "places" in point else None,
        factor=sampler(point.get("factor")),
        rule=rule,
        moment=point.get("moment"),
        clock=point["clock"] and Clock(point["clock"]),
        measures=tuple(point["measures"]),
        **found,
        **{name: sampler(point[name]) for name in _SAMPLERS},
        **{name: point[name] for name in _PLAIN},
    )


def _sound(e: Experiment) -> bool:
    """Whether every index that a kernel would follow stays in bounds. A store may come from anywhere."""
    net, rule = e.network, e.rule

    def spans(array: np.ndarray | None, length: int, low: int, high: int | np.ndarray) -> bool:
        return array is None or (len(array) == length and bool(((low <= array) & (array <= high)).all()))

    def drawable(s: Sampler | None, count: int = 0) -> bool:
        if isinstance(s, Varied):
            tables = spans(s.which, count, 0, len(s.ends) - 1) and all(map(drawable, s.tables))
            return tables and len(s.gains) == len(s.steps) == len(s.offsets) == count and 0 <= s.shift <= 30
        if isinstance(s, Table):
            return (
                spans(s.weights, len(s.values), 1, 2**32)
                and s.weights.sum() == 2**32
                and spans(s.values, len(s.values), 0, s.high)
            )
        return s is None or (s.low >= 0 and 1 <= s.count <= 2**31 and s.step >= 1)

    fed = rule is not None or (e.redraw and e.places is None)  # every cell needs an input
    shape = net.starts[0] == 0 and spans(
        net.degrees, net.cells, int(fed), net.cells if e.places is None else 2**28
    )
    allowed = measures.choose(
        e.measures,
        rule=bool(rule),
        ranked=e.ranks is not None,
        redraw=e.redraw,
        clocked=bool(e.clock),
        tokens=net.tokens is not None,
        timed=rule is not None and type(e.moment) is int and abs(e.moment) <= 2**58,
    )
    return bool(
        shape
        and (net.degree if net.sources is None else spans(net.sources, net.arcs, 0, net.cells - 1))
        and len(e.x0) == net.cells
        and spans(e.ranks, net.cells, 1, net.degrees)
        and spans(e.pace, net.cells, 0, net.cells)
        and spans(e.fixed, net.arcs, -(2**58), 2**58)
        and all(
            map(drawable, (e.xi, e.tau_self, e.tau, e.factor), (net.cells, net.cells, net.arcs, net.arcs))
        )
        and spans(e.places, net.arcs, 0, net.arcs - 1)
        and len(e.names or e.x0) == net.cells
        and spans(net.tokens, net.arcs, 0, 2**31 - 1)
        and e.scale % net.token_scale == 0
        and (net.tokens is None or not paths.on_circuits(net.graph.only(net.tokens == 0)).any())
        and min(e.scale, e.max_steps, e.burn_in + 1, e.steps + (not e.redraw and rule is None)) >= 1
        and e.measures == tuple(name for name in allowed if name != "drift" or name in e.measures)
        and (
            rule is None
            or spans(rule.place, net.arcs, 0, rule.size)
            and spans(rule.offsets, net.cells, 0, rule.size - 1 - np.bincount(net.targets, rule.place))
            and spans(rule.entries, rule.size, 0, 1)
            and (isinstance(e.state, int) or spans(e.state, net.cells, 0, 1))
        )
        and within_range(e) is e
    )


def difference(stored: Study, asked: Study) -> str | None:
    """The first way in which two studies would give different members, in words."""
    if list(stored.axes.items()) != list(asked.axes.items()):
        return f"it sweeps {stored.axes or 'nothing'}, and this call {asked.axes or 'nothing'}"
    for old, new in zip(stored.experiments, asked.experiments):
        one, other = _point(old, {}), _point(new, {})
        odd = [
            name
            for name in one | other
            if name not in ("labels", "pace", "margin", "names", "places")  # the stored ones are used
            and one.get(name) != other.get(name)
            and not _same_table(*(getattr(e, name, None) for e in (old, new)))
        ]
        if not odd:
            continue
        said = [name for name in {**old.labels, **new.labels} if old.labels.get(name) != new.labels.get(name)]
        said = [name for name in said if name not in (*_PLAIN, "rounded")]
        plain = [name for name in odd if name in (*_PLAIN, "measures") and name != "scale"]
        changes = [(name, old.labels.get(name), new.labels.get(name)) for name in said]
        changes += [(name, one[name], other[name]) for name in plain if name != "max_steps" or not said]
        if changes:
            return "; ".join(f"{name} is {was} there and {now} here" for name, was, now in changes)
        words = {
            "fixed": "a weight, or the array for xi or tau,",
            "factor": "a weight or its factor",
            "tokens": "the number of tokens on some arc",
            "ranks": "wait_for",
            "clock": "scheme",
            "moment": "time",
            "scale": "the tick",
        }
        return f"{words.get(odd[0], odd[0])} differs"
    return None


def _same_table(one: object, other: object) -> bool:
    """Two versions of SciPy may round one distribution's table differently, by a few parts in 2**32."""
    if isinstance(one, Varied) and isinstance(other, Varied):
        alike = (
            np.array_equal(getattr(one, n), getattr(other, n)) for n in ("which", "gains", "steps", "offsets")
        )
        return all(alike) and one.shift == other.shift and all(map(_same_table, one.tables, other.tables))
    if not (isinstance(one, Table) and isinstance(other, Table)):
        return False
    at = np.union1d(one.values, other.values)
    cdf = [
        np.append(0, np.cumsum(t.weights))[np.searchsorted(t.values, at, side="right")] for t in (one, other)
    ]
    return bool(abs(cdf[0] - cdf[1]).max() <= 8)
