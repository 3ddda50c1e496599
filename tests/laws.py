"""Checks of a sample against a law. Each fails by chance for about one seed in a million."""

import numpy as np

CHANCE = 1e-6


def assert_follows(sample, cdf):
    """Within Dvoretzky, Kiefer and Wolfowitz's band, just below and just above each value of the sample.

    Many values come from a continuous law, and each stands for all that is rounded to it. A few must be exact.
    """
    ordered, values = np.sort(sample), np.unique(sample)
    near = np.diff(values).min() / 2 if len(values) > 20 else 1e-6
    at = np.concatenate([values - near, values + near])
    distance = abs(np.searchsorted(ordered, at) / len(sample) - cdf(at)).max()
    assert distance < (np.log(2 / CHANCE) / 2 / len(sample)) ** 0.5
