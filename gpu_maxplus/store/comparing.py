"""How the study in a store differs from the one that a call asks for."""

from dataclasses import replace

from ..experiments.experiment import UNDER_REPAIR, Experiment
from ..experiments.study import Label, Study
from ..model.model import Model
from .description import as_json
from .slots import samplers_of

# Options whose values a message can quote
_NUMBERS = ("seed", "resolution", "max_steps", "redraw", "burn_in", "steps")
_LABELS = ("names", "places", "closed", "stations", "risks")  # what the user calls cells and arcs
# Fields that do not change the members, or that the run itself fills in
_NO_EFFECT = ("labels", "pace", "margin", *_LABELS)


def difference(stored: Study, asked: Study) -> str | None:
    """The first way in which two studies would give different members, in words."""
    if list(stored.axes) != list(asked.axes) or not all(
        map(_same_labels, stored.axes.values(), asked.axes.values())
    ):
        return f"it sweeps {stored.axes or 'nothing'}, and this call {asked.axes or 'nothing'}"
    for old, new in zip(stored.experiments, asked.experiments):
        one, other = as_json(old), as_json(new)
        odd = [
            name
            for name in one | other
            if name not in _NO_EFFECT
            and one.get(name) != other.get(name)
            and not _same_but_for_rounding(name, old.model, new.model)
        ]
        if not odd:
            continue
        relabelled = [
            name for name in {**old.labels, **new.labels} if old.labels.get(name) != new.labels.get(name)
        ]
        relabelled = [name for name in relabelled if name not in (*_NUMBERS, UNDER_REPAIR)]
        plain = [name for name in odd if name in (*_NUMBERS, "measures")]
        changes = [(name, old.labels.get(name), new.labels.get(name)) for name in relabelled]
        changes += [(name, one[name], other[name]) for name in plain if name != "max_steps" or not relabelled]
        if changes:
            return "; ".join(f"{name} is {was} there and {now} here" for name, was, now in changes)
        words = {
            "fixed": "a weight, or the array for xi or tau,",
            "factor": "a weight or its factor",
            "terms": "a delay",
            "networks": "one of the graphs, or what is run on it,",
            "tokens": "the number of tokens on some arc",
            "ranks": "wait_for",
            "clock": "scheme",
            "gaps": "scheme",
            "origin": "x0",
            "moment": "time",
            "scale": "the tick",
        }
        return f"{words.get(odd[0], odd[0])} differs"
    return None


def _same_labels(stored: list[Label], asked: list[Label]) -> bool:
    """Whether two axes have the same labels. Earlier releases rounded whole numbers of 64 bits, which are now text."""
    is_rounded = isinstance(stored[0], float) and all(
        isinstance(label, str) and label.isdecimal() for label in asked
    )
    return stored == (list(map(float, asked)) if is_rounded else asked)


def _same_but_for_rounding(key: str, old: Model, new: Model) -> bool:
    """Whether this key holds the same delays in both, but for how a version of SciPy rounded their tables."""
    if key == "terms":
        ours, theirs = old.weights.terms, new.weights.terms
        return len(ours) == len(theirs) and all(term.matches(other) for term, other in zip(ours, theirs))
    one, other = samplers_of(old).get(key), samplers_of(new).get(key)
    return one is not None and other is not None and one.matches(other)


def with_labels_of(asked: Study, stored: Study) -> Study:
    """The stored study, with cells and arcs called as the call has them. It is `stored` itself if they agree."""
    pairs = list(zip(stored.experiments, asked.experiments))
    if all(_labels(old) == _labels(new) for old, new in pairs):
        return stored

    def relabelled(old: Experiment, new: Experiment) -> Experiment:
        added = {UNDER_REPAIR: new.labels[UNDER_REPAIR]} if UNDER_REPAIR in new.labels else {}
        return replace(old, model=replace(old.model, graph=new.model.graph), labels=old.labels | added)

    return Study(stored.axes, [relabelled(old, new) for old, new in pairs])


def _labels(e: Experiment) -> list[object]:
    return [*map(as_json(e).get, _LABELS), e.labels.get(UNDER_REPAIR)]


def renamed(stored: Study, asked: Study) -> bool:
    """Whether the store has other names for cells, or another order of arcs. Format 2 kept most names only as text."""

    def called(e: Experiment) -> tuple[list[str], list[int]]:
        return list(
            map(str, e.model.graph.names or range(e.model.graph.cells))
        ), e.model.graph.own_order.tolist()

    return any(called(old) != called(new) for old, new in zip(stored.experiments, asked.experiments))
