"""Special functions in forms that neither overflow nor lose their tails."""

from typing import Any

import numpy as np
from scipy import special

from symreliab.numeric.arrays import EPSILON, Array, piecewise


def upper_gamma_fraction(a: Any, x: Any) -> Array:
    """exp(x) x**-a Gamma(a, x) by Legendre's continued fraction, for x >= 1 and x > a."""
    b = x + 1 - a
    c, d = np.inf, 1 / b
    result = d
    for n in range(1, 5000):
        numerator, b = -n * (n - a), b + 2
        d, c = 1 / (b + numerator * d), b + numerator / c
        result = result * (c * d)
        if not np.any(abs(c * d - 1) > 2 * EPSILON):
            return np.where(np.isinf(x), 0.0, result)
    return result * np.nan


def upper_gamma_near_zero(a: Any, x: Any) -> Array:
    """x**-a Gamma(a, x) for a <= 0 and x < 1: the value at 1 plus the integral from x to 1, by terms."""
    log_x = np.log(x)
    total = upper_gamma_fraction(a, np.float64(1)) * np.exp(-1 - a * log_x)
    for n in range(22):
        larger = np.exp(np.minimum(n, -a) * log_x)
        total = total - (-1) ** n / special.factorial(n) * larger * log_x * special.exprel(abs(a + n) * log_x)
    return total


def log_scaled_upper_gamma(a: Any, x: Any) -> Any:
    """log(exp(x) Gamma(a, x)) for any real a."""
    return piecewise(
        [x > np.where(a > 0, a + 30 + 20 * np.sqrt(abs(a)), 1), a > 0, x == 0, True],
        [
            lambda a, x: a * np.log(x) + np.log(upper_gamma_fraction(a, x)),
            lambda a, x: np.log(special.gammaincc(a, x)) + special.gammaln(a) + x,
            lambda a, x: np.inf,
            lambda a, x: a * np.log(x) + np.log(upper_gamma_near_zero(a, x)) + x,
        ],
        (a, x),
    )


def log_upper_gamma(a: Any, x: Any) -> Any:
    """log Gamma(a, x) for any real a."""
    return np.where(np.isposinf(x), -np.inf, log_scaled_upper_gamma(a, x) - x)[()]


def log_upper_gamma_ratio(a: Any, x: Any) -> Any:
    """log(Gamma(a, x) / Gamma(a)), with all its digits at both ends."""
    return piecewise(
        [x < a, True],
        [
            lambda a, x: np.log1p(-special.gammainc(a, x)),
            lambda a, x: log_upper_gamma(a, x) - special.gammaln(a),
        ],
        (a, x),
    )


def log_lower_gamma(a: Any, x: Any) -> Any:
    """The logarithm of the lower incomplete gamma function."""
    ratio = special.gammainc(a, x)
    return piecewise(
        [ratio < 1e-280, True],
        [
            lambda a, x, ratio: a * np.log(x) - x - np.log(a) + np.log(special.hyp1f1(1, a + 1, x)),
            lambda a, x, ratio: np.log(ratio) + special.gammaln(a),
        ],
        (a, x, ratio),
    )


def log_erfc(x: Any) -> Any:
    """log(erfc(x))."""
    return special.log_ndtr(-np.sqrt(2) * x) + np.log(2)


def log_scaled_erfc(x: Any) -> Any:
    """log(exp(x**2) erfc(x))."""
    return np.where(np.real(x) < -20, x * x + np.log(2), np.log(special.erfcx(x)))[()]


def log_gamma_ratio(x: Any, offset: Any) -> Any:
    """log|Gamma(x + offset) / Gamma(x)|, without the cancellation of two large logarithms."""
    ratio = abs(special.poch(x, offset))
    usable = np.isfinite(ratio) & (ratio > 1e-300) & (x < 150)
    stirling = (x + offset - 0.5) * np.log1p(offset / x) + offset * (np.log(x) - 1)
    for power, coefficient in ((1, 1 / 12), (3, -1 / 360), (5, 1 / 1260)):
        stirling = stirling + coefficient * ((x + offset) ** -power - x**-power)
    direct = np.where(usable, np.log(ratio), special.gammaln(x + offset) - special.gammaln(x))
    return np.where((x > 100) & (x + offset > 100), stirling, direct)[()]


def log_one_minus_exp(x: Any) -> Any:
    """log(1 - exp(x)) for x <= 0."""
    return np.where(np.real(x) > -0.7, np.log(-np.expm1(x)), special.log1p(-np.exp(x)))[()]


def log_power(exponent: Any, base: Any) -> Any:
    """exponent * log(base), where 0**0 is 1."""
    return exponent * np.log(base) if np.all(exponent) else special.xlogy(exponent, base)


def impulse(x: Any) -> Any:
    """Dirac's delta as a density: infinite at its point and zero elsewhere."""
    return np.where(x == 0, np.inf, 0.0)[()]


def lambert_w(x: Any, branch: Any = 0) -> Any:
    """Lambert's W where it is real."""
    value = special.lambertw(x, int(branch))
    return np.where(value.imag == 0, value.real, np.nan)[()]


def incomplete_beta(a: Any, b: Any, low: Any, high: Any) -> Any:
    """The regularised integral of the beta density from low to high."""
    upper = special.betaincc(a, b, low) - special.betaincc(a, b, high)
    lower = special.betainc(a, b, high) - special.betainc(a, b, low)
    return np.where(low > a / (a + b), upper, lower)[()]


def log_one_plus(x: Any) -> Any:
    """log(1 + x). NumPy's own is fastest for real x, and inexact for complex x."""
    return special.log1p(x) if np.iscomplexobj(x) else np.log1p(x)


def power_from_log(exponent: Any, logarithm: Any) -> Any:
    """exp(exponent * logarithm), where 0**0 is 1."""
    result = np.exp(exponent * logarithm)
    return result if np.all(exponent) else np.where(exponent == 0, 1.0, result)[()]


def unscaled_incomplete_beta(a: Any, b: Any, low: Any, high: Any) -> Any:
    """The integral of x**(a - 1) (1 - x)**(b - 1) from low to high."""
    return special.beta(a, b) * incomplete_beta(a, b, low, high)


def harmonic(n: Any, order: Any = 1) -> Any:
    """The sum of k**-order for k from 1 to n."""
    first = special.digamma(n + 1) + np.euler_gamma
    return np.where(order == 1, first, special.zeta(order) - special.zeta(order, n + 1))[()]
