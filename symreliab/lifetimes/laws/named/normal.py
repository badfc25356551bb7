"""The named laws that are built on the normal distribution."""

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import variable
from symreliab.lifetimes.laws.named.common import (
    RENEWAL_INDEX,
    LightTailed,
    normal_cdf,
    renewal_series,
)
from symreliab.modelling.domains import POSITIVE, REAL, Domain
from symreliab.modelling.types import Scalar
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.nodes.equivalent import equivalent

#: Beyond the first standard score, the inverse Gaussian survival function nears underflow. Beyond the second,
#: even its scaled terms cancel, and the asymptotic form of the hazard is the more accurate.
LATE_SCORE, ASYMPTOTIC_SCORE = 20, 300


ABOVE_ONE = Domain("finite and above 1", 1, open_below=True)
NORMAL_95TH_PERCENTILE = sp.Float(1.6448536269514726)


class LogNormal(LightTailed):
    r"""The law whose logarithm is normal: :math:`F(t) = \Phi((\log t - \mu) / \sigma)`.

    Parameters
    ----------
    mu : number or expression
        The mean of log X.
    sigma : number or expression
        The standard deviation of log X, positive.
    median, error_factor : number or expression
        Another way to give the law, as risk assessments do. The error factor, above 1, is the ratio of the
        95th percentile to the median.

    Examples
    --------
    >>> sr.LogNormal(mu=2, sigma=1).mean()
    exp(5/2)
    """

    domains = {"mu": REAL, "sigma": POSITIVE}

    def __init__(
        self,
        *,
        mu: Scalar | None = None,
        sigma: Scalar | None = None,
        median: Scalar | None = None,
        error_factor: Scalar | None = None,
    ) -> None:
        if (mu is None) == (median is None) or (sigma is None) == (error_factor is None):
            raise ModelError("a lognormal law needs one of mu and median, and one of sigma and error_factor")
        if median is not None:
            mu = sp.log(POSITIVE.expression(median, "median"))
        if error_factor is not None:
            sigma = sp.log(ABOVE_ONE.expression(error_factor, "error_factor")) / NORMAL_95TH_PERCENTILE
        self._store(mu=mu, sigma=sigma)

    def _score(self, t: sp.Expr) -> sp.Expr:
        return (sp.log(t) - self.mu) / self.sigma

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return normal_cdf(-self._score(t))

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return normal_cdf(self._score(t))

    def _density(self, t: sp.Expr) -> sp.Expr:
        return sp.exp(-(self._score(t) ** 2) / 2) / (sp.sqrt(2 * sp.pi) * self.sigma * t)

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        return -sp.log(self._sf(t))

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        spread = sp.sqrt(2) * self.sigma
        return equivalent(
            sp.exp(self.mu + spread * sp.erfinv(2 * p - 1)), sp.exp(self.mu - spread * sp.erfcinv(2 * p))
        )

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        return t * self._sf(t) + self._moment(sp.S.One) * normal_cdf(self._score(t) - self.sigma)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        return self._moment(sp.S.One) * normal_cdf(self.sigma - self._score(t)) / self._sf(t) - t

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return sp.exp(order * self.mu + order**2 * self.sigma**2 / 2)

    def _variance(self) -> sp.Expr:
        return (sp.exp(self.sigma**2) - 1) * sp.exp(2 * self.mu + self.sigma**2)

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return generator.lognormal(float(self.mu), float(self.sigma), count)


class InverseGaussian(LightTailed):
    r"""The inverse Gaussian law: :math:`f(t) = \sqrt{k / (2 \pi t^3)} \exp(-k (t - m)^2 / (2 m^2 t))`.

    Parameters
    ----------
    mean : number or expression
        m > 0.
    shape : number or expression
        k > 0, a time; the variance is :math:`m^3 / k`.

    Examples
    --------
    >>> m, k = sp.symbols("m k", positive=True)
    >>> sr.InverseGaussian(mean=m, shape=k).variance()
    m**3/k
    """

    domains = {"mean": POSITIVE, "shape": POSITIVE}

    def __init__(self, *, mean: Scalar, shape: Scalar) -> None:
        self._store(mean=mean, shape=shape)

    def _parts(self, t: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Return the standard score, and the second term of the cdf, which is due to reflected paths."""
        mean, root = self._fields["mean"], sp.sqrt(self.shape / t)
        reflected = sp.exp(2 * self.shape / mean) * normal_cdf(-root * (t + mean) / mean)
        return root * (t - mean) / mean, reflected

    def _sf(self, t: sp.Expr) -> sp.Expr:
        score, reflected = self._parts(t)
        return normal_cdf(-score) - reflected

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        score, reflected = self._parts(t)
        return normal_cdf(score) + reflected

    def _density(self, t: sp.Expr) -> sp.Expr:
        return sp.sqrt(self.shape / (2 * sp.pi * t**3)) * sp.exp(-(self._parts(t)[0] ** 2) / 2)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        textbook, score = super()._hazard(t), self._parts(t)[0]
        x, mean, root = variable(), self._fields["mean"], sp.sqrt(self.shape / (2 * t))
        near, far = (sp.exp(z**2) * sp.erfc(z) for z in (root * (t - mean) / mean, root * (t + mean) / mean))
        scaled = 2 * root / (sp.sqrt(sp.pi) * t * (near - far))
        # Far out, the hazard is given by the rate at which the density decays.
        decay = self.shape / 2 * (mean**-2 - x**-2) + 3 / (2 * x)
        asymptote = (decay + decay.diff(x) / decay).xreplace({x: t})
        return equivalent(
            textbook,
            sp.Piecewise(
                (textbook, score < LATE_SCORE), (scaled, score < ASYMPTOTIC_SCORE), (asymptote, True)
            ),
        )

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        score = self._parts(t)[0]
        late = score**2 / 2 + sp.log(self._hazard(t)) + (sp.log(2 * sp.pi / self.shape) + 3 * sp.log(t)) / 2
        return equivalent(
            -sp.log(self._sf(t)),
            sp.Piecewise((super()._cumulative_hazard(t), score < LATE_SCORE), (late, True)),
        )

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        mean = self._fields["mean"]
        return sp.exp(-2 * mean * s / (1 + sp.sqrt(1 + 2 * mean**2 * s / self.shape)))

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        score, reflected = self._parts(t)
        return t * self._sf(t) + self._fields["mean"] * (normal_cdf(score) - reflected)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        score, reflected = self._parts(t)
        return self._fields["mean"] * (normal_cdf(-score) + reflected) / self._sf(t) - t

    def _moment(self, order: sp.Expr) -> sp.Expr:
        mean = self._fields["mean"]
        ratio = self.shape / mean
        if order.is_Integer:
            return mean**order * sum(
                sp.rf(order - j, 2 * j) / sp.factorial(j) / (2 * ratio) ** j for j in range(order)
            )
        return mean**order * sp.sqrt(2 * ratio / sp.pi) * sp.exp(ratio) * sp.besselk(order - sp.S.Half, ratio)

    def _variance(self) -> sp.Expr:
        return self._fields["mean"] ** 3 / self.shape

    def _sum_of(self, count: sp.Expr) -> "InverseGaussian":
        return InverseGaussian(mean=count * self._fields["mean"], shape=count**2 * self.shape)

    def _exact_renewals(self, t: sp.Expr, density: bool) -> sp.Expr:
        return renewal_series(self._sum_of(RENEWAL_INDEX), t, density)

    def _sample(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return generator.wald(float(self._fields["mean"]), float(self.shape), count)
