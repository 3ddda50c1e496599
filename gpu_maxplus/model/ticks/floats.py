"""What floats stand for: decimals as typed, simple fractions, noise, or sizes that lie worlds apart.

Each function takes finite float64 with a row for each matrix, and judges every row by itself.
"""

import numpy as np

from ...arrays.placement import DeviceArray, cast, like, on_host

TYPED_DIGITS = 11  # a float that needs more significant digits is taken for the result of a computation
DENOMINATOR = 72_072_000  # a multiple of 1 to 16, of 3,600 and of 1,000
# By a float's size in bytes: the share of a number that may be rounding error
NOISE = {2: 2.0**-8, 4: 2.0**-20, 8: 2.0**-44}
HUGE = 1e6  # from here on, a number far above the rest may stand for "no arc"
GAP = 1e3  # a ratio from which two sizes count as far apart
_PROBE = 8  # so many entries of each row are tried first, which rules out most rows at little cost


def widened(values: DeviceArray) -> DeviceArray:
    """Floats as float64, with the float32 nearest to 0.1 read as 0.1."""
    wide = cast(values, np.float64)
    if values.dtype.itemsize >= 8 or (np.rint(wide) == wide).all():
        return wide
    # If a decimal with few places has this float, the nearest with as many as the type holds is that same one.
    scales = like(10.0 ** np.arange(13), wide)
    by = scales[np.searchsorted(-(10.0 ** np.finfo(values.dtype).precision) / scales[1:], -abs(wide))]
    with np.errstate(over="ignore", invalid="ignore"):
        near = np.rint(wide * by) / by
        return np.where(cast(cast(near, values.dtype), np.float64) == wide, near, wide)


def tidied(values: np.ndarray) -> np.ndarray:
    """Floats without the error of a last sum or product, so that 0.1 + 0.2 is the float that 0.3 is."""
    distinct, which = np.unique(values, return_inverse=True)
    short = [
        float(f"{value:.15g}") if abs(value) < 10.0**TYPED_DIGITS else value for value in distinct.tolist()
    ]
    return np.array(short)[which].reshape(values.shape)


def decimal_scales(rows: DeviceArray) -> np.ndarray:
    """The least power of ten that makes a row whole, if it looks typed, and else 0."""
    scales, active = np.zeros(len(rows)), np.arange(len(rows))
    if rows.shape[1] > _PROBE:
        starts_typed = decimal_scales(rows[:, :_PROBE]) > 0
        if not starts_typed.all():
            active, rows = active[starts_typed], rows[starts_typed]
    for places in range(19):
        if not len(active):
            break
        loose = (np.rint(rows * 10.0**places) / 10.0**places if places else np.rint(rows)) != rows
        if not loose.any():
            scales[active] = 10.0**places
            break
        rows = np.where(loose, rows, 0)
        top = on_host(abs(rows).max(axis=1))
        scales[active[top == 0]] = 10.0**places
        speculative = (top > 0) & (top * 10.0 ** (places + 1) < 10.0**TYPED_DIGITS)
        if not speculative.all():
            active, rows = active[speculative], rows[speculative]
    return scales


def fraction_scales(rows: DeviceArray) -> np.ndarray:
    """The least denominator that makes a row whole, as 3 does for the float 1/3, if it divides DENOMINATOR."""
    scales, active = np.zeros(len(rows)), np.arange(len(rows))
    for width in (_PROBE, rows.shape[1]):
        part = rows[:, :width]
        parts = np.where(np.rint(part) == part, 0, part) * DENOMINATOR
        near = (abs(parts - np.rint(parts)) <= 2.0**-50 * abs(parts)) & (abs(parts) < 2**44)
        speculative = on_host(near.all(axis=1))
        active, rows = active[speculative], rows[speculative]
    whole = on_host(np.rint(parts[speculative]).astype(np.int64))
    scales[active] = DENOMINATOR // np.gcd.reduce(whole, axis=1, initial=DENOMINATOR)
    return scales


def noise(rows: np.ndarray, share: float) -> np.ndarray:
    """Which entries are 0, or are only the error of a subtraction that should have given 0, as 0.1 + 0.2 - 0.3 is.

    Such an entry is tiny beside one of ordinary size. Being tiny beside a huge entry proves nothing, so then it
    must also have very few binary digits, as is usual after cancellation.
    """
    sizes = abs(rows)
    ordinary = np.where(sizes < GAP, sizes, 0).max(axis=1, keepdims=True)
    short = (np.frexp(sizes)[0] * 2**12 % 1 == 0) & (sizes < 2.0**-10)
    return (sizes <= NOISE[8] * ordinary) | (short & (sizes <= share * sizes.max(axis=1, keepdims=True)))


def lowest_tier(sizes: np.ndarray) -> np.ndarray:
    """The size of a row's ordinary entries, if some others are huge: 5 for (2, 5, 1e9). Otherwise its largest.

    That is the size just below the lowest wide gap between sizes. Zeros are passed over.
    """
    sizes = np.sort(sizes, axis=1)
    below, above, top = sizes[:, :-1], sizes[:, 1:], sizes[:, -1:]
    gaps = (
        (below > 0)
        & (below <= above / GAP)
        & (below <= top / (10 * GAP))
        & (above >= np.minimum(HUGE, top / GAP))
    )
    return sizes[np.arange(len(sizes)), np.append(gaps, top == top, axis=1).argmax(axis=1)]
