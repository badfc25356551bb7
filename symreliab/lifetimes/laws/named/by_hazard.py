"""The named laws that are defined by their hazards."""

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import HazardLaw, Lifetime
from symreliab.lifetimes.laws.named.common import (
    NEGLIGIBLE,
    LightTailed,
)
from symreliab.lifetimes.laws.named.gamma import Gamma
from symreliab.modelling.domains import NONNEGATIVE, POSITIVE
from symreliab.modelling.types import Scalar
from symreliab.symbolic.nodes.equivalent import equivalent


class Exponential(LightTailed, HazardLaw):
    r"""The law with constant hazard: :math:`\bar F(t) = e^{-\lambda t}`.

    Parameters
    ----------
    rate : number or expression
        :math:`\lambda > 0`.

    Examples
    --------
    >>> t, b = sp.symbols("t b", positive=True)
    >>> sr.Exponential(rate=b).sf(t)
    exp(-b*t)
    """

    domains = {"rate": POSITIVE}

    def __init__(self, *, rate: Scalar) -> None:
        self._store(rate=rate)

    def given_age(self, age: Scalar) -> Lifetime:
        """The same law, since it has no memory.

        Parameters
        ----------
        age : number or expression
            The age that the unit has reached.
        """
        NONNEGATIVE.expression(age, "age")
        return self

    def equilibrium(self) -> Lifetime:
        """The same law, since it has no memory."""
        return self

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return self.rate * t

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self.rate

    def _sum_of(self, count: sp.Expr) -> Lifetime:
        return Gamma(shape=count, rate=self.rate)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return -sp.log(1 - p) / self.rate

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return self.rate / (self.rate + s)

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        return self._cdf(t) / self.rate

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        return 1 / self.rate

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return sp.gamma(1 + order) / self.rate**order

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return generator.standard_exponential(count) / float(self.rate)


class Weibull(LightTailed, HazardLaw):
    r"""The Weibull law: :math:`\bar F(t) = \exp(-(t/b)^k)`.

    Parameters
    ----------
    shape : number or expression
        k > 0.
    scale : number or expression
        b > 0.

    Examples
    --------
    >>> k, b = sp.symbols("k b", positive=True)
    >>> sr.Weibull(shape=k, scale=b).mean()
    b*gamma(1 + 1/k)
    """

    domains = {"shape": POSITIVE, "scale": POSITIVE}

    def __init__(self, *, shape: Scalar, scale: Scalar) -> None:
        self._store(shape=shape, scale=scale)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return (t / self.scale) ** self.shape

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self.shape / self.scale * (t / self.scale) ** (self.shape - 1)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.scale * (-sp.log(1 - p)) ** (1 / self.shape)

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        cumulative = self._cumulative_hazard(t)
        formula = self.scale / self.shape * sp.lowergamma(1 / self.shape, cumulative)
        # Early in life the cumulative hazard may underflow, and then the whole time is lived.
        return equivalent(formula, sp.Piecewise((t, cumulative < NEGLIGIBLE), (formula, True)))

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        cumulative = self._cumulative_hazard(t)
        return self.scale / self.shape * sp.exp(cumulative) * sp.uppergamma(1 / self.shape, cumulative)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return self.scale**order * sp.gamma(1 + order / self.shape)

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return float(self.scale) * generator.weibull(float(self.shape), count)


class Gompertz(LightTailed, HazardLaw):
    r"""The Gompertz law, with hazard :math:`h(t) = k \lambda e^{\lambda t}`.

    Parameters
    ----------
    shape : number or expression
        k > 0.
    rate : number or expression
        :math:`\lambda > 0`.

    Examples
    --------
    >>> t, k, b = sp.symbols("t k b", positive=True)
    >>> sr.Gompertz(shape=k, rate=b).hazard(t)
    b*k*exp(b*t)
    """

    domains = {"shape": POSITIVE, "rate": POSITIVE}

    def __init__(self, *, shape: Scalar, rate: Scalar) -> None:
        self._store(shape=shape, rate=rate)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return self.shape * (sp.exp(self.rate * t) - 1)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self.shape * self.rate * sp.exp(self.rate * t)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return sp.log(1 - sp.log(1 - p) / self.shape) / self.rate

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        level = self._hazard(t) / self.rate
        formula = sp.exp(level) * sp.expint(1, level) / self.rate
        return equivalent(
            formula, sp.Piecewise((formula, level < 1 / NEGLIGIBLE), (1 / self._hazard(t), True))
        )

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return self._mean_residual_life(sp.S.Zero) if order == 1 else super()._moment(order)
