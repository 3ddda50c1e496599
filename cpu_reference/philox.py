"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011)."""

import numpy as np
from numpy.typing import ArrayLike

LOW = 0xFFFFFFFF
LEFT, RIGHT = 0xD2511F53, 0xCD9E8D57  # the multipliers


def philox(counter: tuple[ArrayLike, ...], key: int) -> np.ndarray:
    """The four output words, as uint32 on a new first axis, for four broadcast counter words.

    The low half of `key` is key word 0.
    """
    words = np.empty((4, *np.broadcast(*counter).shape), np.uint32)
    for place, word in enumerate(counter):
        words[place - 2] = word  # ten rounds turn the four rows by two places
    c, d, a, b = words.reshape(4, -1)
    products, high = np.empty(len(a), np.uint64), np.empty_like(a)
    for keys in round_keys(key):
        for factor, multiplier, other, round_key in ((c, RIGHT, b, keys[0]), (a, LEFT, d, keys[1])):
            products[:] = factor
            products *= multiplier
            factor *= multiplier
            products >>= 32
            high[:] = products
            other ^= high
            other ^= round_key
        a, b, c, d = b, c, d, a
    return words


def round_keys(key: int) -> list[tuple[int, int]]:
    return [(key + n * 0x9E3779B9 & LOW, (key >> 32) + n * 0xBB67AE85 & LOW) for n in range(10)]
