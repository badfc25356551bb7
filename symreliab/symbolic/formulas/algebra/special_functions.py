"""The special functions that the rules return, each in the simplest form that its parameters allow.

SymPy's ``hyperexpand`` is slow, and often returns polar numbers. The reductions here are only the real ones
that occur in lifetime models.

References
----------
NIST Digital Library of Mathematical Functions, chapters 8 (incomplete gamma and beta functions),
10 (Bessel functions), 13, 15 and 16 (hypergeometric functions) and 25 (zeta and related functions).
"""

from collections.abc import Callable, Sequence

import sympy as sp

from symreliab.symbolic.formulas.algebra.products import canonical
from symreliab.symbolic.formulas.rules import ONE

HALF = sp.S.Half
#: A finite sum up to this index is written out in place of a special function.
SHORT_SUM_LIMIT = 6

#: The upper or the lower parameters of a hypergeometric series.
Parameters = list[sp.Expr]
#: A function's formula in its argument, or None where the argument has the wrong sign for it.
Formula = Callable[[sp.Expr], sp.Expr | None]


def is_small_integer(value: sp.Expr, least: int = 0) -> bool:
    """Return whether a value is a whole number that is small enough for a sum to be written out."""
    return bool(value.is_Integer and least <= value <= SHORT_SUM_LIMIT)


def beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """Return Euler's beta function in terms of gamma functions, so that they can cancel."""
    return sp.gamma(a) * sp.gamma(b) / sp.gamma(canonical(a + b))


def upper_gamma(a: sp.Expr, z: sp.Expr) -> sp.Expr:
    """Return the upper incomplete gamma function. At order zero it is E1(z), not SymPy's -Ei(-z)."""
    return sp.expint(1, z) if a == 0 else sp.uppergamma(a, z)


def incomplete_beta(a: sp.Expr, b: sp.Expr, z: sp.Expr, complement: sp.Expr) -> sp.Expr:
    """Integrate ``y**(a - 1) * (1 - y)**(b - 1)`` from 0 to z. The complement is 1 - z, in a stable form."""
    if is_small_integer(b, 1):
        return sp.Add(*((-1) ** n * sp.binomial(b - 1, n) * z ** (a + n) / (a + n) for n in range(b)))
    if a == 1:
        return -sp.log(complement) if b == 0 else (1 - complement**b) / b
    if a == HALF and b == HALF:
        return 2 * sp.atan(sp.sqrt(canonical(z / complement)))
    if not b.is_positive:
        return z**a / a * hypergeometric([a, 1 - b], [a + 1], z)
    return beta(a, b) * sp.betainc_regularized(a, b, 0, z)


def _entire_exponential_integral(z: sp.Expr) -> sp.Expr | None:
    """Return 2F2(1, 1; 2, 2; z), which is Ein(-z) / -z, for a negative z."""
    if not z.is_negative:
        return None
    return (sp.expint(1, -z) + sp.expand_log(sp.log(-z)) + sp.EulerGamma) / -z


def _of_negative_square(formula: Callable[[sp.Expr], sp.Expr]) -> Formula:
    """Turn a formula in y into one in the series' argument ``z = -y**2 / 4``."""

    def in_argument(z: sp.Expr) -> sp.Expr | None:
        return formula(2 * sp.sqrt(-z)) if (-z).is_positive else None

    return in_argument


#: The series that have a name of their own, by their upper and lower parameters.
_NAMED_SERIES: dict[tuple[tuple, tuple], Formula] = {
    ((), ()): sp.exp,
    ((1,), (2,)): lambda z: (sp.exp(z) - 1) / z,
    ((1,), (3 * HALF,)): _of_negative_square(
        lambda y: sp.sqrt(sp.pi) * sp.exp(-(y**2) / 4) * sp.erfi(y / 2) / y
    ),
    ((HALF,), (2,)): lambda z: sp.exp(z / 2) * (sp.besseli(0, z / 2) - sp.besseli(1, z / 2)),
    ((3 * HALF,), (2,)): lambda z: sp.exp(z / 2) * (sp.besseli(0, z / 2) + sp.besseli(1, z / 2)),
    ((1, 1), (2,)): lambda z: -sp.log(1 - z) / z,
    ((1, 1, 1), (2, 2)): lambda z: sp.polylog(2, z, evaluate=z.is_number) / z,
    ((1, 1), (2, 2)): _entire_exponential_integral,
    ((HALF, 1), (3 * HALF,)): _of_negative_square(lambda y: 2 * sp.atan(y / 2) / y),
    ((HALF,), (3 * HALF, 3 * HALF)): _of_negative_square(lambda y: sp.Si(y) / y),
    ((1, 1), (3 * HALF, 2, 2)): _of_negative_square(
        lambda y: 4 * (sp.EulerGamma + sp.log(y) - sp.Ci(y)) / y**2
    ),
}


# Each reduction returns a simpler form of pFq(upper; lower; z), or None if it does not apply.


def _terminating_series(upper: Parameters, lower: Parameters, z: sp.Expr) -> sp.Expr | None:
    """Write out a series that ends because an upper parameter is a negative whole number."""
    degrees = [-a for a in upper if is_small_integer(-a)]
    if not degrees:
        return None
    terms = []
    for n in range(min(degrees) + 1):
        coefficient = sp.Mul(*(sp.rf(a, n) for a in upper), *(1 / sp.rf(b, n) for b in lower))
        terms.append(coefficient * z**n / sp.factorial(n))
    return sp.Add(*terms)


def _named_series(upper: Parameters, lower: Parameters, z: sp.Expr) -> sp.Expr | None:
    """Look the parameters up in ``_NAMED_SERIES``."""
    formula = _NAMED_SERIES.get((tuple(upper), tuple(lower)))
    return formula(z) if formula else None


def _binomial_series(upper: Parameters, lower: Parameters, z: sp.Expr) -> sp.Expr | None:
    """Sum 1F0, which is the binomial series."""
    if len(upper) != 1 or lower:
        return None
    return (1 - z) ** -upper[0]


def _gauss_sum(upper: Parameters, lower: Parameters, z: sp.Expr) -> sp.Expr | None:
    """Sum 2F1 at z = 1, by Gauss's theorem."""
    if (len(upper), len(lower), z) != (2, 1, 1):
        return None
    (a, b), (c,) = upper, lower
    denominator = sp.gamma(canonical(c - a)) * sp.gamma(canonical(c - b))
    return sp.gamma(c) * sp.gamma(canonical(c - a - b)) / denominator


def _transformed_series(upper: Parameters, lower: Parameters, z: sp.Expr) -> sp.Expr | None:
    """Apply Kummer's transformation of 1F1, or Euler's of 2F1, if the new series terminates."""
    if len(lower) != 1 or len(upper) not in (1, 2):
        return None
    if len(upper) == 1:
        argument, factor = -z, sp.exp(z)
    else:
        argument, factor = z, (1 - z) ** canonical(lower[0] - sum(upper))
    polynomial = _terminating_series([canonical(lower[0] - a) for a in upper], lower, argument)
    return None if polynomial is None else polynomial * factor


def _incomplete_gamma_series(upper: Parameters, lower: Parameters, z: sp.Expr) -> sp.Expr | None:
    """Write 1F1(a; a + 1; z) or 1F1(1; a + 1; z) as a lower incomplete gamma function."""
    if len(upper) != 1 or len(lower) != 1:
        return None
    a = canonical(lower[0] - 1)
    if upper[0] == a and z.is_negative:
        return a * sp.lowergamma(a, -z) * (-z) ** -a
    if upper[0] == 1 and z.is_positive:
        return a * sp.lowergamma(a, z) * z**-a * sp.exp(z)
    return None


def _bessel_series(upper: Parameters, lower: Parameters, z: sp.Expr) -> sp.Expr | None:
    """Write 0F1 as the Bessel function I for a positive z, or J for a negative one."""
    if upper or len(lower) != 1:
        return None
    if z.is_positive:
        function, root = sp.besseli, sp.sqrt(z)
    elif z.is_negative:
        function, root = sp.besselj, sp.sqrt(-z)
    else:
        return None
    return sp.gamma(lower[0]) * root ** (1 - lower[0]) * bessel(function, lower[0] - 1, 2 * root)


_SERIES_REDUCTIONS = (
    _terminating_series,
    _named_series,
    _binomial_series,
    _gauss_sum,
    _transformed_series,
    _incomplete_gamma_series,
    _bessel_series,
)


def hypergeometric(upper: Sequence[sp.Expr | int], lower: Sequence[sp.Expr | int], z: sp.Expr) -> sp.Expr:
    """Return the generalised hypergeometric function pFq(upper; lower; z), reduced where possible."""
    above = sorted((canonical(sp.S(value)) for value in upper), key=sp.default_sort_key)
    below = sorted((canonical(sp.S(value)) for value in lower), key=sp.default_sort_key)
    for value in list(above):
        if value in below:
            above.remove(value)
            below.remove(value)
    for reduction in _SERIES_REDUCTIONS:
        reduced = reduction(above, below, z)
        if reduced is not None:
            return reduced
    return sp.hyper(above, below, z)


#: The elementary function in the Bessel functions I and J of the orders 1/2 and -1/2.
_HALF_ORDER_BESSEL = {
    (sp.besseli, HALF): sp.sinh,
    (sp.besseli, -HALF): sp.cosh,
    (sp.besselj, HALF): sp.sin,
    (sp.besselj, -HALF): sp.cos,
}


def bessel(function: type, order: sp.Expr, z: sp.Expr) -> sp.Expr:
    """Return the Bessel function I, J or K, in elementary form for a small half-integer order."""
    order = canonical(order)
    if (function, order) in _HALF_ORDER_BESSEL:
        return sp.sqrt(2 / sp.pi) / sp.sqrt(z) * _HALF_ORDER_BESSEL[function, order](z)
    if function is sp.besselk:
        if order.could_extract_minus_sign():  # K is even in its order.
            order = -order
        n = order - HALF
        if is_small_integer(n):
            terms = (sp.rf(n + 1 - j, 2 * j) / sp.factorial(j) / (2 * z) ** j for j in range(n + 1))
            return sp.sqrt(sp.pi / 2) / sp.sqrt(z) * sp.exp(-z) * sp.Add(*terms)
    return function(order, z)


def _polylogarithm(order: sp.Expr, z: sp.Expr) -> sp.Expr:
    """Return the sum of ``z**n / n**order`` over n from 1."""
    if order == 1:
        return -sp.log(1 - z)
    if z == 1:
        return sp.zeta(order)
    # To evaluate it, SymPy would simplify the argument at length, only to see if it is one.
    value = sp.polylog(order, z, evaluate=z.is_number)
    if order.is_integer or z.is_nonnegative or not isinstance(value, sp.polylog):
        return value
    # For a fractional order and z below -0.9, SymPy's number has a tiny imaginary part.
    return sp.re(value, evaluate=False)


#: The Lerch transcendent at z = -1 and offset 1/2, by its order. It is 2**order times Dirichlet's beta.
_DIRICHLET_BETA_SUMS = {1: sp.pi / 2, 2: 4 * sp.Catalan, 3: sp.pi**3 / 4}


def lerch(z: sp.Expr, order: sp.Expr, offset: sp.Expr) -> sp.Expr:
    """Return the Lerch transcendent: the sum of ``z**n / (n + offset)**order`` over n from 0."""
    order, offset = canonical(order), canonical(offset)
    if is_small_integer(-order):
        # Each application of (offset + y d/dy) to the geometric series multiplies its terms by n + offset.
        y = sp.Dummy()
        total = 1 / (1 - y)
        for _ in range(-order):
            total = offset * total + y * total.diff(y)
        return total.xreplace({y: z})
    if is_small_integer(offset, 1):
        first_terms = sp.Add(*(z**n / sp.Integer(n) ** order for n in range(1, offset)))
        return (_polylogarithm(order, z) - first_terms) / z**offset
    if z == 1:
        return sp.zeta(order, offset)
    if is_small_integer(offset - HALF, 1):
        return (lerch(z, order, offset - 1) - (offset - 1) ** -order) / z
    if z == -1 and order == 1 and offset != HALF:
        return (sp.polygamma(0, (offset + 1) / 2) - sp.polygamma(0, offset / 2)) / 2
    if z == -1 and offset == HALF and order in _DIRICHLET_BETA_SUMS:
        return _DIRICHLET_BETA_SUMS[order]
    if order == 1:
        return hypergeometric([ONE, offset], [offset + 1], z) / offset
    return sp.lerchphi(z, order, offset)
