"""A run from start to end: the trial runs before it, its rounds of members, and the review of its results."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING

from ..errors import whole
from ..experiments.study import Study
from ..model.model import MOST_MEMBERS
from ..model.options.declarations import Run
from ..warning import recorded, warn
from . import diagnostics, goals, trials
from .scheduler import fill
from .sinks import HistogramSink, MemorySink, Sink
from .workers import workers_for

if TYPE_CHECKING:
    import xarray as xr


USUAL_MEMBERS = 100_000


def run(study: Study, how: Run) -> xr.Dataset:
    wanted, keep, store = goals.parse(how["until_se"], study), how["keep"], how["store"]
    usual = MOST_MEMBERS if wanted else USUAL_MEMBERS
    most = whole("members", usual if how["members"] is None else how["members"], 1, MOST_MEMBERS)
    for name, flag in (("keep", keep), ("overwrite", how["overwrite"])):
        if flag not in (True, False):
            raise ValueError(f"{name} must be True or False, not {flag!r}")
    workers = workers_for(how)
    if not keep:
        whole_members = study.experiments[0].measures.without_cells()
        study = Study(study.axes, [replace(e, measures=whole_members) for e in study.experiments])
    study, unsettled = trials.completed(study, workers, None if how["overwrite"] else store)
    sink: Sink
    if store is None:
        sink = MemorySink(study) if keep else HistogramSink(study)
    else:
        if str(store).lower().endswith((".csv", ".parquet", ".nc")) and not os.path.isdir(store):
            warn(f"a store is a Zarr folder, whatever its name. For a file like {store}, use export")
        from .stored import HistogramStore, MemberStore

        sink = (MemberStore if keep else HistogramStore)(study, store, how["overwrite"], workers.sample)
    first, text = min(most, goals.FIRST_ROUND) if wanted else most, str(wanted or "")
    with sink.opened(first):
        with workers.working_on(sink.study):
            members = min(most, max(first, sink.begun(text)))
            while members:
                sink.grow(members, text)
                fill(sink, workers, how["progress"])
                runs = sink.dataset()
                members = goals.next_round(runs, wanted, most) if wanted else 0
        diagnostics.review(runs, sink.study, workers, unsettled)
        sink.keep_warnings(recorded())
    runs.attrs.update(recorded())
    return runs
