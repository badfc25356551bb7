"""Power series at s = 0, whose coefficients are moments where transforms are deferred."""

from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symreliab.symbolic.core.deferred import Deferred, close, is_abstract
from symreliab.symbolic.core.verification import sampled_values
from symreliab.symbolic.formulas.rational_functions import exact
from symreliab.symbolic.formulas.tidying import tidy

CANCELLATION_LIMIT = 8


class NoSeries(Exception):
    pass


class _Laurent(NamedTuple):
    """The sum of term(j) s**(order + j). Terms are found on demand, since later moments may be infinite."""

    order: Any  # a fraction
    term: Callable[[int], sp.Expr]


def _cancels(parts: list[sp.Expr]) -> bool:
    """Whether a sum is zero, by algebra or at sample points. Its parts show what is only rounding."""
    total = sp.Add(*parts)
    if total.is_zero or tidy(total) == 0:
        return True
    parts = [term for part in parts if part != 0 for term in sp.Add.make_args(part)]
    if len(parts) == 1 or is_abstract(total):
        return False
    symbols = list(sp.ordered(sp.Tuple(*parts).free_symbols))
    values = np.array([[*sampled_values(part, symbols, 4 if symbols else 1)] for part in parts])
    values = values[:, np.isfinite(values).all(axis=0)]
    if not values.size:
        raise NoSeries
    rounding = 1e-11 if total.has(Deferred) else 2e-14
    return bool(np.all(abs(values.sum(axis=0)) <= rounding * abs(values).max(axis=0)))


def _terms(parts: list[_Laurent], power: Any) -> list[sp.Expr]:
    gaps = [(part, power - part.order) for part in parts if power >= part.order]
    if any(gap != int(gap) for _, gap in gaps):
        raise NoSeries
    return [part.term(int(gap)) for part, gap in gaps]


def _sum(parts: list[_Laurent]) -> _Laurent:
    """The sum, starting at its first term that is not zero."""
    terms = partial(_terms, parts)
    lowest = min(part.order for part in parts)
    orders = (lowest + n for n in range(CANCELLATION_LIMIT) if not _cancels(terms(lowest + n)))
    if (first := next(orders, None)) is None:
        raise NoSeries
    return _Laurent(first, cache(lambda j: sp.Add(*terms(first + j))))


def _product(a: _Laurent, b: _Laurent) -> _Laurent:
    return _Laurent(
        a.order + b.order, cache(lambda j: sp.Add(*(a.term(i) * b.term(j - i) for i in range(j + 1))))
    )


def _power(base: _Laurent, exponent: sp.Expr) -> _Laurent:
    """J. C. P. Miller's recurrence."""
    if not (order := base.order * exact(exponent)).is_Rational:
        raise NoSeries

    @cache
    def term(j: int) -> sp.Expr:
        if j == 0:
            return base.term(0) ** exponent
        parts = ((exponent * i - j + i) * base.term(i) * term(j - i) for i in range(1, j + 1))
        return sp.Add(*parts) / (j * base.term(0))

    return _Laurent(order, term)


def _gamma_tail(order: sp.Expr, rate: sp.Expr) -> _Laurent:
    """The terms of uppergamma(order, rate s) that are unbounded at s = 0."""

    def term(j: int) -> sp.Expr:
        if order + j >= 0:
            raise NoSeries
        return (-1) ** (j + 1) * rate ** (order + j) / (sp.factorial(j) * (order + j))

    return _Laurent(exact(order), term)


def _taylor(function: sp.Expr, s: sp.Symbol) -> _Laurent:
    @cache
    def term(j: int) -> sp.Expr:
        value = close(function.diff(s, j).xreplace({s: sp.S.Zero})) / sp.factorial(j)
        if value.has(sp.nan, sp.zoo) or value.is_infinite:
            raise NoSeries
        if value.is_number and value.has(Deferred) and not np.isfinite(next(sampled_values(value, [], 1))):
            raise NoSeries
        return value

    return _Laurent(0, term)


def laurent_series(function: sp.Expr, s: sp.Symbol) -> _Laurent:
    @cache
    def expand(part: sp.Expr) -> _Laurent:
        if part == s or not part.has(s):
            first = sp.S.One if part == s else part
            return _Laurent(int(part == s), lambda j: sp.S.Zero if j else first)
        if part.is_Add:
            return _sum([*map(expand, part.args)])
        if part.is_Mul:
            return reduce(_product, map(expand, part.args))
        if part.is_Pow and not part.exp.has(s):
            return _power(expand(part.base), part.exp)
        if (
            isinstance(part, sp.uppergamma)
            and part.args[0].is_Number
            and part.args[0] < 0
            and not (rate := part.args[1] / s).has(s)
        ):
            return _gamma_tail(part.args[0], rate)
        return _sum([_taylor(part, s)])

    return expand(function)


def without_rounding(function: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """A rational function with fractions for its floats, whose sums cancel at s = 0 if they nearly did.

    Otherwise the rounding in 1 - f(s) would move the pole at zero, and with it the steady state.
    """

    def mend(total: sp.Expr) -> sp.Expr:
        try:
            parts = [laurent_series(part, s) for part in total.args]
            powers = range(min(part.order for part in parts), _sum(parts).order)
        except NoSeries:
            return total
        return total - sp.Add(*(sp.Add(*_terms(parts, power)) * s**power for power in powers))

    if not (function.has(sp.Float) and function.is_rational_function(s)):
        return exact(function)
    return exact(function).replace(lambda part: part.is_Add and part.has(s), mend)
