"""A study as JSON text, which every result carries."""

import base64
import hashlib
import json
import zlib
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from cpu_reference.samplers import EndToEnd
from cpu_reference.terms import Json, UnknownKind

from ..applications.graphs import refined
from ..errors import StoreError
from ..experiments.experiment import UNDER_REPAIR, Experiment
from ..experiments.study import Study
from ..memo import remembered, remembering
from ..model.model import Model, model_from_json
from ..model.systems.graph import EventGraph
from ..model.ticks.rounding import Rounding
from ..outputs.measures import OF_LINES, MeasureSet
from . import slots
from .validation import is_valid

# A description's hash ties a store's chunks to it, so the same experiment must always give the same text.
# fmt: off
_KEY_ORDER = (
    "network", *slots.TERM_NAMES, "gaps", "fixed", "x0", "ranks", "state", "rule", "clock", "measures", "seed",
    "scale", "resolution", "max_steps", "redraw", "burn_in", "steps", "labels", "undivided", "pace", "margin",
    "reading", "moment", "origin", "names", "places", "timetable", "stations", "closed", "impossible", "tokens",
)
# fmt: on
_DAMAGE = (ValueError, KeyError, TypeError, IndexError, AttributeError, ZeroDivisionError, zlib.error)
Pieces = tuple[np.ndarray, ...]  # the parts of one array, end to end
# The texts of the last description's arrays, by their hashes. The next call mostly has the same graph or tables.
_last_compressed: dict[str, str] = {}


def format_for(study: Study) -> int:
    """The format of a new store: the earliest that can hold the study, so that as many releases as possible open it."""

    def fits_format_3(e: Experiment) -> bool:
        is_plain = not e.others and not e.measures.wants(*OF_LINES)
        return is_plain and e.model.graph.least_format == 3 and slots.fit(e.model.weights.terms)

    return 3 if all(map(fits_format_3, study.experiments)) else 4


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


class _ArrayPool:
    """Arrays under hashes of their contents, so that the points of a sweep share them."""

    def __init__(self) -> None:
        self.arrays: dict[str, Pieces] = {}
        # The arrays that have been hashed, by their ids. Each is kept, so that no other gets its id.
        self._seen: dict[tuple[int, ...], tuple[str, Pieces]] = {}
        self._keys: dict[int, tuple[str, object]] = {}

    def key_of(self, array: np.ndarray | EndToEnd) -> str:
        if id(array) not in self._keys:
            if not isinstance(array, np.ndarray | EndToEnd):
                raise TypeError(f"a description cannot hold {type(array).__name__}")
            self._keys[id(array)] = (
                self._hash(array.pieces if isinstance(array, EndToEnd) else (array,)),
                array,
            )
        return self._keys[id(array)][0]

    def _hash(self, pieces: Pieces) -> str:
        ids = tuple(map(id, pieces))
        if ids not in self._seen:
            contents = hashlib.sha256()
            for piece in pieces:
                contents.update(_flat(piece).data)
            key = contents.hexdigest()[:16]
            self.arrays[key], self._seen[ids] = pieces, (key, pieces)
        return self._seen[ids][0]

    def dumps(self, data: object) -> str:
        """Compact JSON, with each array's key in its place."""
        return json.dumps(data, separators=(",", ":"), default=self.key_of)


def _point(experiment: Experiment) -> Json:
    """One point of a description, with its arrays still in it."""
    model = experiment.model
    graph, terms = model.graph, model.weights.terms
    found = remembered(graph.to_json, "graph", graph) | model.to_json()
    found |= remembered(lambda: slots.to_json(terms, graph.weighted), graph.weighted, terms)
    found["measures"] = list(experiment.measures.names)
    found |= {"resolution": experiment.rounding.resolution, "labels": experiment.all_labels}
    if experiment.impossible:
        found["impossible"] = experiment.impossible
    if experiment.others:
        found["networks"] = [_other(other, model) for other in experiment.others]
    return {key: found[key] for key in _KEY_ORDER if key in found} | found


def _other(model: Model, lead: Model) -> Json:
    """The model on one more network. It has no keys for its weights if those are the first model's."""
    found = model.graph.to_json() | model.to_json()
    return found if model.weights is lead.weights else found | slots.to_json(model.weights.terms, False)


def as_json(experiment: Experiment) -> Json:
    """One point of a description, with each array's hash in its place."""
    return json.loads(_ArrayPool().dumps(_point(experiment)))


def encode(study: Study) -> str:
    pool = _ArrayPool()
    with remembering():
        points = pool.dumps([_point(experiment) for experiment in study.experiments])
    texts = {key: _last_compressed.get(key) or _compressed(array) for key, array in pool.arrays.items()}
    _last_compressed.clear()
    _last_compressed.update(texts)
    arrays = pool.dumps(texts)
    return f'{{"axes":{pool.dumps(study.axes)},"points":{points},"arrays":{arrays}}}'


def _flat(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, "<i8").ravel()


def _compressed(pieces: Pieces) -> str:
    """The differences from each number to the next, compressed."""
    compressor, parts, last = zlib.compressobj(1), [], 0
    for piece in (_flat(piece) for piece in pieces if piece.size):
        differences = piece.copy()
        differences[1:] -= piece[:-1]
        differences[:1] -= last
        parts.append(compressor.compress(differences.data))
        last = piece[-1]
    return base64.b64encode(b"".join([*parts, compressor.flush()])).decode()


def _expanded(text: str) -> np.ndarray:
    return np.cumsum(np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i8"))


@lru_cache(maxsize=4)
def decode(text: str) -> Study:
    try:
        data = json.loads(text)
        arrays = {key: _expanded(packed) for key, packed in data["arrays"].items()}
        study = Study(data["axes"], [_experiment(point, arrays) for point in data["points"]])
        if len(study.experiments) != np.prod(study.shape) or not all(map(is_valid, study.experiments)):
            raise ValueError("its parts do not fit together")
        unknown = {key for point in data["points"] for key in point} - {
            *_KEY_ORDER,
            "terms",
            "first_draw",
            "networks",
            "risks",
        }
    except UnknownKind as error:
        unknown = {str(error)}
    except _DAMAGE as error:
        raise StoreError(f"the description of these runs is damaged ({error}); run them again") from None
    if unknown:
        raise StoreError(
            f"these runs have {', '.join(sorted(unknown))}, which is new to this release; upgrade it"
        )
    return study


def _experiment(point: Json, arrays: dict[str, np.ndarray]) -> Experiment:
    """The experiment of one point, from any format."""

    def fetch(value: Any) -> Any:
        return arrays[value] if isinstance(value, str) else value

    # The labels are a store's only record of what was rounded, and of which options were set.
    labels = dict(point["labels"])
    words = labels.pop("rounded", None)

    def model_of(data: Json) -> Model:
        terms = (
            () if data["clock"] or (data is not point and "xi" not in data) else slots.from_json(data, fetch)
        )
        return model_from_json(
            data, fetch, refined(EventGraph.from_json(data, fetch, labels["network"]), data), terms
        )

    lead = model_of(point)
    others = (
        model_of(data) if "xi" in data else replace(model_of(data), weights=lead.weights)
        for data in point.get("networks", ())
    )
    return Experiment(
        lead,
        MeasureSet(tuple(point["measures"])),
        Rounding(point["resolution"], words is not None, words),
        labels,
        frozenset(labels.keys() - {"network", "unit", UNDER_REPAIR}),
        str(point.get("impossible", "")),
        tuple(others),
    )
