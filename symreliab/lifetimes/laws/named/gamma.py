"""The gamma law."""

import numpy as np
import sympy as sp

from symreliab.lifetimes.laws.named.common import (
    RENEWAL_INDEX,
    LightTailed,
    renewal_series,
)
from symreliab.modelling.domains import POSITIVE
from symreliab.modelling.types import Scalar

#: Below this order, a whole moment is written out as a product.
WRITTEN_ORDER_LIMIT = 10


class Gamma(LightTailed):
    r"""The gamma (or Erlang) law: :math:`f(t) = \lambda^k t^{k-1} e^{-\lambda t} / \Gamma(k)`.

    Parameters
    ----------
    shape : number or expression
        k > 0.
    rate : number or expression
        :math:`\lambda > 0`.

    Examples
    --------
    >>> s, k, b = sp.symbols("s k b", positive=True)
    >>> sr.Gamma(shape=k, rate=b).laplace(s)
    (b/(b + s))**k
    """

    domains = {"shape": POSITIVE, "rate": POSITIVE}

    def __init__(self, *, shape: Scalar, rate: Scalar) -> None:
        self._store(shape=shape, rate=rate)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return sp.uppergamma(self.shape, self.rate * t) / sp.gamma(self.shape)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return sp.lowergamma(self.shape, self.rate * t) / sp.gamma(self.shape)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self.rate * (self.rate * t) ** (self.shape - 1) * sp.exp(-self.rate * t) / sp.gamma(self.shape)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return -sp.log(self._sf(t))

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return (self.rate / (self.rate + s)) ** self.shape

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        return t * self._sf(t) + self._moment(sp.S.One) * Gamma(shape=self.shape + 1, rate=self.rate)._cdf(t)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        return (self.shape + t * self._hazard(t)) / self.rate - t

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if order.is_Integer and order < WRITTEN_ORDER_LIMIT:
            return sp.rf(self.shape, order) / self.rate**order
        return sp.gamma(self.shape + order) / (sp.gamma(self.shape) * self.rate**order)

    def _variance(self) -> sp.Expr:
        return self.shape / self.rate**2

    def _sum_of(self, count: sp.Expr) -> "Gamma":
        return Gamma(shape=count * self.shape, rate=self.rate)

    def _exact_renewals(self, t: sp.Expr, density: bool) -> sp.Expr:
        return renewal_series(self._sum_of(RENEWAL_INDEX), t, density)

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return generator.standard_gamma(float(self.shape), count) / float(self.rate)
