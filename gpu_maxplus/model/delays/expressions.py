"""Delays that are built from others: sums, products, `correlated` and `fixed`. `compounds` reads them into terms."""

from __future__ import annotations

from dataclasses import dataclass
from hashlib import sha256
from numbers import Real

import numpy as np

from ...arrays.labels import is_pandas, names_of
from ...arrays.placement import on_host
from ...errors import printable
from ...typing import Delay, Dependent, Matrix, Number
from . import texts
from .labels import label

MOST_MEMORY = 0.9995  # beyond this, 15 binary places would change the memory's length by over 3%
LARGEST_MATRIX = 2048


class Expression:
    """A delay that can be added to others, and multiplied by them."""

    __array_ufunc__ = None  # so that an array on the left leaves the sum to this class

    def __add__(self, other: Delay, /) -> Dependent:
        return Sum((self, on_host(other)))

    def __radd__(self, other: Delay, /) -> Dependent:
        return Sum((on_host(other), self))

    def __mul__(self, other: Delay, /) -> Dependent:
        return Product((self, on_host(other)))

    def __rmul__(self, other: Delay, /) -> Dependent:
        return Product((on_host(other), self))


@dataclass(frozen=True, eq=False, repr=False)
class Sum(Expression):
    parts: tuple[object, ...]

    def __repr__(self) -> str:
        return " + ".join(map(label, self.parts))


@dataclass(frozen=True, eq=False, repr=False)
class Product(Expression):
    parts: tuple[object, ...]

    def __repr__(self) -> str:
        return " * ".join(f"({label(part)})" if "+" in label(part) else label(part) for part in self.parts)


@dataclass(frozen=True, eq=False, repr=False)
class Fixed(Expression):
    inner_delay: object

    def __repr__(self) -> str:
        return f"fixed({label(self.inner_delay)})"


@dataclass(frozen=True, eq=False, repr=False)
class Negated(Expression):
    """Minus another arc's draw. Only a graph that has `negated_arcs` knows which arc that is."""

    inner_delay: object

    def __repr__(self) -> str:
        return f"-({label(self.inner_delay)})"


@dataclass(frozen=True, eq=False, repr=False)
class Correlated(Expression):
    inner_delay: object
    between: float | np.ndarray
    cycles: float
    names: tuple[object, ...] | None = None  # the labels of a matrix's rows and columns

    @property
    def dependence(self) -> str:
        """Its correlations as text. A matrix is named by a hash."""
        between = self.between
        text = (
            f"#{sha256(between.tobytes()).hexdigest()[:8]}"
            if isinstance(between, np.ndarray)
            else f"{between:g}"
        )
        return f"{text}, cycles={self.cycles:g}" if self.cycles else text

    def __repr__(self) -> str:
        return f"correlated({label(self.inner_delay)}, {self.dependence})"


def is_expression(delay: object) -> bool:
    """Whether a delay is an Expression, or the text of one."""
    return isinstance(delay, Expression) or (isinstance(delay, str) and texts.is_expression(delay))


def holds_expressions(delays: object) -> bool:
    """Whether a delay is an expression, or is a list or an array with one among its entries."""
    if isinstance(delays, np.ndarray):
        return delays.dtype.kind in "OU" and any(map(is_expression, delays.ravel().tolist()))
    if isinstance(delays, list | tuple):
        return any(holds_expressions(entry) for entry in delays if not isinstance(entry, int | float))
    return is_expression(delays)


def fixed(delay: Delay) -> Dependent:
    """A delay that a member draws once and keeps, although the run redraws the rest: a straggler's own speed.

    Add it to other delays with `+`, or multiply them by it with `*`. As text it is "fixed(1..30)".

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> x = gm.orbit(gm.ring(1, 1), 3, xi=gm.fixed("1..1000"), tau=0, redraw=True)[:, 0]
    >>> bool(x[3] == 3 * x[1])
    True
    """
    return Fixed(on_host(delay))


def correlated(delay: Delay, between: Number | Matrix = 0, cycles: Number = 0) -> Dependent:
    """A delay whose draws are correlated with each other, or from cycle to cycle. Each keeps its own distribution.

    Each draw is the delay's quantile at a normal score, and the scores are correlated: a Gaussian copula. Add it to
    other delays with `+`, or multiply them by it with `*`. As text it is "correlated(normal(10,1), 0.5, cycles=0.9)".

    Parameters
    ----------
    delay
        A text or a distribution, or an array with one for each cell or arc.
    between
        The correlation of any two scores. Or a matrix of them, with a row for each cell or arc.
    cycles
        The correlation of a score with its last cycle's, from -0.9995 to 0.9995. It counts only if delays are redrawn.

    Examples
    --------
    >>> import gpu_maxplus as gm
    >>> runs = gm.simulate(gm.ring(10), xi=gm.correlated("normal(10,1)", 0.5), tau=0, members=5000, backend="numpy")
    >>> round(float(runs.cycletime.mean()), 1)  # exactly 11.088
    11.1
    """
    delay = on_host(delay)
    if holds_expressions(delay):
        raise ValueError(
            f"correlated takes a plain delay, not {printable(label(delay))[:60]}. Put sums, products and fixed around "
            "it, as in fixed(correlated(delay, 0.5)) + 2"
        )
    if not isinstance(cycles, Real) or not abs(float(cycles)) <= MOST_MEMORY:
        raise ValueError(
            f"cycles is a correlation from -{MOST_MEMORY} to {MOST_MEMORY}, not {cycles!r}; for 1, use fixed(delay)"
        )
    if isinstance(between, Real):
        if not -1 <= float(between) <= 1:
            raise ValueError(f"between is a correlation from -1 to 1, not {between!r}")
        return Correlated(delay, float(between), float(cycles))
    names = names_of(between) if is_pandas(between, ["DataFrame"]) else None
    if names and set(names) == set(between.columns):  # type: ignore[union-attr]  # it is a DataFrame
        between = between[list(names)]  # type: ignore[index,call-overload]
    return Correlated(delay, _correlation_matrix(on_host(between)), float(cycles), names and tuple(names))


def _correlation_matrix(given: object) -> np.ndarray:
    """The matrix as floats, if it is one of correlations."""
    try:
        matrix = np.array(given, dtype=float)
    except (ValueError, TypeError):
        raise ValueError(
            f"between must be a number or a square matrix, not {printable(repr(given))[:60]}"
        ) from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not 0 < len(matrix) <= LARGEST_MATRIX:
        raise ValueError(
            f"between must be a number, or a square matrix of at most {LARGEST_MATRIX:,} rows, but its shape is "
            f"{matrix.shape}. For more, draw the delays yourself and use evaluate(system, weights=...)"
        )
    faults = {
        "is not finite": ~np.isfinite(matrix),
        "is on the diagonal, and not 1. Divide a covariance by both standard deviations": np.diagflat(
            abs(matrix.diagonal() - 1) > 1e-6
        ),
        "is not from -1 to 1": abs(matrix) > 1 + 1e-6,
    }
    if np.isfinite(matrix).all():
        faults["differs from its mirror image, so the matrix is not symmetric"] = (
            abs(matrix - matrix.T) > 1e-6
        )
    for fault, places in faults.items():
        for i, j in np.argwhere(places)[:1]:
            raise ValueError(
                f"between is no correlation matrix: its entry [{i}, {j}] = {matrix[i, j]:g} {fault}"
            )
    least = float(np.linalg.eigvalsh(matrix)[0])
    if least < -1e-8:
        raise ValueError(
            f"between is no correlation matrix: it is not positive semidefinite, since it has the eigenvalue "
            f"{least:.3g}. So its entries contradict each other; multiply those off the diagonal by "
            f"{np.floor(1000 / (1 - least)) / 1000:g} or less"
        )
    return matrix
