"""The regularised incomplete gamma functions, for shapes of any size.

References
----------
N. M. Temme, "The asymptotic expansion of the incomplete gamma functions", SIAM Journal on Mathematical
Analysis 10 (1979), 757-766; also DLMF section 8.12.
"""

import numpy as np
import scipy

from symreliab.numeric.arrays import Array, Numbers

#: Past this shape, SciPy cuts its series short from four standard deviations below the mean.
LARGE_SHAPE = 5e4


def log_lower_gamma_far_below(a: Numbers, x: Numbers) -> Array:
    """log P(a, x) for a large a and an x well below it, by Temme's uniform expansion."""
    mu = np.divide(x - a, a)
    # mu - log(1 + mu), by a series in mu / (2 + mu) where that difference cancels.
    w = mu / (2 + mu)
    series = mu * w - 2 * sum(w**n / n for n in range(17, 1, -2))
    excess = np.where(mu > -0.2, series, mu - np.log(x / a))
    eta = -np.sqrt(2 * excess)
    first, second = 1 / mu - 1 / eta, eta**-3 - mu**-3 - mu**-2 - 1 / (12 * mu)
    third = 3 * (mu**-5 - eta**-5) + 5 * mu**-4 + 25 / (12 * mu**3) + 1 / (12 * mu**2) + 1 / (288 * mu)
    correction = (first + (second + third / a) / a) / np.sqrt(2 * np.pi * a)
    return np.log(scipy.special.erfcx(np.sqrt(a * excess)) / 2 - correction) - a * excess


def is_far_below(a: Numbers, x: Numbers) -> Array:
    """Where SciPy's own functions fail."""
    if np.max(a, initial=0) <= LARGE_SHAPE:
        return np.array(False)
    return (a > LARGE_SHAPE) & (x > 0) & (x < a - 4 * np.sqrt(np.abs(a)))


def lower_gamma_ratio(a: Numbers, x: Numbers) -> Array:
    """P(a, x)."""
    value, far = scipy.special.gammainc(a, x), is_far_below(a, x)
    return np.where(far, np.exp(log_lower_gamma_far_below(a, x)), value)[()] if far.any() else value


def upper_gamma_ratio(a: Numbers, x: Numbers) -> Array:
    """Q(a, x) = 1 - P(a, x)."""
    value, far = scipy.special.gammaincc(a, x), is_far_below(a, x)
    return np.where(far, -np.expm1(log_lower_gamma_far_below(a, x)), value)[()] if far.any() else value
