"""Entries of the table that integrate a power series term by term, and sum the result.

``SERIES`` says which functions are hypergeometric series, and ``MELLIN`` holds Mellin transforms.
Integrating a series against a power, a beta weight or a gamma weight gives another such series, with more
parameters. The formulas are those of the NIST Digital Library of Mathematical Functions, section 16.5.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy as sp

from symreliab.symbolic.formulas.algebra.products import Axis, Product, canonical, collect_terms
from symreliab.symbolic.formulas.algebra.special_functions import (
    HALF,
    beta,
    hypergeometric,
    is_small_integer,
    lerch,
)
from symreliab.symbolic.formulas.integration.problem import Problem
from symreliab.symbolic.formulas.rules import ONE, ZERO, NoRule, has_known_sign, require

Row = Sequence[sp.Expr | int]
#: For each function's arguments: a factor in front, then the parameters and the argument of a pFq.
SERIES: dict[type, Callable[..., tuple[sp.Expr, Row, Row, sp.Expr]]] = {
    sp.log: lambda w: (w - 1, [1, 1], [2], 1 - w),
    sp.sin: lambda w: (w, [], [3 * HALF], -(w**2) / 4),
    sp.cos: lambda w: (ONE, [], [HALF], -(w**2) / 4),
    sp.atan: lambda w: (w, [HALF, 1], [3 * HALF], -(w**2)),
    sp.asin: lambda w: (w, [HALF, HALF], [3 * HALF], w**2),
    sp.erf: lambda w: (2 * w / sp.sqrt(sp.pi), [HALF], [3 * HALF], -(w**2)),
    sp.lowergamma: lambda a, w: (w**a / a, [a], [a + 1], -w),
    sp.besseli: lambda n, w: ((w / 2) ** n / sp.gamma(n + 1), [], [n + 1], w**2 / 4),
    sp.besselj: lambda n, w: ((w / 2) ** n / sp.gamma(n + 1), [], [n + 1], -(w**2) / 4),
    sp.betainc_regularized: lambda a, b, _, w: (w**a / (a * beta(a, b)), [a, 1 - b], [a + 1], w),
    sp.hyper: lambda upper, lower, w: (ONE, upper, lower, w),
}
#: For z and a function's other arguments: the integral of w**(z - 1) f(w), and what must be positive.
MELLIN: dict[type, Callable[..., tuple[sp.Expr, list[sp.Expr]]]] = {
    sp.besselk: lambda z, n: (2 ** (z - 2) * sp.gamma((z - n) / 2) * sp.gamma((z + n) / 2), [z - n, z + n]),
    sp.erfc: lambda z: (sp.gamma((z + 1) / 2) / (sp.sqrt(sp.pi) * z), [z]),
    sp.uppergamma: lambda z, a: (sp.gamma(a + z) / z, [z, a + z]),
    sp.lowergamma: lambda z, a: (-sp.gamma(a + z) / z, [-z, a + z]),
    sp.expint: lambda z, n: (sp.gamma(z) / (z + n - 1), [z, z + n - 1]),
}


class Series(NamedTuple):
    """The hypergeometric series pFq(upper; lower; scale * x**order)."""

    upper: list[sp.Expr]
    lower: list[sp.Expr]
    scale: sp.Expr
    order: sp.Expr


def _monomial(expression: sp.Expr, axis: Axis) -> tuple[sp.Expr, sp.Expr]:
    """Match ``scale * x**order``, and return those two."""
    parts = axis.powers(expression)
    require(len(parts) == 1 and ZERO not in parts)
    ((order, scale),) = parts.items()
    return scale, order


def as_series(term: Product, axis: Axis) -> tuple[Product, Series]:
    """Write a term that has one factor, or one exponential, as a power of x times a series."""
    require(len(term.factors) + len(term.exponent) == 1)
    rest = Product(term.coefficient, term.power)
    if term.exponent:
        ((order, rate),) = axis.rates(term).items()
        return rest, Series([], [], -rate, order)
    ((base, index),) = term.factors
    if base.is_Add:
        constant, slope, order = axis.binomial(base)
        require(not constant.is_negative)
        return rest.times(Product(constant**index)), Series([-index], [], -slope / constant, order)
    sign, function = base.as_coeff_Mul()
    require(index == 1 and type(function) in SERIES)
    front, upper, lower, argument = SERIES[type(function)](*function.args)
    series = Series([*map(sp.S, upper)], [*map(sp.S, lower)], *_monomial(argument, axis))
    return rest.times(axis.product(sign * front)), series


def without_logarithm(term: Product, problem: Problem) -> tuple[Product, sp.Expr]:
    """Split off a power of ``-log(x)``, which is allowed only on the range from 0 to 1."""
    require(problem.low == 0 and problem.high != sp.oo)
    index = dict(term.factors).get(-sp.log(problem.x), ZERO)
    require(index == 0 or problem.high == 1)
    return term.without(-sp.log(problem.x)), index


def _integral_from_zero(rest: Product, series: Series, logarithms: sp.Expr, problem: Problem) -> sp.Expr:
    """Integrate a power of x times a series, and a power of ``-log(x)``, term by term from zero."""
    require(series.order.is_positive and is_small_integer(logarithms))
    problem.require_positive(order := canonical(rest.power + 1))
    count, ratio = logarithms + 1, order / series.order
    upper, lower = series.upper + [ratio] * count, series.lower + [ratio + 1] * count
    total = hypergeometric(upper, lower, series.scale * problem.high**series.order)
    return rest.coefficient * sp.factorial(logarithms) * problem.high**order / order**count * total


def series_from_zero(term: Product, problem: Problem) -> sp.Expr:
    """Integrate ``x**p`` times a series from zero. Up to one, a whole power of ``log(x)`` may join them."""
    term, logarithms = without_logarithm(term.shape, problem)
    return _integral_from_zero(*as_series(term, problem.axis), logarithms, problem)


def _one_binomial_and_series(term: Product, problem: Problem, base: sp.Expr) -> sp.Expr:
    """Take this base as the beta weight that vanishes at the upper limit, and the rest as a series."""
    constant, slope, order = problem.axis.binomial(base)
    require(order.is_positive and canonical(constant + slope * problem.high**order) == 0)
    rest, series = as_series(term.shape.without(base), problem.axis)
    steps = series.order / order
    require(steps in (1, 2))
    a, b = canonical((rest.power + 1) / order), dict(term.factors)[base] + 1
    problem.require_positive(a)
    problem.require_positive(b)
    upper, lower = ([(value + n) / steps for n in range(steps)] for value in (a, a + b))
    total = hypergeometric(
        series.upper + upper, series.lower + lower, series.scale * problem.high**series.order
    )
    return (
        rest.coefficient * constant ** (b - 1) * problem.high ** (rest.power + 1) / order * beta(a, b) * total
    )


def euler_transform(term: Product, problem: Problem) -> sp.Expr:
    """Integrate a series against the weight of a complete beta integral."""
    require(problem.low == 0 and problem.high != sp.oo and len(term.factors) + len(term.exponent) == 2)
    for base, _ in term.factors:
        try:
            return _one_binomial_and_series(term, problem, base)
        except NoRule:
            continue
    raise NoRule


def laplace_transform(term: Product, problem: Problem) -> sp.Expr:
    """Integrate a series against the weight of a gamma integral. A binomial gives Tricomi's function."""
    require(problem.is_half_line and len(term.exponent) == len(term.factors) == 1)
    ((order, rate),) = problem.axis.rates(term).items()
    rest, series = as_series(term.shape._replace(exponent=()), problem.axis)
    steps, shape = canonical(series.order / order), canonical((rest.power + 1) / order)
    require(steps in (1, 2) and has_known_sign(order))
    upper = series.upper + [(shape + n) / steps for n in range(steps)]
    z, excess = series.scale * (steps / rate) ** steps, len(upper) - len(series.lower) - 1
    # With a whole exponent, incomplete gamma functions serve better.
    is_tricomi = (len(upper), series.lower) == (2, []) and z.is_negative and not is_small_integer(shape)
    require(excess <= 0 or (is_tricomi and not is_small_integer(upper[0] - 1, 1)))
    problem.require_positive(rate)
    problem.require_positive(shape)
    if excess == 0:  # The series converges only inside the unit circle.
        problem.require_positive(1 - z)
    return (
        rest.coefficient
        * sp.gamma(shape)
        * rate**-shape
        / abs(order)
        * hypergeometric(upper, series.lower, z)
    )


def mellin_transform(term: Product, problem: Problem) -> sp.Expr:
    """Integrate ``x**p`` times a function of ``c * x**q`` whose Mellin transform is in the table."""
    require(problem.is_half_line and len(term.factors) == 1 and not term.exponent)
    ((function, index),) = term.factors
    require(index == 1 and type(function) in MELLIN)
    scale, order = _monomial(function.args[-1], problem.axis)
    require(scale.is_positive and has_known_sign(order))
    z = canonical((term.power + 1) / order)
    value, conditions = MELLIN[type(function)](z, *function.args[:-1])
    for condition in conditions:
        problem.require_positive(condition)
    return value * scale**-z / abs(order)


def bose_fermi(term: Product, problem: Problem) -> sp.Expr:
    """Integrate ``x**p * (-log(x))**r`` from 0 to 1, with a factor in ``1 - z * x**q``, to Lerch functions.

    That factor is a negative whole power or a logarithm. It covers the Bose and Fermi integrals.
    """
    term, logarithms = without_logarithm(term.shape, problem)
    rest, series = as_series(term, problem.axis)
    is_logarithm = (series.upper, series.lower, rest.power + 1) == ([1, 1], [2], series.order)
    require(logarithms != 0 and series.order.is_positive)
    require(
        is_logarithm or (len(series.upper) == 1 and not series.lower and is_small_integer(series.upper[0], 1))
    )
    offset, z, order = canonical((rest.power + 1) / series.order), series.scale, logarithms + 1
    # The series' coefficients are a polynomial in n + offset, or its reciprocal.
    if is_logarithm:
        poles, weights = 0, [((-1,), 1)]
    else:
        y, poles = sp.Dummy(), series.upper[0]
        weights = sp.Poly(sp.rf(y - offset + 1, poles - 1) / sp.factorial(poles - 1), y).terms()
    problem.require_positive(offset)
    problem.require_positive(order - poles if z == 1 else order)
    total = sp.Add(*(weight * lerch(z, order - degree, offset) for (degree,), weight in weights))
    return rest.coefficient * sp.gamma(order) * series.order**-order * total


def cancelling_poles(integrand: sp.Expr, problem: Problem) -> sp.Expr:
    """Integrate terms ``f(x) / x`` whose poles at zero cancel, each without its own pole."""
    terms = problem.axis.terms(integrand)
    require(problem.low == 0 and len(terms) > 1 and any(term.power == -1 for term in terms))
    total, poles = ZERO, []
    for whole in terms:
        term, logarithms = without_logarithm(whole, problem)
        rest, series = term, None
        if term.power == -1 and not term.is_monomial:
            rest, series = as_series(term, problem.axis)
        if rest.power != -1:
            total += problem.integrate(problem.axis.expression(whole))
            continue
        poles.append(Product(rest.coefficient, logarithms))
        if series:
            first = series.scale * sp.Mul(*series.upper) / sp.Mul(*series.lower)
            upper, lower = ([value + 1 for value in row] for row in series[:2])
            later = series._replace(upper=[*upper, ONE], lower=[*lower, sp.S(2)])
            total += _integral_from_zero(rest.times(Product(first, series.order)), later, logarithms, problem)
    require(poles and not collect_terms(poles))
    return total


def logarithms_by_derivative(term: Product, problem: Problem) -> sp.Expr:
    """Integrate ``log(f)**n`` times the rest, by putting ``f**e`` for it and differentiating by e."""
    logarithms = [(base, index) for base, index in term.factors if isinstance(base.as_coeff_Mul()[1], sp.log)]
    require(
        logarithms and all(is_small_integer(index, 1) for _, index in logarithms) and problem.x.is_positive
    )
    tilted = term.shape.without(*dict(logarithms))
    counts: dict[sp.Symbol, sp.Expr] = {}
    for base, index in logarithms:
        sign, logarithm = base.as_coeff_Mul()
        tilt = sp.Symbol(f"_e{len(counts)}", positive=True)
        counts[tilt] = index
        tilted = tilted.times(problem.axis.product(logarithm.args[0]).raised(tilt)).times(
            Product(sign**index)
        )
    found = problem.search.solve(problem.axis.expression(tilted), problem.limits, 0)
    value, zeros = found.value, dict.fromkeys(counts, ZERO)
    require(
        all(isinstance(part, (sp.gamma, sp.exp)) for part in value.atoms(sp.Function) if part.has(*counts))
    )
    for condition in found.conditions:
        problem.require_positive(condition.xreplace(zeros))
    for tilt, count in counts.items():
        value = _derivative_at_zero(value, tilt, int(count))
    return value


def _derivative_at_zero(value: sp.Expr, tilt: sp.Symbol, count: int) -> sp.Expr:
    """Differentiate ``count`` times at zero, after taking the poles there out of gamma functions."""
    poles = [
        part for part in value.atoms(sp.gamma) if part.has(tilt) and part.args[0].xreplace({tilt: ZERO}) == 0
    ]
    value = value.xreplace({part: sp.gamma(part.args[0] + 1) / part.args[0] for part in poles})
    result = value.diff(tilt, count).xreplace({tilt: ZERO})
    require(not result.has(sp.nan, sp.zoo, sp.oo))
    return result
