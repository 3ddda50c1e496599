"""Finding out what a store really holds, whatever its record says."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from cpu_reference.status import UNFINISHED

from ..errors import StoreError
from ..experiments.experiment import Experiment
from ..experiments.study import Index, Study
from ..outputs.base import first_difference
from . import arrays, description, formats
from .chunks import Columns
from .claim import Claim
from .header import Damage, Header
from .layout import Layout
from .location import Location

Compute = Callable[[Experiment, range], Columns]  # runs a range of an experiment's members
Gap = tuple[Index, int, int]  # a point, a first member and a count
MOST_SAMPLE = 1024


def sample_size(experiment: Experiment) -> int:
    """A number of members that can be run quickly."""
    return max(4, min(MOST_SAMPLE, 2**24 // experiment.work))


def survey(claim: Claim, layout: Layout, compute: Compute) -> tuple[np.ndarray, list[Gap]]:
    """How far each point has come, and the stretches before that which must be run again."""
    recorded, reached = _recorded(layout), np.zeros(layout.study.shape, dtype=np.int64)
    present, gaps = set(layout.location.files("status") if layout.header.backend else ()), []
    if recorded is None:  # the last chunk of each point marks its end
        for index in (tuple(map(int, key.split("/")[2:])) for key in present if layout.own().fullmatch(key)):
            if index[:-1] in layout.study.points and index:
                reached[index[:-1]] = max(reached[index[:-1]], index[-1] * layout.batch)
    for point in layout.study.points:
        end, first = int((reached if recorded is None else recorded)[point]), 0
        while first <= end:
            batch, promised = first // layout.batch, min(end - first, layout.batch)
            held = layout.column("status").key((*point, batch)) in present
            count = _valid_members(claim, layout, point, batch, compute) if held else 0
            # Format 1 has no receipts, so only the record says what is finished
            if recorded is not None and not layout.stamped:
                count = min(count, promised)
            if count < promised:
                gaps.append((point, first + count, promised - count))
            end, first = max(end, first + count), first + layout.batch
        reached[point] = end
    return reached, gaps


def _recorded(layout: Layout) -> np.ndarray | None:
    with suppress(Damage):
        return layout.finished()
    return None


def _valid_members(claim: Claim, layout: Layout, point: Index, batch: int, compute: Compute) -> int:
    """How many of a batch's first members are valid. Whatever else is wrong with its files is put right."""
    chunks = layout.chunks
    receipt = chunks.receipt(point, batch)
    columns = _unchecked(layout, point, batch, stamped=receipt is not None)
    if columns is None:
        return 0
    count = _written(columns) if receipt is None else int(receipt[0])
    whole = all(len(column) == layout.batch for column in columns.values())
    columns = {name: column[:count] for name, column in columns.items()}
    if receipt is not None:
        if chunks.stamps(point, batch, columns) != receipt.tolist():
            return 0
    elif layout.stamped:
        if not _reproduced(layout, point, batch, columns, compute):
            return 0
        whole = False
    if not (whole and chunks.numbered(point, batch, count)):
        claim.write(chunks.files(point, batch, columns))
    return count


def _unchecked(layout: Layout, point: Index, batch: int, stamped: bool = False) -> Columns | None:
    found = {name: layout.chunks.unchecked(name, point, batch, stamped) for name in layout.columns}
    valid = {name: column for name, column in found.items() if column is not None}
    return valid if len(valid) == len(found) else None


def _written(columns: Columns) -> int:
    """How many members have all their columns written. `status` is written after the others."""
    return min(*map(len, columns.values()), int(np.append(columns["status"] == UNFINISHED, True).argmax()))


def _reproduced(layout: Layout, point: Index, batch: int, columns: Columns, compute: Compute) -> bool:
    """Whether the last of these members come out the same when they are run again."""
    experiment, count = layout.study.points[point], _written(columns)
    start = max(count - sample_size(experiment), 0)
    fresh = (
        compute(experiment, range(batch * layout.batch + start, batch * layout.batch + count))
        if count
        else {}
    )
    held = {name: columns[name][start:][tuple(map(slice, column.shape))] for name, column in fresh.items()}
    return bool(count) and first_difference(held, fresh) is None


def latest_checkpoints(layout: Layout) -> dict[Index, int]:
    """For each point that has valid histograms, how many members the latest hold."""
    found: dict[Index, int] = {}
    if not layout.header.backend:
        return found
    saved = set(layout.checkpoints().values())
    recorded = _recorded(layout)
    if recorded is not None:  # these are read even if a listing leaves them out
        saved |= {(point, int(recorded[point])) for point in layout.study.points}
    for point, count in sorted(saved):
        with suppress(Damage):
            layout.histograms(point, count)
            found[point] = count
    return found


def adopted(location: Location, asked: Study, compute: Compute) -> Header:
    """A header for a store that has lost its own, if the members there are those of the study that is asked for."""
    status = arrays.parsed(location.read("status/zarr.json")) or {}
    stamped = bool(location.version("record/receipts/zarr.json"))
    with suppress(KeyError, IndexError, TypeError):
        batch = int(status["chunk_grid"]["configuration"]["chunk_shape"][-1])
        text = description.encode(asked if stamped else formats.in_format_1(asked))
        number = description.format_for(asked) if stamped else 1
        header = Header(text, "members", batch, number, status["shape"][-1], "unknown")
        layout = Layout(location, header)
        held = {point: _unchecked(layout, point, 0) for point in asked.points}
        same = [_reproduced(layout, point, 0, columns, compute) for point, columns in held.items() if columns]
        if layout.column("status", header.members).agrees(status) and same and all(same):
            return layout.header
    raise StoreError(
        f"{location} has lost its description, and this call does not give the members that are there. "
        "Repeat the call that made it, restore its zarr.json from a copy, or replace it with overwrite=True"
    )
