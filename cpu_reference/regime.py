"""Transients and periods: the least ρ, then the least k, with x(k' + ρ) = x(k') + ρχ for all k' >= k.

A pattern that repeats is not yet a regime, since a faster input may overtake it later. `horizon` says how
long a pattern lasts. Only one that lasts for ever is reported, and the others are leapt over.
"""

from dataclasses import dataclass

import numpy as np

from . import progress
from .graph import EPS, Systems, finite
from .status import UNKNOWN

FOREVER = 2**62
SHORTEST_LEAP = 4  # the fewest rounds that are worth a leap
WIDEST_SPREAD = 2**59  # the most ticks between two cells' times after a leap


def horizon(systems: Systems, a: np.ndarray, b: np.ndarray, span: int, enough: int = FOREVER) -> np.ndarray:
    """For how many rounds of `span` steps the orbit through a and then b surely moves on by b - a.

    The caller has seen it do so twice. Each arrival's distance from the deciding one is then linear in
    the round, and the pattern holds until one of those distances passes zero. A result under `enough`
    may be too high: the work stops when no member can reach it.
    """
    rounds = np.full(systems.members, FOREVER)
    for _ in range(span):
        early, late = systems.arrivals(a), systems.arrivals(b)
        a, b = systems.step(a), systems.step(b)
        gap = np.where(finite(late), late - b[systems.targets], 0)
        slope = gap - np.where(finite(late), early - a[systems.targets], 0)
        closing = (slope != 0) & (np.sign(gap) != np.sign(slope))
        crossing = np.where(closing, 1 + abs(gap) // np.maximum(abs(slope), 1), FOREVER)
        rounds = np.minimum(rounds, crossing.min(axis=0, initial=FOREVER))
        if (rounds < enough).all():
            break
    return rounds


def _gain(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The gain after - before of each cell, or ε for a cell that no longer updates."""
    return np.where(finite(after), after - before, EPS)


def settle(systems: Systems, x0: np.ndarray, max_steps: int, irreducible: bool) -> tuple[np.ndarray, ...]:
    """Each member's transient, period, and gain ρχ over one period; UNKNOWN where `search` gives up."""
    transient, period = np.full((2, systems.members), UNKNOWN)
    gain = np.zeros((systems.cells, systems.members), dtype=np.int64)
    for steps in (24, 72, 256, 1024, 4096):  # `search` would find all that these passes find
        waiting, size = np.flatnonzero(period < 0), steps * systems.cells
        if steps > max_steps // 16 or size > 2**21 or len(waiting) < (1 if steps < 100 else 3):
            break
        for part in np.array_split(waiting, -(-len(waiting) // max(2**19 // size, min(2**21 // size, 256)))):
            transient[part], period[part], gain[:, part] = _settle_within(
                systems.take(part), x0, steps, irreducible
            )
    for member in np.flatnonzero(period < 0):
        regime = search(systems.take(slice(member, member + 1)), x0, max_steps)
        if regime:
            transient[member], period[member], gain[:, member] = regime.transient, regime.period, regime.gain
    return transient, period, gain


def _settle_within(systems: Systems, x0: np.ndarray, steps: int, irreducible: bool) -> tuple[np.ndarray, ...]:
    """As `settle`, but only for the members whose regime shows within `steps` steps."""
    if irreducible and abs(x0).max() < 2**29:
        systems = systems.narrowed(steps)
    x = systems.orbit(x0, steps)
    transient, period = np.full((2, systems.members), UNKNOWN)
    gain = np.zeros_like(x[0])
    waiting = np.arange(systems.members)
    for span in range(1, min(steps // 4, 64) + 1):
        a, b, c = (x[-1 - back * span].take(waiting, axis=1) for back in (2, 1, 0))
        # Adding one number to all times adds it to all later ones, so an even gain lasts.
        lasts = (c - b == c[0] - b[0]).all(axis=0) & finite(c).all(axis=0)
        if not irreducible:
            maybe = ~lasts & (c - b == b - a).all(axis=0)
            if maybe.any():
                lasts[maybe] = (
                    horizon(systems.take(waiting[maybe]), a[:, maybe], b[:, maybe], span) == FOREVER
                )
        if lasts.any():
            found, waiting = waiting[lasts], waiting[~lasts]
            seen = x.take(found, axis=2)
            gains = seen[span:] - seen[:-span] if irreducible else _gain(seen[:-span], seen[span:])
            off = (gains != gains[-1]).any(axis=1)
            transient[found] = (off * np.arange(1, len(off) + 1)[:, None]).max(axis=0)
            period[found], gain[:, found] = span, gains[-1]
        if not len(waiting):
            break
    return transient, period, gain


@dataclass(frozen=True, eq=False)
class Point:
    """One member's state at cycle k, as x(k) = x + drift."""

    k: int
    x: np.ndarray
    drift: int = 0

    def moved(self, steps: int, x: np.ndarray, drift: int = 0) -> "Point":
        """The point `steps` later, with its latest time taken out as drift."""
        latest = int(x.max()) if finite(x).any() else 0
        return Point(self.k + steps, np.where(finite(x), x - latest, EPS), self.drift + drift + latest)


@dataclass(frozen=True, eq=False)
class Stretch:
    """A part of an orbit that repeats: from `start` on, each of `rounds` rounds of `span` steps adds `gain`."""

    start: Point
    span: int
    gain: np.ndarray
    rounds: int

    def after(self, rounds: int) -> Point:
        fastest = int(self.gain.max())
        x = self.start.x + rounds * np.where(finite(self.gain), self.gain - fastest, 0)
        return self.start.moved(rounds * self.span, x, rounds * fastest)


@dataclass(frozen=True, eq=False)
class Regime:
    transient: int
    period: int
    gain: np.ndarray
    point: Point  # a state that lies in the regime


def search(system: Systems, x0: np.ndarray, max_steps: int) -> Regime | None:
    """The regime of one member, or None if `max_steps` steps, leaps not counted, do not prove one."""
    origin = Point(0, x0[:, None]).moved(0, x0[:, None])
    final, leaps = _travel(system, origin, max_steps, leaping=True)
    if final is None and leaps:
        # Without leaps, every member with transient + period <= max_steps / 8 is certain to be found.
        final, leaps = _travel(system, origin, max_steps, leaping=False)
    if final is None:
        return None
    point = final.after(2) if finite(final.gain).any() else final.start
    x = point.x
    for period in range(1, final.span + 1):
        x = system.step(x)
        gain, (times, rest) = _gain(point.x, x), divmod(final.span, period)
        if not rest and np.array_equal(np.where(finite(gain), gain, 0) * times, final.gain * finite(gain)):
            break
    # Within a stretch the departure from the regime is linear in the round. So if the last two rounds show
    # none, the stretch holds none, and the transient ends before it.
    end, transient = final.start.k, 0
    for leap in reversed(leaps):
        landing = leap.after(max(0, leap.rounds - 2 - -(-period // leap.span)))
        transient = _last_departure(system, landing, end, period, gain)
        if transient:
            break
        end = leap.start.k
    transient = transient or _last_departure(system, origin, end, period, gain)
    return Regime(transient, period, gain[:, 0], point)


def _travel(
    system: Systems, point: Point, max_steps: int, leaping: bool
) -> tuple[Stretch | None, list[Stretch]]:
    """Follow the orbit to a stretch that lasts for ever. Also returns the stretches leapt over.

    From each point, Floyd's tortoise and hare look for equal gains over the first and second `span` steps.
    """
    leaps: list[Stretch] = []
    steps, window = 0, 1
    while True:
        slow = fast = point.x
        for span in range(1, window + 1):
            progress.report_search()
            steps += 2
            if steps > max_steps:
                return None, leaps
            slow, fast = system.step(slow), system.step(system.step(fast))
            if not np.array_equal(fast - slow, slow - point.x):
                continue
            rounds = int(horizon(system, point.x, slow, span, SHORTEST_LEAP if leaping else FOREVER)[0])
            gain = _gain(point.x, slow)
            if rounds == FOREVER:
                return Stretch(point, span, gain, rounds), leaps
            headroom = WIDEST_SPREAD + int(point.x[finite(gain)].min())
            rounds = min(
                rounds, headroom // max(int(np.ptp(gain[finite(gain)])), 1), (2**61 - point.k) // span
            )
            if leaping and rounds >= SHORTEST_LEAP:
                leaps.append(Stretch(point, span, gain, rounds))
                point, window = leaps[-1].after(rounds), 2 * span
                break
        else:
            point, window = point.moved(2 * window, fast), 2 * window


def _last_departure(system: Systems, point: Point, end: int, period: int, gain: np.ndarray) -> int:
    """One more than the last k from `point` to before `end` at which a period does not add `gain`, or 0."""
    x = ahead = point.x
    for _ in range(period):
        ahead = system.step(ahead)
    last = 0
    for k in range(point.k, end):
        progress.report_search()
        if not np.array_equal(_gain(x, ahead), gain):
            last = k + 1
        x, ahead = system.step(x), system.step(ahead)
    return last
