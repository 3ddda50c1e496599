"""Every form of delay, read into a sampler of ticks."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from cpu_reference.draws import Integers

from ..errors import warn
from . import distributions, floats, laws, texts, varied
from .distributions import Continuous
from .laws import Timed
from .rounding import quantise
from .varied import Laws

FEWEST_STEPS = 10  # that a delay must span to be rounded like the others
WEIGHTS = "the weights"  # the one delay that may be negative
Parsed = Timed | Continuous | Laws | np.ndarray  # a delay that may still wait for its resolution


def label(delay: Any) -> str:
    """A short text for a delay, for attributes and coordinates."""
    if hasattr(measured := getattr(delay, "cdf", delay), "quantiles"):
        return f"{len(measured.quantiles)} measured values from {measured.quantiles[0]:g} to {measured.quantiles[-1]:g}"
    if hasattr(delay, "icdf"):
        return "".join(str(delay).split())
    if hasattr(delay, "cdf"):
        given = [*(("", value) for value in getattr(delay, "args", ())), *getattr(delay, "kwds", {}).items()]
        arguments = (f"{key}{'=' * bool(key)}{'array' if np.ndim(value) else value}" for key, value in given)
        return f"{getattr(getattr(delay, 'dist', delay), 'name', 'distribution')}({', '.join(arguments)})"
    return "array" if isinstance(delay, list | tuple) or getattr(delay, "ndim", 0) > 0 else str(delay).strip()


def is_drawn(array: np.ndarray) -> bool:
    """Whether an array holds texts or distributions."""
    items = array.ravel().tolist() if array.dtype.kind in "OU" else ()
    return any(isinstance(item, str) or laws.is_distribution(item) for item in items)


def parse(name: str, delay: Any) -> Parsed:
    if isinstance(delay, str):
        _warn_of_cut(name, [delay])
        form = texts.read(name, delay)
        return (
            np.array(form.loc) if form.family == "constant" and not form.on_time else laws.of_form(name, form)
        )
    if laws.is_distribution(delay):
        several = (hasattr(delay, "dist") or hasattr(delay, "icdf")) and np.ndim(delay.support()[0])
        return varied.of_arrays(name, delay) if several else laws.of_scipy(name, delay)
    try:
        array = np.asarray(delay)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array; its rows differ in length") from None
    if delay is None or array.dtype.kind not in "iufOU":
        raise ValueError(
            f"{name} must be a number, a scipy.stats distribution, a text such as {texts.USAGE}, or an array of "
            f"these, not {delay!r}"
        )
    return array


def itemised(name: str, items: np.ndarray) -> Laws | np.ndarray:
    """An array of delays, once it holds only those that are used."""
    if not is_drawn(items):
        return items
    _warn_of_cut(name, {item for item in items.tolist() if isinstance(item, str)})
    return varied.of_list(name, items)


def _warn_of_cut(name: str, words: Iterable[str]) -> None:
    forms = {text: texts.read(name, text) for text in words if "normal" in text.lower()}
    cuts = {
        text: math.erfc(-f.shapes[0] / 2**0.5) / 2 for text, f in forms.items() if f.family == "truncnorm"
    }
    if cuts and cuts[text := max(sorted(cuts), key=cuts.__getitem__)] > 1e-6:
        warn(
            f"{text} is cut at 0, since a delay cannot be negative. That leaves out {100 * cuts[text]:.2g}% of it, "
            "and raises its mean; gamma or lognormal needs no cut"
        )


def shared_resolution(parsed: Iterable[Parsed]) -> Fraction | None:
    """The finest that a continuous distribution asks for. Any finer, and the widest one's table might not fit."""
    steps = (
        d.step() if isinstance(d, Laws) else d.resolution if isinstance(d, Continuous) else None
        for d in parsed
    )
    usual = [step for step in steps if step]
    return max(min(usual), max(usual) / 10) if usual else None


def _own_resolution(parsed: Continuous | Laws | np.ndarray, shared: Fraction | None) -> Fraction | None:
    """The shared one, unless that would blur this delay."""
    if shared is None:
        return None
    if isinstance(parsed, Laws):
        return parsed.step(shared)
    if isinstance(parsed, Continuous):
        width = parsed.width
    else:
        usable = parsed.dtype.kind == "f" and parsed.size and np.isfinite(parsed).all()
        sizes = abs(parsed.astype(float).reshape(1, -1)) if usable else np.zeros((1, 1))
        width = floats.lowest_tier(np.where(floats.noise(sizes, floats.NOISE[8]), 0, sizes))[0]
    return distributions.resolution_for(width) if 0 < width < FEWEST_STEPS * shared else shared


def realise(name: str, parsed: Parsed, given: Fraction | None, shared: Fraction | None, room: int) -> Timed:
    """In ticks, rounded to the resolution that the user has `given`, or else as `shared` suits it."""
    if isinstance(parsed, Timed):
        return parsed
    step = given or _own_resolution(parsed, shared)
    if isinstance(parsed, Continuous):
        _warn_of_blur(name, parsed.width, step := step or parsed.resolution)
        return Timed(_table(parsed, name, step), step.denominator, resolution=step)
    if isinstance(parsed, Laws):
        lows = parsed.loc.astype(float) + 1e-6 * abs(parsed.scale.astype(float))
        if not np.isfinite(lows).all() or (name != WEIGHTS and (lows < 0).any()):
            raise ValueError(
                f"some of {name} are not finite or can be negative; check them, or cut them at 0"
            )
        if given and parsed.widths.any():
            _warn_of_blur(name, float(np.median(parsed.widths[parsed.widths > 0])), given)
        return varied.realise(name, parsed, step, bool(given), room)
    ticks = quantise(name, parsed, step, room, fractions=name == WEIGHTS)
    # A delay that all arcs share cannot break a tie, and under a resolution ties are rounding's anyway.
    if (
        ticks.resolution
        and not step
        and name != WEIGHTS
        and (parsed.ndim or name == "tau_self")
        and _fractions(parsed)
    ):
        warn(
            f"{name} holds floats such as 1/3, and rounding them can break ties between circuits; "
            'give Fractions, or text such as "1/3"'
        )
    if name != WEIGHTS and (ticks.values < 0).any():
        raise ValueError(
            f"{name} must be finite and not negative, but holds {parsed[ticks.values < 0].flat[0]}"
        )
    if parsed.ndim == 0:
        return Timed(Integers(int(ticks.values)), ticks.scale, resolution=ticks.resolution)
    return Timed(Integers(0), ticks.scale, ticks.values, ticks.resolution)


def _warn_of_blur(name: str, width: float, step: Fraction) -> None:
    if width < 2 * step:
        warn(
            f"{name} varies by about {width:.2g}, so rounding it to {float(step):g} changes it; "
            "set a finer resolution, or leave that out"
        )


def _fractions(array: np.ndarray) -> bool:
    """Whether computed floats stand for fractions that no decimal holds."""
    row = array.astype(float).reshape(1, -1)
    return bool(np.isfinite(row).all() and 10**9 % max(floats.fraction_scales(row)[0], 1))


_table = lru_cache(maxsize=8)(Continuous.table)
