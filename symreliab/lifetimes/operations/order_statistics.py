"""Order statistics, as the distortion of a law by an incomplete beta function.

References
----------
David and Nagaraja (2003), Order Statistics, third edition, Wiley, section 2.1.
"""

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.builders import builds
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.lifetimes.operations.distortions import Distortion, U, V
from symreliab.modelling.calls import Method
from symreliab.modelling.domains import COUNT
from symreliab.modelling.types import Scalar
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.nodes.equivalent import equivalent

#: Up to this size the generator is written out as a polynomial.
POLYNOMIAL_SIZE_LIMIT = 12


class OrderStatistic(Distortion):
    """The r-th shortest of n independent lives. See ``Lifetime.order_statistic``."""

    domains = {"rank": COUNT, "size": COUNT}

    def __init__(self, law: Lifetime, rank: Scalar, size: Scalar) -> None:
        self._store(law=law, rank=rank, size=size)
        self._check()

    def _check(self) -> None:
        if (self.size - self.rank).is_negative:
            raise ModelError(f"rank must be at most size, got rank = {self.rank} and size = {self.size}")

    def _call(self) -> tuple[str, list[object], dict[str, object]]:
        return Method(self.law, "order_statistic"), [self.rank, self.size], {}

    def _generator(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        failed, left = self.rank, self.size - self.rank + 1
        ways = sp.gamma(self.size + 1) / (sp.gamma(failed) * sp.gamma(left))
        ends = sp.betainc_regularized(failed, left, 0, U), sp.betainc_regularized(left, failed, 0, V)
        return *ends, ways * U ** (failed - 1) * V ** (left - 1)

    def _has_all_moments(self) -> bool:
        return self.law._has_all_moments()

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return self.law.quantile(generator.beta(int(self.rank), int(self.size - self.rank + 1), count))


class _SmallOrderStatistic(OrderStatistic):
    """An order statistic of a small, fixed size. Its generator is a polynomial, so its integrals close."""

    domains = {}

    def _generator(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        terms = [sp.binomial(self.size, n) * U**n * V ** (self.size - n) for n in range(self.size + 1)]
        return sp.Add(*terms[self.rank :]), sp.Add(*terms[: self.rank]), super()._generator()[2]


class _Minimum(OrderStatistic):
    """The shortest of n lives, whose survival function is a power."""

    def _generator(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        rise, fall, _ = super()._generator()
        return (
            equivalent(1 - V**self.size, rise),
            equivalent(V**self.size, fall),
            self.size * V ** (self.size - 1),
        )


class _Maximum(OrderStatistic):
    """The longest of n lives, whose distribution function is a power."""

    def _generator(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        rise, fall, _ = super()._generator()
        return (
            equivalent(U**self.size, rise),
            equivalent(1 - U**self.size, fall),
            self.size * U ** (self.size - 1),
        )


@builds("order_statistic")
def order_statistic(law: Lifetime, rank: Scalar, size: Scalar) -> Lifetime:
    """Make an order statistic, of the class that has the shortest formulas for it."""
    r, n = COUNT.expression(rank, "rank"), COUNT.expression(size, "size")
    if r.is_Integer and n.is_Integer and n <= POLYNOMIAL_SIZE_LIMIT:
        return _SmallOrderStatistic(law, r, n)
    if r == 1:
        return _Minimum(law, r, n)
    if r == n:
        return _Maximum(law, r, n)
    return OrderStatistic(law, r, n)
