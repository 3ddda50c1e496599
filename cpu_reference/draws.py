"""The random stream. It is part of the stored format: nothing here may change a value."""

from dataclasses import KW_ONLY, dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from .philox import LOW, philox


class Stream(IntEnum):
    """Each kind of draw has its own counters, so that changing one distribution leaves the rest alone."""

    XI = 0
    TAU = 1
    TAU_SELF = 2
    NETWORK = 3
    STATE = 4
    RULE = 5
    SCHEME = 6
    OWN = 7  # a system's own weights, with their factor


# A counter has 8 bits for the stream. Those from 8 to 15 belong to shared delays, and the rest to expressions.
STREAMS = 256
Cycles = int | np.ndarray


@dataclass(frozen=True, eq=False)
class Source:
    """The random numbers of some members under one seed. A `cycle` is one for all of them, or one for each."""

    seed: int
    members: np.ndarray
    _: KW_ONLY
    first_cycle: int = 0  # the cycle in which scores that have a memory begin
    # The latest such scores by their stream and their count, each with its cycle's distance from the first
    kept_scores: dict[tuple[int, int], tuple[int, np.ndarray | None]] = field(default_factory=dict)

    def blocks(self, stream: int, block: ArrayLike, cycle: Cycles, attempt: int = 0) -> np.ndarray:
        """The Philox output for some blocks of a stream, as (4, blocks, members) words."""
        members = self.members.astype(np.uint64)
        tag = (members >> 32) | (int(stream) << 16) | (attempt << 24)
        return philox((members & LOW, tag, np.reshape(block, (-1, 1)), cycle), self.seed)

    def words(self, stream: int, count: int, cycle: Cycles = 0, attempt: int = 0) -> np.ndarray:
        """The first `count` words of a stream, (count, members)."""
        blocks = self.blocks(stream, np.arange(-(-count // 4)), cycle, attempt)
        return blocks.swapaxes(0, 1).reshape(-1, len(self.members))[:count]

    def digits(self, base: int, per_word: int, stream: int, count: int, cycle: Cycles) -> np.ndarray:
        """Uniform integers from 0 to base - 1, as (count, members).

        Each word gives `per_word` of them, unless it is rejected.
        """
        span, needed = base**per_word, -(-count // per_word)
        words, attempt = self.words(stream, needed, cycle), 0
        while True:
            biased = _biased(words, span)
            if not biased.any():
                break
            words, attempt = words.copy(), attempt + 1  # a SharedSource keeps the first ones
            some = biased.any(axis=0)
            their_cycles = np.broadcast_to(cycle, some.shape)[some]
            fresh = Source(self.seed, self.members[some]).words(stream, needed, their_cycles, attempt)
            words[:, some] = np.where(biased[:, some], fresh, words[:, some])
        digits = np.empty((needed, per_word, len(self.members)), dtype=np.int64)
        for place in range(per_word):
            words = words * np.uint64(base)
            digits[:, place], words = words >> 32, words & LOW
        return digits.reshape(-1, len(self.members))[:count]

    def below(self, bound: ArrayLike, stream: int, count: int, cycle: int) -> np.ndarray:
        """Uniform integers from 0 to bound - 1, as (count, members), from word 0 of each of `count` blocks."""
        span, block, attempt = np.asarray(bound, dtype=np.uint64), np.arange(count), 0
        words = self.blocks(stream, block, cycle)[0]
        while True:
            biased = _biased(words, span)
            if not biased.any():
                break
            attempt += 1
            words = np.where(biased, self.blocks(stream, block, cycle, attempt)[0], words)
        return ((words * span) >> 32).astype(np.int64)

    def bits(self, chance: int, stream: int, count: int) -> np.ndarray:
        """Random bits that are 1 with the probability chance / 2**32, as (count, members)."""
        return (self.words(stream, count) < chance).astype(np.uint8)

    def inputs(self, cells: int, degree: int, connected: bool, self_loops: bool = False) -> np.ndarray:
        """`degree` distinct inputs for each cell, as arcs' sources: (cells * degree, members).

        With `connected`, one input of cell i is cell i - 1. With `self_loops`, one is cell i.
        """
        given = [distance for distance, is_given in ((1, connected), (0, self_loops)) if is_given]
        chosen = np.empty((0, cells, len(self.members)), dtype=np.int64)
        for slot in range(degree):
            if slot < len(given):
                pick = np.broadcast_to((np.arange(cells)[:, None] - given[slot]) % cells, chosen.shape[1:])
            else:
                pick = self.below(cells - slot, Stream.NETWORK, cells, slot)
                for taken in chosen:
                    pick += pick >= taken
            chosen = np.sort(np.concatenate([chosen, pick[None]]), axis=0)
        return chosen.swapaxes(0, 1).reshape(cells * degree, -1)


@dataclass(frozen=True, eq=False)
class SharedSource(Source):
    """The random numbers of some members in their own `cycles`. It keeps the words, for other models with this seed."""

    cycles: Cycles = 0
    _words: dict[tuple[int, int, int], np.ndarray] = field(default_factory=dict)

    def words(self, stream: int, count: int, cycle: Cycles = 0, attempt: int = 0) -> np.ndarray:
        assert cycle is self.cycles
        key = stream, count, attempt
        if key not in self._words:
            self._words[key] = super().words(stream, count, cycle, attempt)
        return self._words[key]


def _biased(words: np.ndarray, span: int | np.ndarray) -> np.ndarray:
    """Which words Lemire's method rejects. Without them, floor(word * span / 2**32) is exactly uniform."""
    size = np.asarray(span, dtype=np.uint64)
    return (words * size) & LOW < np.uint64(2**32) % size
