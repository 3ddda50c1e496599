"""Measures of an automaton's space-time pattern.

Cell i holds states[k, i] from times[k, i] until just before times[k + 1, i]. The window runs from the last
update of contour `first` to the first update of the last contour.
"""

from collections.abc import Collection, Sequence

import numpy as np

from . import progress

WORD = 3  # the cells in a word, for the entropy of words


def information(p: np.ndarray) -> np.ndarray:
    """The entropy term -p log2 p.

    It uses only IEEE's basic operations, since libraries' logarithms differ in the last bit.
    """
    mantissa, exponent = np.frexp(np.where(p > 0, p, 1.0))
    small = mantissa < 0.75
    mantissa, exponent = np.where(small, 2 * mantissa, mantissa), exponent - small
    z = (mantissa - 1) / (mantissa + 1)
    series = np.zeros_like(z)
    for odd in range(23, 0, -2):  # the series of atanh z, for |z| <= 1/5
        series = series * (z * z) + 1 / odd
    return 0.0 - p * (exponent + 2.8853900817779268 * (z * series))  # 2 / ln 2


def _total(terms: np.ndarray) -> np.ndarray:
    """The sum over the first axis, strictly in order."""
    return np.cumsum(terms, axis=0)[-1]


def _cell_measures(on: np.ndarray, length: np.ndarray | int) -> dict[str, np.ndarray]:
    """The measures that follow from the time that each cell spends in state 1."""
    entropy = _total(information(on / length) + information((length - on) / length))
    return {"density": on.sum(axis=0) / (length * len(on)), "entropy": entropy / len(on)}


def _word_entropy(time_in_word: np.ndarray) -> np.ndarray:
    return _total(information(time_in_word / time_in_word.sum(axis=0))) / WORD


def synchronous(states: np.ndarray, first: int, wanted: Collection[str]) -> dict[str, np.ndarray]:
    """The measures of the synchronous pattern, in which contour k is the time k."""
    seen = states[first:-1]
    found = _cell_measures(seen.sum(axis=0, dtype=np.int64), len(seen))
    if "sync_word_entropy" in wanted:
        words = np.bitwise_or.reduce([np.roll(seen, -shift, axis=1) << shift for shift in range(WORD)])
        found["word_entropy"] = _word_entropy(
            np.stack([(words == w).sum(axis=(0, 1)) for w in range(2**WORD)])
        )
    return {f"sync_{name}": column for name, column in found.items()}


def real_time(
    times: np.ndarray, states: np.ndarray, contours: np.ndarray, first: int, wanted: Collection[str]
) -> dict[str, np.ndarray]:
    """The time-weighted measures; NaN where there is no window. `contours` is the synchronous orbit."""
    opens, closes = times[first].max(axis=0), times[-1].min(axis=0)
    good = (closes > opens) & (times[1:] >= times[:-1]).all(axis=0).all(axis=0)
    # A member without a window gets a harmless one here, and NaN at the end.
    length = np.where(good, closes - opens, 1)
    spans = (np.minimum(end, closes) - np.maximum(start, opens) for start, end in zip(times, times[1:]))
    found = _cell_measures(
        good * sum(np.maximum(span, 0) * state for span, state in zip(spans, states)), length
    )
    if "word_entropy" in wanted or "interim_share" in wanted:
        held = np.where(
            good, np.clip(times, opens, closes) - opens, (np.arange(len(times)) > 0)[:, None, None]
        )
    if "word_entropy" in wanted:
        found["word_entropy"] = _word_entropy(_time_in_words(held, states))
    if "interim_share" in wanted:
        found["interim_share"] = _interim_time(held, states, contours) / length
    return {name: np.where(good, column, np.nan) for name, column in found.items()}


def density_at(times: np.ndarray, states: np.ndarray, moments: Sequence[tuple[int, int]]) -> np.ndarray:
    """The share of cells in state 1, with a column for each of some times in rising order.

    Each time comes with the cycles that it may look at. It gets NaN if those end before it, or run backwards.
    """
    cycles_forward = np.logical_and.accumulate((times[1:] >= times[:-1]).all(axis=1)).sum(axis=0)
    cells, members = np.arange(times.shape[1])[:, None], np.arange(times.shape[2])
    latest, columns = np.zeros(times.shape[1:], np.int64), []  # each cell's last update so far
    for moment, cycles in moments:
        np.minimum(latest, cycles, out=latest)
        while True:
            due = (latest < cycles) & (times[np.minimum(latest + 1, cycles), cells, members] <= moment)
            if not due.any():
                break
            latest += due
        known = (times[cycles] >= moment).all(axis=0) & (cycles_forward >= cycles)
        columns.append(np.where(known, states[latest, cells, members].sum(axis=0) / len(latest), np.nan))
    return np.stack(columns, axis=1)


def _time_in_words(held: np.ndarray, states: np.ndarray) -> np.ndarray:
    """For how long each word of neighbouring states is shown, summed over all places in the lattice."""
    changes: np.ndarray = np.diff(states.astype(np.int8), axis=0, prepend=np.int8(0))
    when = np.concatenate([np.roll(held, -shift, axis=1) for shift in range(WORD)])
    what = np.concatenate([np.roll(changes, -shift, axis=1) << shift for shift in range(WORD)])
    order = np.argsort(when, axis=0, kind="stable")
    words = np.cumsum(np.take_along_axis(what, order, axis=0), axis=0, dtype=np.int8)[:-1]
    lasts = np.diff(np.take_along_axis(when, order, axis=0), axis=0)
    return np.stack([(lasts * (words == word)).sum(axis=(0, 1)) for word in range(2**WORD)])


def _interim_time(held: np.ndarray, states: np.ndarray, contours: np.ndarray) -> np.ndarray:
    """How long the lattice shows none of the contours between those of its slowest and fastest cells."""
    _, cells, members = held.shape
    order = np.argsort(held.reshape(-1, members), axis=0, kind="stable")
    lasts = np.diff(np.take_along_axis(held.reshape(-1, members), order, axis=0), axis=0)
    k, cell = np.divmod(order, cells)
    newest = np.maximum.accumulate(k[:-1], axis=0)
    oldest = np.maximum(np.minimum.accumulate(k[:0:-1], axis=0)[::-1] - 1, 0)
    order, cell, every = order[:-1], cell[:-1], np.arange(members)
    flips = np.diff(states, axis=0, prepend=np.uint8(0)).reshape(-1, members) != 0
    flips = np.take_along_axis(flips, order, axis=0)
    shown, wanted = [], []  # the lattice after each update, and the contours, 62 cells to an integer
    for low in range(0, cells, 62):
        progress.report_search()
        bit = np.zeros(cells, dtype=np.int64)
        bit[low : low + 62] = 1 << np.arange(min(62, cells - low))
        shown.append(np.bitwise_xor.accumulate(flips * bit[cell], axis=0))
        wanted.append((contours * bit[:, None]).sum(axis=1))
    interim = lasts > 0
    for ahead in range(int(((newest - oldest) * interim).max()) + 1):
        progress.report_search()
        at = np.minimum(oldest + ahead, newest)
        interim &= np.any([now != then[at, every] for now, then in zip(shown, wanted)], axis=0)
    return (lasts * interim).sum(axis=0)
