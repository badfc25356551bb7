"""The named laws whose tails fall as a power of the time."""

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import HazardLaw, Lifetime
from symreliab.lifetimes.laws.named.common import (
    NEGLIGIBLE,
)
from symreliab.modelling.domains import POSITIVE
from symreliab.modelling.types import Scalar
from symreliab.symbolic.nodes.equivalent import equivalent

#: Beyond this cumulative hazard, the log-logistic tail is a pure power in float64.
PURE_POWER_DEPTH = 40


class LogLogistic(Lifetime):
    r"""The log-logistic law: :math:`\bar F(t) = 1 / (1 + (t/b)^k)`.

    Moments of order k and above are infinite.

    Parameters
    ----------
    shape : number or expression
        k > 0.
    scale : number or expression
        b > 0, the median.

    Examples
    --------
    >>> sr.LogLogistic(shape=2, scale=10).mean()
    5*pi
    """

    domains = {"shape": POSITIVE, "scale": POSITIVE}

    def __init__(self, *, shape: Scalar, scale: Scalar) -> None:
        self._store(shape=shape, scale=scale)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return 1 / (1 + (t / self.scale) ** self.shape)

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return 1 / (1 + (t / self.scale) ** -self.shape)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        textbook = self.shape / self.scale * (t / self.scale) ** (self.shape - 1) * self._sf(t)
        return equivalent(
            textbook, sp.Piecewise((textbook, t < self.scale), (self.shape / t * self._cdf(t), True))
        )

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._hazard(t) * self._sf(t)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return sp.log(1 + (t / self.scale) ** self.shape)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.scale * (p / (1 - p)) ** (1 / self.shape)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        power = 1 / self.shape
        beyond = sp.betainc_regularized(1 - power, power, 0, self._sf(t))
        mean = self.scale * sp.pi * power / sp.sin(sp.pi * power)
        late = mean * beyond / self._sf(t)
        # Near zero the survival function is rounded to one, so there the other side of the integral serves.
        early = mean * (1 - sp.betainc_regularized(power, 1 - power, 0, self._cdf(t))) / self._sf(t)
        cumulative = self._cumulative_hazard(t)
        computation = sp.Piecewise(
            (mean - t, cumulative < NEGLIGIBLE),
            (early, t < self.scale),
            (late, cumulative < PURE_POWER_DEPTH),
            (t / (self.shape - 1), True),
        )
        odds = (t / self.scale) ** -self.shape
        # SymPy cannot substitute shape = 1 into the beta function, even in a branch that is not taken.
        shown = t * (1 + odds) / (self.shape - 1) * sp.hyper([1, 1 - power], [2 - power], -odds)
        return sp.Piecewise((equivalent(shown, computation), self.shape > 1), (sp.oo, True))

    def _moment(self, order: sp.Expr) -> sp.Expr:
        angle = sp.pi * order / self.shape
        return sp.Piecewise((self.scale**order * angle / sp.sin(angle), self.shape > order), (sp.oo, True))

    def _variance(self) -> sp.Expr:
        angle = sp.pi / self.shape
        spread = 2 * angle / sp.sin(2 * angle) - (angle / sp.sin(angle)) ** 2
        return sp.Piecewise((self.scale**2 * spread, self.shape > 2), (sp.oo, True))

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return float(self.scale) * np.exp(generator.logistic(size=count) / float(self.shape))


class Lomax(HazardLaw):
    r"""The Lomax (Pareto II) law: :math:`\bar F(t) = (1 + t/b)^{-k}`.

    Moments of order k and above are infinite.

    Parameters
    ----------
    shape : number or expression
        k > 0.
    scale : number or expression
        b > 0.

    Examples
    --------
    >>> k, b = sp.symbols("k b", positive=True)
    >>> sr.Lomax(shape=k, scale=b).mean()
    Piecewise((b/(k - 1), k > 1), (oo, True))
    """

    domains = {"shape": POSITIVE, "scale": POSITIVE}

    def __init__(self, *, shape: Scalar, scale: Scalar) -> None:
        self._store(shape=shape, scale=scale)

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return (1 + t / self.scale) ** -self.shape

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return 1 - self._sf(t)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self.shape / self.scale * (1 + t / self.scale) ** (-self.shape - 1)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return self.shape * sp.log(1 + t / self.scale)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self.shape / (self.scale + t)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.scale * ((1 - p) ** (-1 / self.shape) - 1)

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        growth = 1 + t / self.scale
        general = (1 - growth ** (1 - self.shape)) / (self.shape - 1)
        return self.scale * sp.Piecewise((sp.log(growth), sp.Eq(self.shape - 1, 0)), (general, True))

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise(((self.scale + t) / (self.shape - 1), self.shape > 1), (sp.oo, True))

    def _moment(self, order: sp.Expr) -> sp.Expr:
        if order.is_Integer:
            ratio = 1 / sp.ff(self.shape - 1, order)
        else:
            ratio = sp.gamma(self.shape - order) / sp.gamma(self.shape)
        return sp.Piecewise(
            (self.scale**order * sp.gamma(1 + order) * ratio, self.shape > order), (sp.oo, True)
        )

    def _variance(self) -> sp.Expr:
        return sp.Piecewise(
            (self.scale**2 * self.shape / ((self.shape - 1) ** 2 * (self.shape - 2)), self.shape > 2),
            (sp.oo, True),
        )

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return float(self.scale) * generator.pareto(float(self.shape), count)
