"""The named continuous laws."""

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import HazardLaw, Lifetime, variable
from symreliab.modelling.domains import NONNEGATIVE, POSITIVE, REAL
from symreliab.modelling.types import Scalar
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.nodes.equivalent import equivalent

Generator = np.random.Generator


def _normal_cdf(z: sp.Expr) -> sp.Expr:
    return sp.erfc(-z / sp.sqrt(2)) / 2


#: One index for all series, so that equal results compare equal.
_RENEWAL = sp.Dummy("n", integer=True, positive=True)


class _LightTailed(Lifetime):
    def _has_all_moments(self) -> bool:
        return True


class Exponential(_LightTailed, HazardLaw):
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

    def _sample(self, generator: Generator, count: int) -> np.ndarray:
        return generator.standard_exponential(count) / float(self.rate)


class Weibull(_LightTailed, HazardLaw):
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
        spent = self._cumulative_hazard(t)
        formula = self.scale / self.shape * sp.lowergamma(1 / self.shape, spent)
        return equivalent(formula, sp.Piecewise((t, spent < 1e-17), (formula, True)))  # spent may underflow

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        spent = self._cumulative_hazard(t)
        return self.scale / self.shape * sp.exp(spent) * sp.uppergamma(1 / self.shape, spent)

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return self.scale**order * sp.gamma(1 + order / self.shape)

    def _sample(self, generator: Generator, count: int) -> np.ndarray:
        return float(self.scale) * generator.weibull(float(self.shape), count)


class Gamma(_LightTailed):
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
        if order.is_Integer and order < 10:
            return sp.rf(self.shape, order) / self.rate**order
        return sp.gamma(self.shape + order) / (sp.gamma(self.shape) * self.rate**order)

    def _variance(self) -> sp.Expr:
        return self.shape / self.rate**2

    def _exact_renewals(self, t: sp.Expr, density: bool) -> sp.Expr:
        total = Gamma(shape=(n := _RENEWAL) * self.shape, rate=self.rate)
        return sp.Sum(total._density(t) if density else total._cdf(t), (n, 1, sp.oo))

    def _sample(self, generator: Generator, count: int) -> np.ndarray:
        return generator.standard_gamma(float(self.shape), count) / float(self.rate)


class LogNormal(_LightTailed):
    r"""The law whose logarithm is normal: :math:`F(t) = \Phi((\log t - \mu) / \sigma)`.

    Parameters
    ----------
    mu : number or expression
        The mean of log X.
    sigma : number or expression
        The standard deviation of log X, positive.

    Examples
    --------
    >>> sr.LogNormal(mu=2, sigma=1).mean()
    exp(5/2)
    """

    domains = {"mu": REAL, "sigma": POSITIVE}

    def __init__(self, *, mu: Scalar, sigma: Scalar) -> None:
        self._store(mu=mu, sigma=sigma)

    def _score(self, t: sp.Expr) -> sp.Expr:
        return (sp.log(t) - self.mu) / self.sigma

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return _normal_cdf(-self._score(t))

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return _normal_cdf(self._score(t))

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
        return t * self._sf(t) + self._moment(sp.S.One) * _normal_cdf(self._score(t) - self.sigma)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        return self._moment(sp.S.One) * _normal_cdf(self.sigma - self._score(t)) / self._sf(t) - t

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return sp.exp(order * self.mu + order**2 * self.sigma**2 / 2)

    def _variance(self) -> sp.Expr:
        return (sp.exp(self.sigma**2) - 1) * sp.exp(2 * self.mu + self.sigma**2)

    def _sample(self, generator: Generator, count: int) -> np.ndarray:
        return generator.lognormal(float(self.mu), float(self.sigma), count)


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
        spent = self._cumulative_hazard(t)
        computation = sp.Piecewise(
            (mean - t, spent < 1e-17),
            (early, t < self.scale),
            (late, spent < 40),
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

    def _sample(self, generator: Generator, count: int) -> np.ndarray:
        return float(self.scale) * np.exp(generator.logistic(size=count) / float(self.shape))


class InverseGaussian(_LightTailed):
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
        """The standard score, and the term of the reflected path."""
        mean, root = self._fields["mean"], sp.sqrt(self.shape / t)
        reflected = sp.exp(2 * self.shape / mean) * _normal_cdf(-root * (t + mean) / mean)
        return root * (t - mean) / mean, reflected

    def _sf(self, t: sp.Expr) -> sp.Expr:
        score, reflected = self._parts(t)
        return _normal_cdf(-score) - reflected

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        score, reflected = self._parts(t)
        return _normal_cdf(score) + reflected

    def _density(self, t: sp.Expr) -> sp.Expr:
        return sp.sqrt(self.shape / (2 * sp.pi * t**3)) * sp.exp(-(self._parts(t)[0] ** 2) / 2)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        textbook, score = super()._hazard(t), self._parts(t)[0]
        x, mean, root = variable(), self._fields["mean"], sp.sqrt(self.shape / (2 * t))
        near, far = (sp.exp(z**2) * sp.erfc(z) for z in (root * (t - mean) / mean, root * (t + mean) / mean))
        scaled = 2 * root / (sp.sqrt(sp.pi) * t * (near - far))
        # Far out even these two terms cancel, and the density's rate of decay tells all.
        decay = self.shape / 2 * (mean**-2 - x**-2) + 3 / (2 * x)
        asymptote = (decay + decay.diff(x) / decay).xreplace({x: t})
        return equivalent(
            textbook, sp.Piecewise((textbook, score < 20), (scaled, score < 300), (asymptote, True))
        )

    def _cumulative_hazard(self, t: sp.Expr) -> sp.Expr:
        score = self._parts(t)[0]
        late = score**2 / 2 + sp.log(self._hazard(t)) + (sp.log(2 * sp.pi / self.shape) + 3 * sp.log(t)) / 2
        return equivalent(
            -sp.log(self._sf(t)), sp.Piecewise((super()._cumulative_hazard(t), score < 20), (late, True))
        )

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        mean = self._fields["mean"]
        return sp.exp(-2 * mean * s / (1 + sp.sqrt(1 + 2 * mean**2 * s / self.shape)))

    def _restricted_mean(self, t: sp.Expr) -> sp.Expr:
        score, reflected = self._parts(t)
        return t * self._sf(t) + self._fields["mean"] * (_normal_cdf(score) - reflected)

    def _mean_residual_life(self, t: sp.Expr) -> sp.Expr:
        score, reflected = self._parts(t)
        return self._fields["mean"] * (_normal_cdf(-score) + reflected) / self._sf(t) - t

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

    def _exact_renewals(self, t: sp.Expr, density: bool) -> sp.Expr:
        total = InverseGaussian(mean=(n := _RENEWAL) * self._fields["mean"], shape=n**2 * self.shape)
        return sp.Sum(total._density(t) if density else total._cdf(t), (n, 1, sp.oo))

    def _sample(self, generator: Generator, count: int) -> np.ndarray:
        return generator.wald(float(self._fields["mean"]), float(self.shape), count)


class Gompertz(_LightTailed, HazardLaw):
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
        return equivalent(formula, sp.Piecewise((formula, level < 1e17), (1 / self._hazard(t), True)))

    def _moment(self, order: sp.Expr) -> sp.Expr:
        return self._mean_residual_life(sp.S.Zero) if order == 1 else super()._moment(order)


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
        ratio = (
            1 / sp.ff(self.shape - 1, order)
            if order.is_Integer
            else sp.gamma(self.shape - order) / sp.gamma(self.shape)
        )
        return sp.Piecewise(
            (self.scale**order * sp.gamma(1 + order) * ratio, self.shape > order), (sp.oo, True)
        )

    def _variance(self) -> sp.Expr:
        return sp.Piecewise(
            (self.scale**2 * self.shape / ((self.shape - 1) ** 2 * (self.shape - 2)), self.shape > 2),
            (sp.oo, True),
        )

    def _sample(self, generator: Generator, count: int) -> np.ndarray:
        return float(self.scale) * generator.pareto(float(self.shape), count)


class Uniform(_LightTailed):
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
        return value  # each formula here already covers the times beyond the range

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
        n, j, width = _RENEWAL, sp.Dummy("j", integer=True, nonnegative=True), self.high - self.low
        if self.low == 0:
            excess = t / width - j
            term = (-excess) ** j * sp.exp(excess) / sp.factorial(j)
            if density:
                term = (
                    (-1) ** j
                    * sp.exp(excess)
                    / sp.factorial(j)
                    * sp.Piecewise((1, sp.Eq(j, 0)), (excess ** (j - 1) * t / width, True))
                    / width
                )
            return sp.Sum(term, (j, 0, sp.floor(t / width))) - (0 if density else 1)
        excess, power = (t - n * self.low) / width - j, n - 1 if density else n
        term = (
            (-1) ** j
            * sp.binomial(n, j)
            * sp.Piecewise((excess**power, excess >= 0), (0, True))
            / sp.factorial(power)
        )
        return sp.Sum(term / (width if density else 1), (j, 0, n), (n, 1, sp.floor(t / self.low)))

    def _sample(self, generator: Generator, count: int) -> np.ndarray:
        return generator.uniform(float(self.low), float(self.high), count)
