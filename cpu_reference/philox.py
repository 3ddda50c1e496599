"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011)."""

import numpy as np
from numpy.typing import ArrayLike

LOW = 0xFFFFFFFF


def philox(counter: tuple[ArrayLike, ...], key: int) -> np.ndarray:
    """The four output words, on a new first axis and held in uint64, for four broadcast counter words.

    The low half of `key` is key word 0.
    """
    words: list[np.ndarray] = [np.asarray(word, dtype=np.uint64) for word in counter]
    a, b, c, d = words
    key0, key1 = key & LOW, key >> 32
    for _ in range(10):
        left, right = a * np.uint64(0xD2511F53), c * np.uint64(0xCD9E8D57)
        a, b, c, d = (right >> 32) ^ b ^ key0, right & LOW, (left >> 32) ^ d ^ key1, left & LOW
        key0, key1 = (key0 + 0x9E3779B9) & LOW, (key1 + 0xBB67AE85) & LOW
    return np.stack(np.broadcast_arrays(a, b, c, d))
