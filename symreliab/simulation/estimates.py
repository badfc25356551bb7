"""Estimates with standard errors, and the running sums from which they come.

A long-run rate is a ratio of two means, and its standard error is that of the delta method. The sums of
squares of two chunks are merged by the pairwise update, which takes no difference of large numbers.

References
----------
.. [1] S. Asmussen and P. W. Glynn, "Stochastic Simulation: Algorithms and Analysis", Springer, 2007.
.. [2] T. F. Chan, G. H. Golub and R. J. LeVeque, "Algorithms for computing the sample variance: analysis and
       recommendations", The American Statistician 37, 1983.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from types import EllipsisType
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from symreliab.modelling.domains import FRACTION
from symreliab.numeric.arrays import Array, Numbers
from symreliab.numeric.errors import ModelError
from symreliab.numeric.evaluation import as_numbers

#: Values that differ by less than this share are equal but for rounding.
ROUNDING = 1e-9
#: A standard error below this share of the value is rounding too, and does not set the printed digits.
NEGLIGIBLE_ERROR = 1e-10


def _plain(value: Array) -> Numbers:
    return value if np.ndim(value) else float(value)


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A simulated quantity. It is indexed like its arrays, and ``float`` gives a single one's value.

    Attributes
    ----------
    value : float or ndarray
        The estimate.
    standard_error : float or ndarray
        Its standard deviation over seeds. It is zero if all replications gave the same result.
    """

    value: Numbers
    standard_error: Numbers

    @classmethod
    def _stacked(cls, parts: Sequence["Estimate"], shape: tuple[int, ...]) -> "Estimate":
        values = np.array([part.value for part in parts])
        errors = np.array([part.standard_error for part in parts])
        return cls(_plain(np.reshape(values, shape)), _plain(np.reshape(errors, shape)))

    def confidence_interval(self, *, confidence: float = 0.95) -> tuple[Numbers, Numbers]:
        r"""The ends :math:`\hat\theta \pm z \sigma` of the normal approximation's interval.

        Parameters
        ----------
        confidence : float, optional
            The chance that the interval covers the truth.
        """
        level = FRACTION.number(confidence, "confidence")
        margin = -float(scipy.special.ndtri((1 - level) / 2)) * self.standard_error
        return self.value - margin, self.value + margin

    def z_score(self, expected: ArrayLike) -> Numbers:
        r"""How many standard errors the estimate lies above a value, :math:`(\hat\theta - \theta) / \sigma`.

        Values that agree to nine digits give zero, so that rounding does not count as a difference.

        Parameters
        ----------
        expected : array_like
            The value, such as the model's own.
        """
        gap = self.value - as_numbers(expected, "expected")
        with np.errstate(all="ignore"):
            return _plain(np.where(abs(gap) <= ROUNDING * np.abs(self.value), 0.0, gap / self.standard_error))

    def __getitem__(self, index: int | slice | tuple[int | slice | EllipsisType, ...] | Array) -> "Estimate":
        return Estimate(_plain(np.asarray(self.value)[index]), _plain(np.asarray(self.standard_error)[index]))

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        if np.ndim(self.value):
            return f"Estimate(value={self.value}, standard_error={self.standard_error})"
        value, error = float(self.value), float(self.standard_error)
        if not (value and error > NEGLIGIBLE_ERROR * abs(value)):
            return f"{value:.10g} ± {error:.2g}"
        # Two digits of the error, and the value to the same place.
        place, lead = (math.floor(math.log10(abs(x))) for x in (error, value))
        if -7 < place < 2:
            return f"{value:.{1 - place}f} ± {error:.{1 - place}f}"
        return f"{value:.{max(lead - place + 1, 0)}e} ± {error:.1e}"


class Moments(NamedTuple):
    r"""Sums over replications of amounts y, in columns, and of the length x that they are divided by.

    A plain mean has x = 1. The sums of products are about the means, so that they keep their digits.
    """

    size: int
    amount: Array
    length: float
    amount_squares: Array
    products: Array
    length_squares: float

    @classmethod
    def of(cls, amounts: Array, lengths: Array | None = None) -> "Moments":
        """From one row for each replication."""
        size = len(amounts)
        amounts = amounts.reshape(size, -1).astype(float, copy=False)
        lengths = np.ones(size) if lengths is None else lengths
        if not (np.isfinite(amounts).all() and np.isfinite(lengths).all()):
            raise ModelError("a replication gave an infinite time or cost, so there is no mean to estimate")
        amount, length = amounts.mean(axis=0), float(lengths.mean())
        y, x = amounts - amount, lengths - length
        # Unlike a matrix product, these add in one order whatever the number of threads.
        squares, products = np.einsum("ij,ij->j", y, y), np.einsum("i,ij->j", x, y)
        return cls(size, amount, length, squares, products, float(np.sum(x * x)))

    def merged(self, other: "Moments") -> "Moments":
        """The sums over both sets of replications."""
        size = self.size + other.size
        y, x = other.amount - self.amount, other.length - self.length
        share = other.size / size
        weight = self.size * share
        return Moments(
            size,
            self.amount + share * y,
            self.length + share * x,
            self.amount_squares + other.amount_squares + weight * y * y,
            self.products + other.products + weight * x * y,
            self.length_squares + other.length_squares + weight * x * x,
        )

    def estimate(self) -> Estimate:
        r""":math:`r = \bar y / \bar x`, whose variance is that of :math:`y - r x` over :math:`n \bar x^2`."""
        if not self.length > 0:
            raise ModelError("every replication had length zero, so there is no rate to estimate")
        ratio = self.amount / self.length
        squares = self.amount_squares - 2 * ratio * self.products + ratio**2 * self.length_squares
        return Estimate(ratio, np.sqrt(np.maximum(squares, 0) / (self.size - 1) / self.size) / self.length)
