"""Ratios of totals over members, with standard errors. The sums are exact, so they depend on no order or batch."""

from dataclasses import dataclass

import numpy as np

LIMB = 2**20  # the products of two limbs, summed over 2**23 members, fit in 64 bits


def _limbs(whole_numbers: np.ndarray) -> list[np.ndarray]:
    """The numbers' digits to the base LIMB, the least first. Each digit has its number's sign."""
    found, rest = list[np.ndarray](), whole_numbers
    while not found or rest.any():
        higher = np.trunc(rest / LIMB)
        found.append((rest - higher * LIMB).astype(np.int64))
        rest = higher
    return found


def _dot(one: list[np.ndarray], other: list[np.ndarray]) -> np.ndarray:
    """The sum over members of their products, as Python's integers."""
    parts = (
        np.einsum("m...,m...->...", a, b).astype(object) * LIMB ** (p + q)
        for p, a in enumerate(one)
        for q, b in enumerate(other)
    )
    return sum(parts, np.zeros((), dtype=object))


@dataclass(frozen=True)
class Ratio:
    """The sums over members of a, b, a², a·b and b², for each item."""

    members: int
    sums: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, above: np.ndarray, below: np.ndarray | None = None) -> "Ratio":
        """The sums for whole numbers held as floats, of the shape (members, items or 1).

        With no denominators, the ratio is the mean of the numerators.
        """
        one = [np.ones((len(above), 1), dtype=np.int64)]
        a, b = _limbs(above), one if below is None else _limbs(below)
        return cls(len(above), (_dot(a, one), _dot(b, one), _dot(a, a), _dot(a, b), _dot(b, b)))

    @classmethod
    def of_counts(cls, counts: np.ndarray, members: int) -> "Ratio":
        """The mean of what is 1 in so many of the members, and else 0."""
        ones, every = counts.astype(object), np.array([members], dtype=object)
        return cls(members, (ones, every, ones, ones, every))

    def __add__(self, other: "Ratio") -> "Ratio":
        return Ratio(self.members + other.members, tuple(map(np.add, self.sums, other.sums)))

    def in_finer_units(self, factor: int) -> "Ratio":
        """The sums if every a and b were so many times as large."""
        return Ratio(
            self.members, tuple(total * factor**power for total, power in zip(self.sums, (1, 1, 2, 2, 2)))
        )

    def estimate(self, unit: float = 1) -> tuple[np.ndarray, np.ndarray]:
        """The ratio times a unit, and its standard error by the delta method."""
        (a, b, aa, ab, bb), count = self.sums, self.members
        # b² times the sum of (a - ratio · b)².
        residual = (aa * b * b - 2 * a * b * ab + a * a * bb).astype(float)
        above, below = a.astype(float), b.astype(float)
        with np.errstate(divide="ignore", invalid="ignore"):
            return unit * above / below, unit * np.sqrt(residual * count / (count - 1)) / below**2
