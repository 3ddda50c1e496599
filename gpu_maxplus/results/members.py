"""The way back from a result to its members.

xarray keeps a Dataset's description through `concat`, and a selection with no `member` coordinate numbers its
rows anew. So neither is trusted until some members have been run again and found the same.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from cpu_reference.status import UNFINISHED

from .. import backends
from ..backends.base import Backend, job_for
from ..errors import BackendError
from ..experiments.experiment import Experiment
from ..experiments.study import Study
from ..model.model import MOST_MEMBERS
from ..outputs.base import Columns, Members, first_difference
from ..store import description
from .datasets import along_members, summarised

if TYPE_CHECKING:
    import xarray as xr

RUN_LENGTH = 16  # a sample is made of runs of consecutive members, which a store reads far faster
MISFIT = (
    "these runs are not the members that their description gives. They have been joined or changed, or selected "
    "with no `member` coordinate; use the Dataset that the run or open_runs returned"
)


def study_of(runs: "xr.Dataset") -> Study:
    if "description" not in runs.attrs:
        raise ValueError(
            "these runs do not say how they were drawn: they come from evaluate or a CSV file, or have lost their "
            "attrs. A store, a Parquet file and a netCDF file do say"
        )
    return description.decode(runs.attrs["description"])


def held(point: "xr.Dataset", e: Experiment, rows: np.ndarray | None) -> Iterator[tuple[np.ndarray, Columns]]:
    """The numbers of the members in these rows, and what the runs hold for them. Histograms give their extremes."""
    if "member" not in point.dims:
        for measure in summarised(point):
            for end in (f"{measure}_lowest", f"{measure}_highest"):
                real = point[f"{end}_member"].values >= 0
                if real.any():
                    numbers = point[f"{end}_member"].values[real].astype(np.int64)
                    yield numbers, {measure: point[end].values[real]}
        return
    chosen = point.isel(member=rows, cell=slice(e.model.graph.cells), missing_dims="ignore")
    shapes = {name: column.shape[1:] for name, column in e.measures.allocate(e.model, 0).items()}
    columns = {name: chosen[name].transpose("member", ...).values for name in shapes if name in chosen}
    columns = {name: column for name, column in columns.items() if column.shape[1:] == shapes[name]}
    numbers = chosen["member"].values if "member" in chosen.coords else rows
    if (
        numbers is None
        or numbers.dtype.kind not in "iu"
        or not ((numbers >= 0) & (numbers < MOST_MEMBERS)).all()
    ):
        raise ValueError(MISFIT)
    if "status" in columns:
        real = columns["status"] < UNFINISHED
    else:  # `where` masks with NaN
        real = np.any(
            [(column == column).reshape(len(numbers), -1).any(axis=1) for column in columns.values()], 0
        )
    if real.any():
        yield numbers[real], {name: column[real] for name, column in columns.items()}


def numbers_in(point: "xr.Dataset") -> Members:
    """The members that one point holds, in rising order."""
    name, point = summarised(point)[0], along_members(point)
    if name not in point:
        return range(
            int(np.nansum(point[f"{name}_count"].values) + np.nan_to_num(point[f"{name}_flagged"].values))
        )
    real = point["status"].values < UNFINISHED if "status" in point else point[name].notnull().values
    index = point.get_index("member")
    if index.dtype.kind not in "iu" or (len(index) and not 0 <= index.min() <= index.max() < MOST_MEMBERS):
        raise ValueError(MISFIT)
    if getattr(index, "step", 0) == 1 and real.all():
        return range(index.start, index.stop)
    return np.sort(index.values[real].astype(np.int64))


def sample_rows(point: "xr.Dataset", size: int, seed: int, length: int = RUN_LENGTH) -> np.ndarray:
    """About `size` rows, with the first and the last."""
    total = point.sizes.get("member", 0)
    starts = [0, total - length, *np.random.default_rng(seed).integers(total + 1, size=size // length)]
    return np.arange(total) if size >= total else np.unique(np.add.outer(starts, np.arange(length)) % total)


def confirmed(point: "xr.Dataset", e: Experiment, members: Sequence[int]) -> bool:
    """Whether the rows of these members, and a few others, hold what the experiment gives for their numbers."""
    point, length = along_members(point), RUN_LENGTH if e.work < 2**20 else 1
    rows = sample_rows(point, 0, 0, length)
    if "member" in point.dims:
        index = point.get_index("member")
        places = index.get_indexer_for(members) if len(index) else rows
        rows = np.union1d(rows, places[places >= 0])
    job = job_for(maker(point), e, e.measures)
    for numbers, columns in held(point, e, rows):
        if "member" not in point.dims:
            numbers, columns = numbers[:1], {name: column[:1] for name, column in columns.items()}
        if first_difference(columns, job.run(numbers)):
            return False
    return True


def maker(runs: "xr.Dataset") -> Backend:
    """The back end that made the runs, if it works here, and else NumPy. The first is known to cope with the work."""
    name = str(runs.attrs.get("backend")).partition("+")[0]
    try:
        return backends.choose(name if name in backends.NAMES else "numpy")
    except BackendError:
        return backends.choose("numpy")
