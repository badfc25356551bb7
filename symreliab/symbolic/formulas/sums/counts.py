"""Infinite sums whose terms are those of the usual laws of counts, times a polynomial.

A term is first written as a sum of ``Summand`` records: a polynomial in n, a power z**n, and gamma functions
or a power of n + a. Each rule of the table sums one kind of summand from a lower limit on, and states where
that sum converges. The polynomial is expanded in whichever factorial powers the other factors absorb.

References
----------
Johnson, Kemp and Kotz (2005), Univariate Discrete Distributions, third edition, Wiley, chapters 4 to 7.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import sympy as sp

from symreliab.symbolic.formulas.algebra.expansion import monomials, terms_of
from symreliab.symbolic.formulas.rules import ONE, ZERO, NoRule, require
from symreliab.symbolic.formulas.sums.geometric import POWER_LIMIT

#: So many first terms, at most, are subtracted from a complete series in order to start it later.
SKIPPED_TERM_LIMIT = 3


class Summand(NamedTuple):
    """``n**degree * ratio**n``, times ``gamma(n + a)`` for each a above, over that for each a below.

    ``poles`` lists the further factors ``(n + a)**-order`` as pairs of a and the order.
    """

    degree: int
    ratio: sp.Expr
    above: tuple[sp.Expr, ...]
    below: tuple[sp.Expr, ...]
    poles: tuple[tuple[sp.Expr, sp.Expr], ...]


class Series(NamedTuple):
    """The value of an infinite sum, and an expression that is positive where the sum converges."""

    value: sp.Expr
    margin: sp.Expr = ONE


def _offset(argument: sp.Expr, n: sp.Symbol) -> sp.Expr:
    require(not (argument - n).has(n))
    return argument - n


def _in_gamma_functions(term: sp.Expr, n: sp.Symbol) -> sp.Expr:
    forms: dict[type, Callable[..., sp.Expr]] = {
        sp.factorial: lambda x: sp.gamma(x + 1),
        sp.binomial: lambda x, k: sp.gamma(x + 1) / (sp.gamma(k + 1) * sp.gamma(x - k + 1)),
        sp.RisingFactorial: lambda x, k: sp.gamma(x + k) / sp.gamma(x),
        sp.beta: lambda x, y: sp.gamma(x) * sp.gamma(y) / sp.gamma(x + y),
    }
    return term.replace(
        lambda part: type(part) in forms and part.has(n), lambda part: forms[type(part)](*part.args)
    )


def _summands(term: sp.Expr, n: sp.Symbol) -> Iterator[tuple[sp.Expr, Summand]]:
    """Split a term into coefficients and summands, or raise ``NoRule``."""
    for coefficient, power, exponent, others in terms_of(_in_gamma_functions(term, n), n):
        rates = monomials(exponent, n)
        require(set(rates) <= {1})
        above: list[sp.Expr] = []
        below: list[sp.Expr] = []
        poles = []
        for base, order in (factor.as_base_exp() for factor in others):
            if isinstance(base, sp.gamma):
                require(abs(order) == 1)
                (above if order == 1 else below).append(_offset(base.args[0], n))
            else:
                require(not order.has(n))
                poles.append((_offset(base, n), -order))
        if not (power.is_Integer and power >= 0):
            poles.append((ZERO, -power))
            power = ZERO
        require(power <= POWER_LIMIT)
        ratio = sp.Mul(*map(sp.exp, sp.Add.make_args(rates.get(1, ZERO))))
        yield coefficient, Summand(int(power), ratio, tuple(above), tuple(below), tuple(poles))


def _newton_coefficients(degree: int, start: sp.Expr, step: int) -> list[sp.Expr]:
    """Expand n**degree in the products 1, (n - start), (n - start) (n - start - step), and so on."""
    values = [(start + step * k) ** degree for k in range(degree + 1)]
    coefficients = []
    for order in range(degree + 1):
        coefficients.append(sp.expand(values[0]) / (sp.factorial(order) * step**order))
        values = [later - earlier for earlier, later in zip(values, values[1:], strict=False)]
    return coefficients


def _from_index(first: sp.Expr, whole: sp.Expr, term: Callable[[int], sp.Expr], share: sp.Expr) -> sp.Expr:
    """Sum a series over i >= 0 from the index ``first`` on. For a positive one, that is a share of it."""
    if first.is_Integer and first <= SKIPPED_TERM_LIMIT:
        return whole - sp.Add(*map(term, range(first)))
    if first.is_positive:
        return whole * share
    return whole * sp.Piecewise((share, first > 0), (1, True))


def _geometric(summand: Summand, low: sp.Expr) -> Series:
    """The geometric law, and the derivatives of its series."""
    require(not (summand.above or summand.below or summand.poles) and summand.ratio != 1)
    z = summand.ratio
    coefficients = _newton_coefficients(summand.degree, low, 1)
    total = sp.Add(*(c * sp.factorial(j) * z**j / (1 - z) ** (j + 1) for j, c in enumerate(coefficients)))
    return Series(z**low * total, 1 - z)


def _poisson(summand: Summand, low: sp.Expr) -> Series:
    """The exponential series, whose tail is an incomplete gamma function."""
    require(len(summand.below) == 1 and not (summand.above or summand.poles))
    z, shift = summand.ratio, summand.below[0] - 1
    require(shift.is_Integer)
    total = ZERO
    for j, coefficient in enumerate(_newton_coefficients(summand.degree, -shift, 1)):
        first = low + shift - j
        share = sp.nan if first.is_nonpositive else sp.lowergamma(first, z) / sp.gamma(first)
        series = _from_index(first, sp.exp(z), lambda i: z**i / sp.factorial(i), share)
        total += coefficient * z ** (j - shift) * series
    return Series(total)


def _binomial_term(shape: sp.Expr, z: sp.Expr, i: int) -> sp.Expr:
    return sp.rf(shape, i) * z**i / sp.factorial(i)


def _negative_binomial(summand: Summand, low: sp.Expr) -> Series:
    """The binomial series, whose tail is an incomplete beta function."""
    require(len(summand.above) == len(summand.below) == 1 and not summand.poles and summand.ratio != 1)
    z, shift = summand.ratio, summand.below[0] - 1
    require(shift.is_Integer)
    total = ZERO
    for j, coefficient in enumerate(_newton_coefficients(summand.degree, -shift, 1)):
        first, shape = low + shift - j, summand.above[0] - shift + j
        if shape.is_nonpositive:
            raise NoRule
        share = sp.nan if first.is_nonpositive else sp.betainc_regularized(first, shape, 0, z)
        series = _from_index(first, (1 - z) ** -shape, partial(_binomial_term, shape, z), share)
        total += coefficient * z ** (j - shift) * sp.gamma(shape - j) * sp.rf(shape - j, j) * series
    return Series(total, 1 - z)


def _waring(summand: Summand, low: sp.Expr) -> Series:
    """A ratio of gamma functions, which telescopes. The laws of Yule and of Waring have such terms."""
    require(len(summand.above) == len(summand.below) == 1 and not summand.poles and summand.ratio == 1)
    (a,), (b,) = summand.above, summand.below
    total = ZERO
    for j, coefficient in enumerate(_newton_coefficients(summand.degree, -a, -1)):
        total += coefficient * sp.rf(low + a, j) / (b - a - j - 1)
    return Series(total * sp.gamma(low + a) / sp.gamma(low + b - 1), b - a - summand.degree - 1)


def _lerch(summand: Summand, low: sp.Expr) -> Series:
    """A power of n + a, as in the zeta law and the logarithmic law."""
    require(len(summand.poles) == 1 and not (summand.above or summand.below))
    z, ((a, order),) = summand.ratio, summand.poles
    total = ZERO
    for j in range(summand.degree + 1):
        if z == 1:
            series = sp.zeta(order - j, low + a) if low + a != 1 else sp.zeta(order - j)
        elif low + a == 1:
            series = z**-a * sp.expand_func(sp.polylog(order - j, z))
        else:
            series = z**low * sp.lerchphi(z, order - j, low + a)
        total += sp.binomial(summand.degree, j) * (-a) ** (summand.degree - j) * series
    return Series(total, order - summand.degree - 1 if z == 1 else 1 - z)


TABLE = (_geometric, _poisson, _negative_binomial, _waring, _lerch)


def _by_table(summand: Summand, low: sp.Expr) -> Series:
    for rule in TABLE:
        with suppress(NoRule):
            return rule(summand, low)
    raise NoRule


def infinite_series(term: sp.Expr, n: sp.Symbol, low: sp.Expr, falls: bool) -> sp.Expr:
    """Sum a positive term from ``low`` on, or raise ``NoRule``. The result is not checked.

    ``falls`` says that every ratio z is known to be below one, unless it is one identically.
    """
    total, conditions = ZERO, []
    for coefficient, summand in _summands(term, n):
        series = _by_table(summand, low)
        total += coefficient * series.value
        if summand.ratio == 1 or not falls:
            conditions.append(series.margin > 0)
    return sp.Piecewise((total, sp.And(*conditions)), (sp.oo, True))


def _as_power(exponent: sp.Expr) -> sp.Expr:
    """Write exp(c log(x)) as x**c."""
    logarithms = exponent.atoms(sp.log)
    if len(logarithms) != 1:
        return sp.exp(exponent)
    logarithm = logarithms.pop()
    return logarithm.args[0] ** (exponent / logarithm)


def binomial_series(term: sp.Expr, n: sp.Symbol, size: sp.Expr) -> sp.Expr:
    """Sum binomial(size, n) times a polynomial and a power z**n from 0 to ``size``, or raise ``NoRule``."""
    # The size may stand in exponents, where the expansion would turn its powers into exponentials.
    total = ZERO
    for coefficient, summand in _summands(term / sp.binomial(size, n), n):
        coefficient = coefficient.replace(sp.exp, _as_power)
        require(not (summand.above or summand.below or summand.poles))
        z = summand.ratio
        whole = sp.together(1 + z)
        for j, weight in enumerate(_newton_coefficients(summand.degree, ZERO, 1)):
            falling = sp.Mul(*(size - i for i in range(j)))
            scaled = sp.powsimp(coefficient * whole**size, force=True)
            total += (
                weight * falling * (z / whole) ** j * scaled.replace(sp.Pow, lambda x, k: sp.cancel(x) ** k)
            )
    return total


def telescoped(term: sp.Expr, n: sp.Symbol) -> sp.Expr | None:
    """Return g if the term is typed as g(n) - g(n + 1), and None otherwise."""
    constant, rest = term.as_independent(n, as_Add=False)
    if not rest.is_Add or len(rest.args) != 2:
        return None
    for earlier, later in (rest.args, rest.args[::-1]):
        if earlier.xreplace({n: n + 1}) + later == 0:
            return constant * earlier
    return None
