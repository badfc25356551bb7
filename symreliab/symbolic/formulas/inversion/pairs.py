"""The table of transform pairs. Each entry inverts one product in s, without its coefficient.

An inverse is for t > 0, so impulses at zero are left out, and a transform may grow with s.

References
----------
Abramowitz and Stegun (1964), Handbook of Mathematical Functions, section 29.3.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache

import sympy as sp

from symreliab.symbolic.formulas.algebra.products import Axis, Product, canonical
from symreliab.symbolic.formulas.algebra.rational_functions import lowest_terms
from symreliab.symbolic.formulas.algebra.special_functions import (
    HALF,
    bessel,
    hypergeometric,
    is_small_integer,
)
from symreliab.symbolic.formulas.rules import ONE, ZERO, NoRule, has_known_sign, require
from symreliab.symbolic.formulas.tidying import tidy

#: The highest degree of a denominator that is split into partial fractions.
DEGREE_LIMIT = 10
#: Every transform is written in S, and every inverse in T.
S, T = sp.Symbol("_s", positive=True), sp.Symbol("_t", positive=True)
#: An entry returns the inverse of a product, or raises ``NoRule``.
Entry = Callable[[Product, Axis], sp.Expr]


def delayed(function: sp.Expr, delay: sp.Expr) -> sp.Expr:
    """Start a function of time later, by a delay."""
    require(delay.is_nonnegative)
    return sp.Piecewise((0, delay > T), (tidy(function).xreplace({T: T - delay}), True))


def _power_of_time(order: sp.Expr) -> sp.Expr:
    """Invert ``s**-order``."""
    return ZERO if order.is_Integer and order <= 0 else T ** (order - 1) / sp.gamma(order)


def _as_poles(term: Product, axis: Axis) -> tuple[sp.Expr, list[tuple[sp.Expr, sp.Expr]]]:
    """Match a product of powers ``(s + a)**-k``, and return its constant and each pair of a and k."""
    require(not term.exponent)
    scale, poles = ONE, [(ZERO, -term.power)] if term.power != 0 else []
    for base, index in term.factors:
        constant, slope, order = axis.binomial(base)
        require(order == 1)
        scale *= sp.expand_power_base(slope**index)
        poles.append((lowest_terms(constant / slope), -index))
    return scale, poles


def one_power(term: Product, axis: Axis) -> sp.Expr:
    """Invert ``(s + a)**-k``."""
    scale, poles = _as_poles(term, axis)
    require(len(poles) <= 1)
    rate, order = poles[0] if poles else (ZERO, ZERO)
    return scale * _power_of_time(order) * sp.exp(-rate * T)


def two_powers(term: Product, axis: Axis) -> sp.Expr:
    """Invert ``(s + a)**-k * (s + b)**-c``, to Kummer's function or one of its special cases."""
    scale, poles = _as_poles(term, axis)
    require(len(poles) == 2 and not any(order.is_Integer and order != 1 for _, order in poles))
    (a, k), (b, c) = sorted(poles, key=lambda pole: pole[1] != 1)
    gap = lowest_terms(b - a)
    if k == c and (canonical(k - HALF).is_Integer or has_known_sign(gap)):
        gap = -gap if gap.is_negative else gap
        wave = (T / gap) ** (k - HALF) * bessel(sp.besseli, k - HALF, gap * T / 2)
        return scale * sp.sqrt(sp.pi) / sp.gamma(k) * sp.exp(-(a + b) * T / 2) * wave
    return scale * sp.exp(-b * T) * _kummer(k, canonical(k + c), gap)


def _kummer(a: sp.Expr, order: sp.Expr, z: sp.Expr) -> sp.Expr:
    """Invert ``s**-order * (1 - z/s)**-a``, without the terms that are impulses."""
    if order.is_Integer and order <= 0:
        n = 1 - order
        return sp.rf(a, n) * z**n / sp.factorial(n) * hypergeometric([a + n], [n + 1], z * T)
    return _power_of_time(order) * hypergeometric([a], [order], z * T)


def exponential_of_reciprocal(term: Product, axis: Axis) -> sp.Expr:
    """Invert ``s**-k * exp(c/s)``, to a Bessel function."""
    rates = axis.rates(term)
    require(not term.factors and set(rates) == {-ONE})
    order, z = -term.power, -rates[-ONE]
    if order.is_Integer and order <= 0:
        n = 1 - order
        return z**n / sp.factorial(n) * hypergeometric([], [n + 1], z * T)
    return _power_of_time(order) * hypergeometric([], [order], z * T)


def root_of_quadratic(term: Product, axis: Axis) -> sp.Expr:
    """Invert powers of ``R = sqrt(s**2 + c)`` and of ``s + R``, to Bessel functions."""
    whole = axis.expression(term.shape)
    roots = [part for part in sp.ordered(whole.atoms(sp.Pow)) if part.base.is_Add and not part.exp.is_Integer]
    root = next((part for part in roots if part.base.is_polynomial(S)), None)
    if root is None or term.exponent:
        raise NoRule
    constant, slope, order = axis.binomial(root.base)
    c = constant / slope
    require(order == 2 and slope.is_positive and has_known_sign(c))
    function, width = (sp.besselj, sp.sqrt(c)) if c.is_positive else (sp.besseli, sp.sqrt(-c))
    if whole == root:
        wave = (T / (2 * width)) ** (-root.exp - HALF) * bessel(function, -root.exp - HALF, width * T)
        return slope**root.exp * sp.sqrt(sp.pi) / sp.gamma(-root.exp) * wave
    # In z = s + R, both s and R are rational.
    radical = (S + c / S) / 2
    powers = {
        part: (sp.sqrt(slope) * radical) ** (2 * part.exp)
        for part in whole.atoms(sp.Pow)
        if part.base == root.base
    }
    in_z = whole.xreplace({**powers, S: (S - c / S) / 2})
    for factor, weight in ((ONE, lambda n: n / T), (radical, lambda n: ONE)):
        try:
            parts = axis.powers(in_z * factor)
        except NoRule:
            continue
        return sp.Add(
            *(value * weight(-n) * width**n * bessel(function, -n, width * T) for n, value in parts.items())
        )
    raise NoRule


def _linear_factors(bottom: sp.Expr, axis: Axis) -> Iterator[tuple[sp.Expr, int]]:
    """Yield the real roots, with their orders, of a product of linear and quadratic factors."""
    for base, index in (part.as_base_exp() for part in sp.Mul.make_args(bottom) if part.has(S)):
        parts = axis.powers(base)
        c, b, a = (parts.get(sp.S(n), ZERO) for n in range(3))
        require(set(parts) <= {0, 1, 2} and index.is_Integer and not (b**2 - 4 * a * c).is_negative)
        if a:
            radical = sp.sqrt(lowest_terms(b**2 - 4 * a * c))
            roots = [(-b + radical) / (2 * a), (-b - radical) / (2 * a)]
        else:
            roots = [-c / b]
        yield from ((lowest_terms(root), int(index)) for root in roots)


def principal_parts(function: sp.Expr, axis: Axis) -> Iterator[tuple[sp.Expr, sp.Expr, int]]:
    """Yield the weight, root and n of each partial fraction ``weight / (s - root)**n``."""
    top, bottom = lowest_terms(function).as_numer_denom()
    orders: Counter[sp.Expr] = Counter()
    for root, order in _linear_factors(bottom, axis):
        orders[root] += order
    require(sum(orders.values()) <= DEGREE_LIMIT)
    lead = sp.Poly(bottom, S).LC()
    for root, order in orders.items():
        rest = top / lead / sp.Mul(*((S - other) ** n for other, n in orders.items() if other != root))
        for n in range(order):
            yield lowest_terms(rest.diff(S, n).xreplace({S: root}) / sp.factorial(n)), root, order - n
    if sp.degree(top, S) >= sum(orders.values()):
        yield from ((weight, ZERO, -n) for (n,), weight in sp.Poly(sp.quo(top, bottom, S), S).terms())


def in_square_root(term: Product, axis: Axis) -> sp.Expr:
    """Invert a rational function of ``z = sqrt(s)`` times ``exp(-d*z)``, to error functions."""
    rates = axis.rates(term)
    function = axis.expression(term.shape._replace(exponent=())).xreplace({S: S**2})
    distance = rates.get(HALF, ZERO)
    require(set(rates) <= {HALF} and function.is_rational_function(S) and distance.is_nonnegative)
    # The inverse of exp(-d z) / z is the heat kernel. The other pairs follow by derivatives in d and c.
    d, c = sp.Dummy(positive=True), sp.Dummy(positive=True)
    heat, front = sp.exp(-(d**2) / (4 * T)) / sp.sqrt(sp.pi * T), d / (2 * sp.sqrt(T))

    @cache
    def over_power(n: int) -> sp.Expr:
        """Invert ``exp(-d*z) / z**n``."""
        if n < 3:
            return sp.erfc(front) if n == 2 else (-1) ** (1 - n) * heat.diff(d, 1 - n)
        return (2 * T * over_power(n - 2) - d * over_power(n - 1)) / (n - 2)

    # This is the inverse of exp(-d z) / (z + c).
    simple = heat - c * sp.exp(c * d + c**2 * T) * sp.erfc(c * sp.sqrt(T) + front)
    total = ZERO
    for weight, root, n in principal_parts(function, axis):
        part = over_power(n) if root == 0 else (-1) ** (n - 1) * simple.diff(c, n - 1) / sp.factorial(n - 1)
        total += weight * sp.expand_mul(part).xreplace({c: -root, d: distance})
    return total


def logarithm(term: Product, axis: Axis) -> sp.Expr:
    """Invert ``s**-k * log(s)**n``, as a derivative by k, or ``log(c + d*s) / s``."""
    require(len(term.factors) == 1 and not term.exponent and isinstance(term.factors[0][0], sp.log))
    ((function, count),) = term.factors
    if function == sp.log(S):
        require(is_small_integer(count, 1) and term.power.is_negative)
        k = sp.Dummy(positive=True)
        return (-1) ** count * _power_of_time(k).diff(k, count).xreplace({k: -term.power})
    constant, slope, order = axis.binomial(function.args[0])
    require((order, count, term.power) == (1, 1, -1))
    rate = constant / slope
    return sp.log(abs(constant)) + (sp.expint(1, rate * T) if rate.is_positive else -sp.Ei(-rate * T))


def _gamma_tail(a: sp.Expr, c: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Yield the factors with which ``uppergamma(a, c*s)`` has an inverse, each with that inverse."""
    yield sp.exp(c * S) * S**-a, (T + c) ** (a - 1)
    yield sp.exp(c * S), c**a * T**-a / (sp.gamma(1 - a) * (T + c))


Pairs = Callable[..., Iterator[tuple[sp.Expr, sp.Expr]]]
#: For a function of c s**q, by its type and q. Given c and its other arguments, each entry yields a factor
#: and the inverse of that factor times the function.
FUNCTIONS: dict[tuple[type, sp.Expr], Pairs] = {
    (sp.uppergamma, ONE): lambda c, a: _gamma_tail(a, c),
    (sp.expint, ONE): lambda c, n: iter([(sp.exp(c * S), c ** (n - 1) / (T + c) ** n)]),
    (sp.Ei, ONE): lambda c: iter([(sp.exp(-c * S), -1 / (T - c))]),
    (sp.erfc, HALF): lambda c: ((factor, f / sp.sqrt(sp.pi)) for factor, f in _gamma_tail(HALF, c**2)),
    (sp.erfc, ONE): lambda c: iter(
        [(sp.exp(c**2 * S**2), sp.exp(-((T / c) ** 2) / 4) / (c * sp.sqrt(sp.pi)))]
    ),
    (sp.erf, -HALF): lambda c: iter([(ONE, sp.sin(2 * c * sp.sqrt(T)) / (sp.pi * T))]),
    (sp.besselk, HALF): lambda c, n: (
        (S ** (m / 2), c**m * sp.exp(-(c**2) / (4 * T)) / (2 * T) ** (m + 1)) for m in (n, -n)
    ),
    (sp.besselk, ONE): lambda c, n: iter(
        [
            (
                (2 * c / S) ** n * sp.exp(c * S),
                sp.sqrt(sp.pi) * (T * (T + 2 * c)) ** (n - HALF) / sp.gamma(n + HALF),
            )
        ]
    ),
}


def special_function(term: Product, axis: Axis) -> sp.Expr:
    """Invert a function of the table ``FUNCTIONS`` times its factor, perhaps with a delay."""
    require(len(term.factors) == 1 and term.factors[0][1] == 1 and term.factors[0][0].is_Function)
    function = term.factors[0][0]
    parts = axis.powers(function.args[-1])
    require(len(parts) == 1)
    ((order, scale),) = parts.items()
    require((type(function), order) in FUNCTIONS)
    for factor, inverse in FUNCTIONS[type(function), order](scale, *function.args[:-1]):
        rest = term.shape.without(function).over(axis.product(factor))
        if rest.power != 0:
            continue
        rates = axis.rates(rest)
        if set(rates) <= {ONE}:
            return rest.coefficient * delayed(inverse, rates.get(ONE, ZERO))
    raise NoRule


def gamma_functions(term: Product, axis: Axis) -> sp.Expr:
    """Invert ``gamma(c*s + a) / gamma(c*s + b)``, or a polygamma function of ``c*s + a``."""
    functions = sorted(term.factors, key=lambda pair: pair[1] != 1)
    require(functions and term.power == 0 and not term.exponent)
    require(all(isinstance(function, (sp.gamma, sp.polygamma)) for function, _ in functions))
    lines = [function.args[-1] for function, _ in functions]
    scale = lines[0].diff(S)
    require(scale.is_positive and not scale.has(S) and not (lines[-1] - lines[0]).has(S))
    start, fade = lines[0].xreplace({S: ZERO}), 1 - sp.exp(-T / scale)
    kinds = [(type(function), index) for function, index in functions]
    if kinds == [(sp.polygamma, 1)]:
        return -((-T / scale) ** functions[0][0].args[0]) * sp.exp(-start * T / scale) / (scale * fade)
    require(kinds == [(sp.gamma, 1), (sp.gamma, -1)])
    gap = lines[1] - lines[0]
    return sp.exp(-start * T / scale) * fade ** (gap - 1) / (scale * sp.gamma(gap))


TABLE: tuple[Entry, ...] = (
    one_power,
    two_powers,
    exponential_of_reciprocal,
    root_of_quadratic,
    in_square_root,
    logarithm,
    special_function,
    gamma_functions,
)
