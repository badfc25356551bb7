"""The uniform law."""

import numpy as np
import sympy as sp

from symreliab.lifetimes.laws.named.common import (
    RENEWAL_INDEX,
    LightTailed,
)
from symreliab.modelling.domains import NONNEGATIVE, POSITIVE
from symreliab.modelling.types import Scalar
from symreliab.numeric.errors import ModelError


class Uniform(LightTailed):
    r"""The uniform law: :math:`f(t) = 1 / (b - a)` for a <= t < b.

    Parameters
    ----------
    low : number or expression
        a >= 0.
    high : number or expression
        b > a.

    Examples
    --------
    >>> sr.Uniform(low=2, high=6).variance()
    4/3
    """

    domains = {"low": NONNEGATIVE, "high": POSITIVE}

    def __init__(self, *, low: Scalar, high: Scalar) -> None:
        self._store(low=low, high=high)
        self._check()

    def _check(self) -> None:
        if (self.high - self.low).is_nonpositive:
            raise ModelError(f"high must be above low, got low = {self.low} and high = {self.high}")

    def _by_range(self, t: sp.Expr, before: Scalar, within: sp.Expr, beyond: Scalar) -> sp.Expr:
        early = [(before, t < self.low)] if self.low != 0 else []
        return sp.Piecewise(*early, (within, t < self.high), (beyond, True))

    def _upper(self) -> sp.Expr:
        return self.high

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return self._by_range(t, 1, (self.high - t) / (self.high - self.low), 0)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self._by_range(t, 0, (t - self.low) / (self.high - self.low), 1)

    def _while_alive(self, t: sp.Expr, value: sp.Expr, afterwards: Scalar) -> sp.Expr:
        return value  # Each formula here already covers the times beyond the range.

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._by_range(t, 0, 1 / (self.high - self.low), 0)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self._by_range(t, 0, 1 / (self.high - t), sp.oo)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return self._by_range(t, 0, sp.log(1 + (t - self.low) / (self.high - t)), sp.oo)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.low + p * (self.high - self.low)

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        width = self.high - self.low
        return sp.exp(-s * self.low) * (1 - sp.exp(-s * width)) / (s * width)

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        return self._by_range(
            t, t, t - (t - self.low) ** 2 / (2 * (self.high - self.low)), self._moment(sp.S.One)
        )

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        return self._by_range(t, self._moment(sp.S.One) - t, (self.high - t) / 2, 0)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if order.is_Integer:
            return sum(self.low**j * self.high ** (order - j) for j in range(order + 1)) / (order + 1)
        return (self.high ** (order + 1) - self.low ** (order + 1)) / ((order + 1) * (self.high - self.low))

    def _variance(self) -> sp.Expr:
        return (self.high - self.low) ** 2 / 12

    def _exact_renewals(self, t: sp.Expr, density: bool) -> sp.Expr:
        n, j, width = RENEWAL_INDEX, sp.Dummy("j", integer=True, nonnegative=True), self.high - self.low
        if self.low == 0:
            # From zero, the sum over the number of lives has a closed form on each multiple of the width.
            excess, terms = t / width - j, (j, 0, sp.floor(t / width))
            if not density:
                return sp.Sum((-excess) ** j * sp.exp(excess) / sp.factorial(j), terms) - 1
            slope = sp.Piecewise((1, sp.Eq(j, 0)), (excess ** (j - 1) * t / width, True))
            return sp.Sum((-1) ** j * sp.exp(excess) / sp.factorial(j) * slope / width, terms)
        # The sum of n lives has a shifted and scaled Irwin-Hall law.
        excess = (t - n * self.low) / width - j
        power, unit = (n - 1, width) if density else (n, 1)
        ramp = sp.Piecewise((excess**power, excess >= 0), (0, True))
        term = (-1) ** j * sp.binomial(n, j) * ramp / sp.factorial(power)
        return sp.Sum(term / unit, (j, 0, n), (n, 1, sp.floor(t / self.low)))

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return generator.uniform(float(self.low), float(self.high), count)
