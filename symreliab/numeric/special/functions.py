"""Special functions in forms that neither overflow nor lose their tails.

Most are logarithms or scaled forms of SciPy's functions, which ``codegen`` puts in place of products that
would overflow. Formula numbers refer to the NIST Digital Library of Mathematical Functions (DLMF).
"""

import numpy as np
import scipy

from symreliab.numeric.arrays import EPSILON, Array, Numbers, filled, flatten, piecewise, take
from symreliab.numeric.checks import checked_sum
from symreliab.numeric.special.gamma_ratios import lower_gamma_ratio, upper_gamma_ratio


def upper_gamma_fraction(a: Numbers, x: Numbers) -> Array:
    """exp(x) x**-a Gamma(a, x) by Legendre's continued fraction, for |x| >= 1 and |x| >= a.

    This is DLMF 8.9.2, evaluated by Lentz's method. An element drops out of the loop once it has converged.
    """
    shape, (a, x) = flatten(a, x)
    b = filled(x + 1 - a, (int(np.prod(shape)),))
    c, d, active = np.inf, 1 / b, np.arange(b.size)
    result = d.copy()
    for n in range(1, 5000):
        numerator, b = -n * (n - a), b + 2
        d, c = 1 / (b + numerator * d), b + numerator / c
        result[active] *= c * d
        if n % 4 == 0:
            going = abs(c * d - 1) > 4 * EPSILON
            active, a, b, c, d = take([active, a, b, c, d], going)
            if not active.size:
                break
    result[active] = np.nan
    return np.where(np.isinf(x), 0.0, result).reshape(shape)


def upper_gamma_near_zero(a: Numbers, x: Numbers) -> Array:
    """x**-a Gamma(a, x) for a <= 1 and |x| < 1: the value at 1 plus the integral from x to 1, by terms."""
    log_x = np.log(x)
    scale = np.exp(-a * log_x)
    power: Numbers = 1.0
    total = upper_gamma_fraction(a, np.float64(1)) * scale / np.e
    for n in range(22):
        gap = a + n
        share = (scale - power) / gap
        close = np.abs(gap) < 0.5
        if np.any(close):
            exact = np.where(gap == 0, -log_x, scipy.special.expm1(-gap * log_x) / gap) * power
            share = np.where(close, exact, share)
        total, power = total + (-1) ** n / scipy.special.factorial(n) * share, power * x
    return total


def log_reduced_upper_gamma(a: Numbers, x: Numbers) -> Numbers:
    """log(exp(x) x**-a Gamma(a, x)). For transforms, a or x may be complex, x with a positive real part."""
    if np.iscomplexobj(a) or np.iscomplexobj(x):
        a, x = np.add(a, 0j), np.add(x, 0j)
    return piecewise(
        [x.real < 0, np.abs(x) >= np.maximum(a.real, 1), a.real <= 1, np.imag(a) == 0],
        [
            lambda a, x: np.nan * x,
            lambda a, x: np.log(upper_gamma_fraction(a, x)),
            lambda a, x: np.log(upper_gamma_near_zero(a, x)) + x,
            lambda a, x: np.log(
                np.exp(scipy.special.gammaln(a.real) + x - a * np.log(x))
                - scipy.special.hyp1f1(1, a.real + 1, x) / a
            ),
        ],
        (a, x),
    )


def log_scaled_upper_gamma(a: Numbers, x: Numbers) -> Numbers:
    """log(exp(x) Gamma(a, x)) for any a."""
    if np.iscomplexobj(a) or np.iscomplexobj(x):
        return a * np.log(x) + log_reduced_upper_gamma(a, x)
    return piecewise(
        [(a > 0.05) & (x < 1.2), (a > 0) & (x <= a + 30 + 20 * np.sqrt(np.abs(a))), x == 0, True],
        [
            # Here SciPy's lower function is far faster than its upper one, and nothing much cancels.
            lambda a, x: np.log1p(-scipy.special.gammainc(a, x)) + scipy.special.gammaln(a) + x,
            lambda a, x: np.log(upper_gamma_ratio(a, x)) + scipy.special.gammaln(a) + x,
            lambda a, x: np.inf,
            lambda a, x: a * np.log(x) + log_reduced_upper_gamma(a, x),
        ],
        (a, x),
    )


def log_upper_gamma(a: Numbers, x: Numbers) -> Numbers:
    """log Gamma(a, x) for any a."""
    return np.where(x == np.inf, -np.inf, log_scaled_upper_gamma(a, x) - x)[()]


def log_upper_gamma_ratio(a: Numbers, x: Numbers) -> Numbers:
    """log(Gamma(a, x) / Gamma(a)), with all its digits at both ends."""
    return piecewise(
        [x < a, (a > 100) & (x < a + 30 * np.sqrt(np.abs(a))), True],
        [
            lambda a, x: np.log1p(-lower_gamma_ratio(a, x)),
            lambda a, x: np.log(scipy.special.gammaincc(a, x)),
            lambda a, x: log_upper_gamma(a, x) - scipy.special.gammaln(a),
        ],
        (a, x),
    )


def log_lower_gamma(a: Numbers, x: Numbers) -> Numbers:
    """The logarithm of the lower incomplete gamma function."""
    ratio = lower_gamma_ratio(a, x)
    return piecewise(
        [ratio < 1e-280, True],
        [
            lambda a, x, ratio: a * np.log(x) - x - np.log(a) + np.log(scipy.special.hyp1f1(1, a + 1, x)),
            lambda a, x, ratio: np.log(ratio) + scipy.special.gammaln(a),
        ],
        (a, x, ratio),
    )


def log_erfc(x: Numbers) -> Numbers:
    """log(erfc(x))."""
    value = scipy.special.log_ndtr(-np.sqrt(2) * x) + np.log(2)
    near_zero = np.abs(x) < 0.01  # where those two logarithms cancel
    if np.any(near_zero):
        return np.where(near_zero, scipy.special.log1p(-scipy.special.erf(x)), value)[()]
    return value


def log_scaled_erfc(x: Numbers) -> Numbers:
    """log(exp(x**2) erfc(x))."""
    return np.where(x.real < -20, x * x + np.log(2), np.log(scipy.special.erfcx(x)))[()]


def erfc_shortfall(x: Numbers) -> Numbers:
    """1 - sqrt(pi) x exp(x**2) erfc(x), by its asymptotic series where that difference cancels."""
    series: Numbers = 0.0
    for n in range(20, 0, -1):
        series = (n - 0.5) / (x * x) * (1 - series)
    far = (np.abs(x) > 9) & (x.real >= 0)
    return np.where(far, series, 1 - np.sqrt(np.pi) * x * scipy.special.erfcx(x))[()]


def log_gamma(x: Numbers) -> Numbers:
    """The logarithm of Gamma(x) / gamma_sign(x)."""
    return scipy.special.loggamma(x) if np.iscomplexobj(x) else scipy.special.gammaln(x)


def gamma_sign(x: Numbers) -> Numbers:
    """The sign of Gamma(x), which a complex logarithm does not need."""
    return 1.0 if np.iscomplexobj(x) else np.where((x < 0) & (np.floor(x) % 2 == 1), -1.0, 1.0)[()]


def log_gamma_ratio(x: Numbers, y: Numbers, offset: Numbers) -> Numbers:
    """log_gamma(y) - log_gamma(x) for y = x + offset, without the cancellation of two large logarithms."""
    stirling = (y - 0.5) * log_one_plus(offset / x) + offset * (np.log(x) - 1)
    for power, coefficient in ((1, 1 / 12), (3, -1 / 360), (5, 1 / 1260)):
        stirling = stirling + coefficient * (np.power(y, -1.0 * power) - np.power(x, -1.0 * power))
    large = (
        (np.minimum(np.abs(x), np.abs(y)) > 100) & (x.real > 0) & (y.real > 0) & (np.abs(offset / x) < 0.9)
    )
    return np.where(large, stirling, log_gamma(y) - log_gamma(x))[()]


def log_binomial(n: Numbers, k: Numbers) -> Numbers:
    """The logarithm of a binomial coefficient of whole numbers."""
    direct = scipy.special.binom(n, k)
    by_beta = -np.log1p(n) - scipy.special.betaln(n - k + 1, k + 1)
    return np.where(np.isinf(direct), by_beta, np.log(direct))[()]


def log_one_minus_exp(x: Numbers) -> Numbers:
    """log(1 - exp(x)) for x <= 0."""
    return np.where(x.real > -0.7, np.log(-np.expm1(x)), scipy.special.log1p(-np.exp(x)))[()]


def log_power(exponent: Numbers, base: Numbers) -> Numbers:
    """exponent * log(base), where 0**0 is 1."""
    return exponent * np.log(base) if np.asarray(exponent).all() else scipy.special.xlogy(exponent, base)


def impulse(x: Numbers) -> Numbers:
    """Dirac's delta as a density: infinite at its point and zero elsewhere."""
    return np.where(x == 0, np.inf, 0.0)[()]


def lambert_w(x: Numbers, branch: float = 0) -> Numbers:
    """Lambert's W where it is real. SciPy's own loses its digits next to the branch point.

    There it is the series of DLMF 4.13.6. Elsewhere a first guess is refined by the iteration of Fritsch,
    Shafer and Crowley (Communications of the ACM 16, 1973), each step of which quadruples the digits.
    """
    if np.iscomplexobj(x) or branch not in (0, -1):
        return x * np.nan
    gap = np.e * ((x + 0.36787944117144233) - 1.2428753672788363e-17)  # e x + 1, with 1/e in two floats
    root = np.sqrt(2 * np.where(np.abs(gap) < 4 * EPSILON, 0.0, gap)) * (-1 if branch else 1)
    near = np.polyval([680863 / 43545600, -221 / 8505, 769 / 17280, -43 / 540, 11 / 72, -1 / 3, 1, -1], root)
    if branch:
        value = np.where(x > -0.25, np.log(-x) - np.log(-np.log(-x)), near)
    else:
        value = np.where(x > -0.25, np.log1p(x) * (1 - np.log1p(np.log1p(x)) / (2 + np.log1p(x))), near)
    for _ in range(3):
        error = (np.log(-x) - np.log(-value) if branch else np.log(x / value)) - value
        bend = 2 * (1 + value) * (1 + value + 2 * error / 3)
        value = value * (1 + error / (1 + value) * (bend - error) / (bend - 2 * error))
    ends = np.where(x == 0, -np.inf, np.nan) if branch else x
    return np.where(abs(root) < 0.02, near, np.where((x == 0) | (x == np.inf), ends, value))[()]


def hankel_factor(order: Numbers, x: Numbers) -> Numbers:
    """The series of Bessel's K past its leading term, for an x beyond SciPy's 1e9; NaN for a large order."""
    first = (4 * order * order - 1) / (8 * x)
    return np.where(np.abs(first) < 1e-5, 1 + first * (1 + first / 2 - 0.5 / x), np.nan)


def scaled_bessel_k(order: Numbers, x: Numbers) -> Numbers:
    """exp(x) K(order, x)."""
    value = scipy.special.kve(order, x)
    far = np.isnan(value) & (x.real > 1e9)
    if np.any(far):
        return np.where(far, hankel_factor(order, x) * np.sqrt(np.pi / (2 * x)), value)[()]
    return value


def log_scaled_bessel_i(order: Numbers, x: Numbers) -> Numbers:
    """log(exp(-x) I(order, x)). SciPy scales by the size of the real part instead."""
    if np.ndim(order) == 0 and order in (0, 1) and not np.iscomplexobj(x):
        value = (scipy.special.i1e if order else scipy.special.i0e)(x)
    else:
        value = scipy.special.ive(order, x)
        far = np.isnan(value) & (x.real > 1e9)
        if np.any(far):
            asymptote = hankel_factor(order, -x) / np.sqrt(2 * np.pi * x) * np.exp(x - x.real)
            value = np.where(far, asymptote, value)
    has_underflowed = (abs(value) < 1e-300) & (x != 0)
    return np.log(np.where(has_underflowed, np.nan, value)) + (np.abs(x.real) - x)


def cosine_integral(x: Numbers) -> Numbers:
    """Ci(x). SciPy's own drops the imaginary part that it has for a negative x."""
    value = scipy.special.sici(x)[1]
    return value if np.iscomplexobj(x) else np.where(x < 0, np.nan, value)[()]


def beta_ratio(a: Numbers, b: Numbers, x: Numbers, rest: Numbers) -> Array:
    """The regularised incomplete beta function at x, where ``rest`` is 1 - x with its own digits."""
    return piecewise(
        [rest >= 1e-3, (a * rest < 0.1) & (b > 1e-3), True],
        [
            lambda a, b, x, rest: scipy.special.betainc(a, b, x),
            lambda a, b, x, rest: 1 - scipy.special.betainc(b, a, rest),  # SciPy's complement is far slower
            lambda a, b, x, rest: scipy.special.betaincc(b, a, rest),
        ],
        (a, b, x, rest),
    )


def incomplete_beta(a: Numbers, b: Numbers, low: Numbers, high: Numbers) -> Numbers:
    """The regularised integral of the beta density from low to high."""
    if not np.any(low):
        return scipy.special.betainc(a, b, high + low)
    upper = scipy.special.betaincc(a, b, low) - scipy.special.betaincc(a, b, high)
    lower = scipy.special.betainc(a, b, high) - scipy.special.betainc(a, b, low)
    return np.where(low > a / (a + b), upper, lower)[()]


def log_one_plus(x: Numbers) -> Numbers:
    """log(1 + x). NumPy's own is fastest for real x, and inexact for complex x."""
    return scipy.special.log1p(x) if np.iscomplexobj(x) else np.log1p(x)


def log_either_way(value: Numbers, excess: Numbers) -> Numbers:
    """The logarithm of value = 1 + excess, from whichever of the two has kept its digits."""
    is_small = (np.abs(1 + excess) < 0.5) | (np.abs(value) < 0.5)
    return np.where(is_small, np.log(value), log_one_plus(excess))[()]


def power_from_log(exponent: Numbers, logarithm: Numbers) -> Numbers:
    """exp(exponent * logarithm), where 0**0 is 1."""
    result = np.exp(exponent * logarithm)
    return result if np.all(exponent) else np.where(exponent == 0, 1.0, result)[()]


def unscaled_incomplete_beta(a: Numbers, b: Numbers, low: Numbers, high: Numbers) -> Numbers:
    """The integral of x**(a - 1) (1 - x)**(b - 1) from low to high."""
    return scipy.special.beta(a, b) * incomplete_beta(a, b, low, high)


def harmonic(n: Numbers, order: Numbers = 1) -> Numbers:
    """The sum of k**-order for k from 1 to n, or NaN where its formula cancels or SciPy lacks it."""
    is_first = order == 1
    whole = np.where(is_first, np.euler_gamma, scipy.special.zeta(order))
    rest = np.where(is_first, scipy.special.digamma(n + 1), -scipy.special.zeta(order, n + 1))
    return np.where(n == 0, 0.0, checked_sum(whole, rest))[()]


def binomial(n: Numbers, k: Numbers) -> Numbers:
    """The binomial coefficient. For a negative whole n, SciPy's own is NaN even where k is whole."""
    is_reflected = (n < 0) & (n == np.floor(n)) & (k == np.floor(k))
    if not np.any(is_reflected):
        return scipy.special.binom(n, k)
    reflected = np.where(k < 0, 0.0, (1 - 2 * (k % 2)) * scipy.special.binom(k - n - 1, k))
    return np.where(is_reflected, reflected, scipy.special.binom(n, k))[()]
