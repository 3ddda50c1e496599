"""The trial runs that complete a model before its members are run."""

from contextlib import suppress

from ..errors import StoreError
from ..experiments.study import Index, Study
from ..typing import Store
from ..warning import ConvergenceWarning
from . import burn_in, pilot
from .findings import Finding, point_name, tell
from .workers import Workers


def completed(study: Study, workers: Workers, resumed: Store | None) -> tuple[Study, set[Index]]:
    """The study with its components ranked and its burn-ins found, and the points at which that search gave up."""
    experiments, given_up = [], dict[Index, Finding]()
    stored = _stored_burn_ins(study, resumed)
    for index, asked in study.points.items():
        e = pilot.paced(asked, workers.sample)
        if e.finds_burn_in and not e.impossible:
            cycles, has_settled = (stored[index], True) if index in stored else burn_in.searched(e, workers)
            if cycles != e.model.window.burn_in:  # the ranking is then that of a call with this number
                e = pilot.paced(
                    burn_in.with_window(asked, e.model.window._replace(burn_in=cycles)), workers.sample
                )
            if not has_settled:
                given_up[index] = _given_up(cycles)
        experiments.append(e)
    tell([(point_name(study.labels_at(index)), finding) for index, finding in given_up.items()])
    return Study(study.axes, experiments), set(given_up)


def _given_up(cycles: int) -> Finding:
    text = (
        f'burn_in="auto" gave up at {cycles:,} cycles, as far as its limit allows, and the run has not settled. Give a '
        "larger burn_in as a number, or take the result as one of these cycles and not of the long run"
    )
    return Finding("given up", ConvergenceWarning, text)


def _stored_burn_ins(study: Study, store: Store | None) -> dict[Index, int]:
    """The burn-ins that an earlier call has found for the points of a store. The store checks the rest of the study."""
    if store is None or not any(e.finds_burn_in for e in study.experiments):
        return {}
    from ..store.header import read_header
    from ..store.location import Location

    with suppress(StoreError, OSError):  # opening the store will say what is wrong with it
        header = read_header(Location.of(store))
        if header:
            return {
                index: e.model.window.burn_in for index, e in header.study.points.items() if e.finds_burn_in
            }
    return {}
