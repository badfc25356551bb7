"""Laws beside their textbook definitions, written in mpmath without the package."""

from collections.abc import Callable
from typing import NamedTuple

import mpmath
import numpy as np

import symreliab as sr

mp = mpmath.mp.clone()
mp.dps = 60


class Reference(NamedTuple):
    """A law, its survival function and density, and the order from which its moments are infinite."""

    law: sr.Lifetime
    sf: Callable
    pdf: Callable
    kinks: tuple = ()
    tail_index: float = np.inf

    def integral(self, function, low, high):
        """The integral over log time. The law's quantiles serve only to cut the range."""
        inner = self.law.quantile([1e-12, 1e-4, 0.1, 0.5, 0.9, 1 - 1e-4, 1 - 1e-9, 1 - 1e-15])
        light = self.tail_index == np.inf
        high = min(high, inner[-1] * 1e4 if light else np.inf)
        cuts = sorted({low, high, *(x for x in (*inner, 2 * inner[-1], *self.kinks) if low < x < high)})
        with mp.workdps(30):
            size = max(abs(function(mp.mpf(x)) * x) for x in cuts if 0 < x < np.inf) or 1

        def integrand(u):
            if abs(u) > 1e4:
                return 0
            with mp.workdps(30):
                return function(mp.exp(u)) * mp.exp(u) / size

        edges = [mp.log(x) for x in cuts]
        with mp.workdps(13):
            return float(mp.quad(integrand, edges) * size)


def decay(x):
    return mp.exp(-x) if x < 1e9 else mp.zero


def exponential(k, b):
    return Reference(sr.Exponential(rate=1 / b), lambda t: decay(t / b), lambda t: decay(t / b) / b)


def weibull(k, b):
    return Reference(
        sr.Weibull(shape=k, scale=b),
        lambda t: decay((t / b) ** k),
        lambda t: k / t * (t / b) ** k * decay((t / b) ** k),
    )


def gamma(k, b):
    return Reference(
        sr.Gamma(shape=k, rate=1 / b),
        lambda t: mp.gammainc(k, t / b, regularized=True) if t < 1e4 * b else mp.zero,
        lambda t: (t / b) ** k * decay(t / b) / (t * mp.gamma(k)),
    )


def lognormal(k, b):
    mu, sigma = float(np.log(b)), 0.5 / k
    return Reference(
        sr.LogNormal(mu=mu, sigma=sigma),
        lambda t: mp.ncdf((mu - mp.log(t)) / sigma),
        lambda t: mp.npdf(mp.log(t), mu, sigma) / t,
        tail_index=1e9,
    )


def loglogistic(k, b):
    return Reference(
        sr.LogLogistic(shape=k, scale=b),
        lambda t: 1 / (1 + (t / b) ** k),
        lambda t: k / t * (t / b) ** k / (1 + (t / b) ** k) ** 2,
        tail_index=k,
    )


def inverse_gaussian(k, b):
    def sf(t):
        root = mp.sqrt(k * b / t)
        if t < 1e-9 * b:
            return mp.one
        return mp.ncdf(root * (1 - t / b)) - mp.exp(2 * k) * mp.ncdf(-root * (1 + t / b))

    return Reference(
        sr.InverseGaussian(mean=b, shape=k * b),
        sf,
        lambda t: mp.sqrt(k * b / (2 * mp.pi * t**3)) * decay(k * (t - b) ** 2 / (2 * b * t)),
    )


def gompertz(k, b):
    def sf(t):
        return decay(k * mp.expm1(t / b)) if t < 50 * b else mp.zero

    return Reference(sr.Gompertz(shape=k, rate=1 / b), sf, lambda t: sf(t) and k / b * mp.exp(t / b) * sf(t))


def lomax(k, b):
    return Reference(
        sr.Lomax(shape=k, scale=b),
        lambda t: (1 + t / b) ** -k,
        lambda t: k / (b + t) * (1 + t / b) ** -k,
        tail_index=k,
    )


def uniform(k, b):
    low, high = (b if k > 1 else 0), b * (1 + k)
    return Reference(
        sr.Uniform(low=low, high=high),
        lambda t: min(max((high - t) / (mp.mpf(high) - low), 0), 1),
        lambda t: (low <= t < high) / (mp.mpf(high) - low),
        (low, high),
    )


def phase_type(k, b):
    """Two phases in a row, with rates 1 / b and (1 + k) / b."""
    first, second = 1 / b, (1 + k) / b
    gap = mp.mpf(second) - first
    return Reference(
        sr.PhaseType(initial=[1, 0], generator=[[-first, first], [0, -second]]),
        lambda t: (second * decay(first * t) - first * decay(second * t)) / gap,
        lambda t: (decay(first * t) - decay(second * t)) * first * second / gap,
    )


def mixture(k, b):
    one, other = weibull(k, b), exponential(k, 3 * b)
    return Reference(
        sr.Mixture([(0.25, one.law), (0.75, other.law)]),
        lambda t: (one.sf(t) + 3 * other.sf(t)) / 4,
        lambda t: (one.pdf(t) + 3 * other.pdf(t)) / 4,
        (b, *one.law.quantile([0.01, 0.999999])),
    )


def shifted(k, b):
    base = weibull(1 + k, b)
    return Reference(
        base.law.shifted(b / 4),
        lambda t: base.sf(t - b / 4) if t > b / 4 else mp.one,
        lambda t: base.pdf(t - b / 4) if t > b / 4 else mp.zero,
        (b / 4,),
    )


def scaled(k, b):
    base = weibull(k, 2.0)
    return Reference(base.law.scaled(b), lambda t: base.sf(t / b), lambda t: base.pdf(t / b) / b)


def given_age(k, b):
    base, age = weibull(k, b), 1.05 * b
    return Reference(
        base.law.given_age(age),
        lambda t: base.sf(age + t) / base.sf(mp.mpf(age)),
        lambda t: base.pdf(age + t) / base.sf(mp.mpf(age)),
    )


def equilibrium(k, b):
    base, power = weibull(k, b), 1 / mp.mpf(k)
    return Reference(
        base.law.equilibrium(),
        lambda t: mp.gammainc(power, (t / b) ** k, regularized=True) if (t / b) ** k < 1e4 else mp.zero,
        lambda t: base.sf(t) / (b * mp.gamma(1 + power)),
    )


def standby_pair(k, b):
    parts = sr.Gamma(shape=k, rate=1 / b), sr.Gamma(shape=0.75, rate=1 / b)
    return gamma(k + 0.75, b)._replace(law=sr.standby(*parts))


#: Each takes a shape and a scale.
REFERENCES = [
    *(exponential, weibull, gamma, lognormal, loglogistic, inverse_gaussian, gompertz, lomax, uniform),
    *(phase_type, mixture, shifted, scaled, given_age, equilibrium, standby_pair),
]
