"""The special functions that rules give, each in the plainest form that its parameters allow."""

from collections.abc import Callable, Sequence

import sympy as sp

from symreliab.symbolic.formulas.products import plain
from symreliab.symbolic.formulas.terms import ONE

HALF = sp.S.Half
#: Up to this many terms are written out in place of a special function.
SHORT = 6


def is_count(value: sp.Expr, least: int = 0) -> bool:
    """Whether a value is a whole number, small enough for a finite sum to be written out."""
    return bool(value.is_Integer and least <= value <= SHORT)


def beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """Euler's beta function, in gamma functions, so that they cancel."""
    return sp.gamma(a) * sp.gamma(b) / sp.gamma(plain(a + b))


def upper_gamma(a: sp.Expr, z: sp.Expr) -> sp.Expr:
    """The upper incomplete gamma function. For a shape of zero SymPy would write -Ei(-z)."""
    return sp.expint(1, z) if a == 0 else sp.uppergamma(a, z)


def incomplete_beta(a: sp.Expr, b: sp.Expr, z: sp.Expr, rest: sp.Expr) -> sp.Expr:
    """The integral of y**(a - 1) (1 - y)**(b - 1) from 0 to z, where ``rest`` is 1 - z."""
    if is_count(b, 1):
        return sp.Add(*((-1) ** n * sp.binomial(b - 1, n) * z ** (a + n) / (a + n) for n in range(b)))
    if a == 1:
        return -sp.log(rest) if b == 0 else (1 - rest**b) / b
    if a == HALF and b == HALF:
        return 2 * sp.atan(sp.sqrt(plain(z / rest)))
    if not b.is_positive:
        return z**a / a * hypergeometric([a, 1 - b], [a + 1], z)
    return beta(a, b) * sp.betainc_regularized(a, b, 0, z)


def _entire_exponential_integral(z: sp.Expr) -> sp.Expr | None:
    if z.is_negative:
        return (sp.expint(1, -z) + sp.expand_log(sp.log(-z)) + sp.EulerGamma) / -z
    return None


def _of_square(formula: Callable[[sp.Expr], sp.Expr], sign: int) -> Callable[[sp.Expr], sp.Expr | None]:
    """A formula in y, for a series in sign * y**2 / 4."""
    return lambda z: formula(2 * sp.sqrt(sign * z)) if (sign * z).is_positive else None


#: Series with numbers for parameters that have a plainer name, if the sign of their argument suits.
_NAMED_SERIES: dict[tuple[tuple, tuple], Callable[[sp.Expr], sp.Expr | None]] = {
    ((), ()): sp.exp,
    ((1,), (2,)): lambda z: (sp.exp(z) - 1) / z,
    ((1,), (3 * HALF,)): _of_square(lambda y: sp.sqrt(sp.pi) * sp.exp(-(y**2) / 4) * sp.erfi(y / 2) / y, -1),
    ((HALF,), (2,)): lambda z: sp.exp(z / 2) * (sp.besseli(0, z / 2) - sp.besseli(1, z / 2)),
    ((3 * HALF,), (2,)): lambda z: sp.exp(z / 2) * (sp.besseli(0, z / 2) + sp.besseli(1, z / 2)),
    ((1, 1), (2,)): lambda z: -sp.log(1 - z) / z,
    ((1, 1, 1), (2, 2)): lambda z: sp.polylog(2, z, evaluate=z.is_number) / z,
    ((1, 1), (2, 2)): _entire_exponential_integral,
    ((HALF, 1), (3 * HALF,)): _of_square(lambda y: 2 * sp.atan(y / 2) / y, -1),
    ((HALF,), (3 * HALF, 3 * HALF)): _of_square(lambda y: sp.Si(y) / y, -1),
    ((1, 1), (3 * HALF, 2, 2)): _of_square(lambda y: 4 * (sp.EulerGamma + sp.log(y) - sp.Ci(y)) / y**2, -1),
}


def _polynomial_series(upper: list[sp.Expr], lower: list[sp.Expr], z: sp.Expr) -> sp.Expr | None:
    degree = min((-a for a in upper if is_count(-a)), default=None)
    if degree is None:
        return None
    return sp.Add(
        *(
            sp.Mul(*(sp.rf(a, n) for a in upper), *(1 / sp.rf(b, n) for b in lower)) * z**n / sp.factorial(n)
            for n in range(degree + 1)
        )
    )


def _binomial_series(upper: list[sp.Expr], lower: list[sp.Expr], z: sp.Expr) -> sp.Expr | None:
    return (1 - z) ** -upper[0] if (len(upper), len(lower)) == (1, 0) else None


def _gauss_sum(upper: list[sp.Expr], lower: list[sp.Expr], z: sp.Expr) -> sp.Expr | None:
    if (len(upper), len(lower), z) != (2, 1, 1):
        return None
    (a, b), (c,) = upper, lower
    return sp.gamma(c) * sp.gamma(plain(c - a - b)) / (sp.gamma(plain(c - a)) * sp.gamma(plain(c - b)))


def _euler_transformation(upper: list[sp.Expr], lower: list[sp.Expr], z: sp.Expr) -> sp.Expr | None:
    """Kummer's and Euler's transformations, where they end the series."""
    if len(lower) != 1 or len(upper) not in (1, 2):
        return None
    turned = [plain(lower[0] - a) for a in upper]
    if (ended := _polynomial_series(turned, lower, -z if len(upper) == 1 else z)) is None:
        return None
    return ended * (sp.exp(z) if len(upper) == 1 else (1 - z) ** plain(lower[0] - sum(upper)))


def _incomplete_gamma(upper: list[sp.Expr], lower: list[sp.Expr], z: sp.Expr) -> sp.Expr | None:
    if len(upper) != 1 or len(lower) != 1:
        return None
    a = plain(lower[0] - 1)
    if upper[0] == a and z.is_negative:
        return a * sp.lowergamma(a, -z) * (-z) ** -a
    return a * sp.lowergamma(a, z) * z**-a * sp.exp(z) if upper[0] == 1 and z.is_positive else None


def _bessel(upper: list[sp.Expr], lower: list[sp.Expr], z: sp.Expr) -> sp.Expr | None:
    if upper or len(lower) != 1 or not (z.is_positive or z.is_negative):
        return None
    function, root = (sp.besseli, sp.sqrt(z)) if z.is_positive else (sp.besselj, sp.sqrt(-z))
    return sp.gamma(lower[0]) * root ** (1 - lower[0]) * bessel(function, lower[0] - 1, 2 * root)


def _named(upper: list[sp.Expr], lower: list[sp.Expr], z: sp.Expr) -> sp.Expr | None:
    formula = _NAMED_SERIES.get((tuple(upper), tuple(lower)))
    return formula(z) if formula else None


_SERIES_REDUCTIONS = (
    _polynomial_series,
    _named,
    _binomial_series,
    _gauss_sum,
    _euler_transformation,
    _incomplete_gamma,
    _bessel,
)


def hypergeometric(upper: Sequence[sp.Expr | int], lower: Sequence[sp.Expr | int], z: sp.Expr) -> sp.Expr:
    """pFq(upper; lower; z)."""
    above, below = ([plain(sp.S(value)) for value in row] for row in (upper, lower))
    for value in list(above):
        if value in below:
            above.remove(value)
            below.remove(value)
    above, below = (sorted(row, key=sp.default_sort_key) for row in (above, below))
    reduced = (reduction(above, below, z) for reduction in _SERIES_REDUCTIONS)
    found = next((value for value in reduced if value is not None), None)
    return sp.hyper(above, below, z) if found is None else found


def bessel(function: type, order: sp.Expr, z: sp.Expr) -> sp.Expr:
    """A Bessel function, which is elementary for half of an odd order."""
    order = plain(order)
    if function is sp.besselk:
        order = -order if order.could_extract_minus_sign() else order
        if is_count(n := order - HALF):
            terms = (sp.rf(n + 1 - j, 2 * j) / sp.factorial(j) / (2 * z) ** j for j in range(n + 1))
            return sp.sqrt(sp.pi / 2) / sp.sqrt(z) * sp.exp(-z) * sp.Add(*terms)
    elif order in (HALF, -HALF):
        waves = (sp.sinh, sp.cosh) if function is sp.besseli else (sp.sin, sp.cos)
        return sp.sqrt(2 / sp.pi) / sp.sqrt(z) * waves[order == -HALF](z)
    return function(order, z)


def _polylogarithm(order: sp.Expr, z: sp.Expr) -> sp.Expr:
    if order == 1:
        return -sp.log(1 - z)
    if z == 1:
        return sp.zeta(order)
    # SymPy would simplify the argument, at length, to see if it is one.
    value = sp.polylog(order, z, evaluate=z.is_number)
    # For a fractional order and z below -0.9, SymPy's number has an imaginary residue, and is no float.
    is_real = order.is_integer or z.is_nonnegative or not isinstance(value, sp.polylog)
    return value if is_real else sp.re(value, evaluate=False)


def lerch(z: sp.Expr, order: sp.Expr, offset: sp.Expr) -> sp.Expr:
    """The sum of z**n / (n + offset)**order from n = 0."""
    order, offset = plain(order), plain(offset)
    if is_count(-order):
        y = sp.Dummy()
        total = 1 / (1 - y)
        for _ in range(-order):
            total = offset * total + y * total.diff(y)
        return total.xreplace({y: z})
    if is_count(offset, 1):
        first = sp.Add(*(z**n / sp.Integer(n) ** order for n in range(1, offset)))
        return (_polylogarithm(order, z) - first) / z**offset
    if z == 1:
        return sp.zeta(order, offset)
    if is_count(offset - HALF, 1):
        return (lerch(z, order, offset - 1) - (offset - 1) ** -order) / z
    if z == -1 and order == 1 and offset != HALF:
        return (sp.polygamma(0, (offset + 1) / 2) - sp.polygamma(0, offset / 2)) / 2
    if z == -1 and offset == HALF and order in (1, 2, 3):
        return (sp.pi / 2, 4 * sp.Catalan, sp.pi**3 / 4)[order - 1]
    if order == 1:
        return hypergeometric([ONE, offset], [offset + 1], z) / offset
    return sp.lerchphi(z, order, offset)
