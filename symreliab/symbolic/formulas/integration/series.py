"""Write an integral as an infinite series, which is how papers often state a moment.

One factor of the integrand is expanded in a binomial, logarithmic or exponential series, and each term is
integrated in closed form. The partial sums are then checked against the integral.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.core.border import compile_expression
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.verification import sample_points, values_at
from symreliab.symbolic.formulas.algebra.cases import all_positive, as_steps
from symreliab.symbolic.formulas.algebra.endpoints import at_end
from symreliab.symbolic.formulas.algebra.products import Axis, Product, collect_terms, sampled_axis
from symreliab.symbolic.formulas.integration.complexity import complexity
from symreliab.symbolic.formulas.rules import ZERO, Effort, Exhausted, NoRule, require
from symreliab.symbolic.formulas.tidying import polish

#: A function that returns the deferred integral of a function of x between two limits.
Integrate = Callable[[sp.Expr, sp.Symbol, sp.Expr, sp.Expr], sp.Expr]
#: The partial sums that are compared with the integral end after so many terms.
CHECKED_TERMS = (12, 24, 48)
#: The check looks at this many sample points, and ends once so many of them have confirmed the series.
SAMPLE_COUNT, CONFIRMATIONS = 40, 6
#: An error is noise below these shares of the integral and of the largest term. The last term must then be
#: below the third share of the integral.
INTEGRAL_NOISE, TERM_NOISE, LAST_TERM = 1e-8, 1e-10, 1e-6
#: The ratio by which the error falls may worsen by this factor from one doubling of the terms to the next.
SLOWDOWN_LIMIT = 1.25
#: The effort of the normal forms in one search.
EFFORT = 3000
_X = sp.Symbol("_x", positive=True)


class Expansion(NamedTuple):
    """A product as ``rest`` times the sum over j of weight(j) * ratio**j."""

    rest: Product
    weight: Callable[[sp.Expr], sp.Expr]
    ratio: sp.Expr
    #: Whether the ratio must lie within (-1, 1).
    is_bounded: bool = True


def _excess(base: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Write a base as c (1 + g) for a positive constant c, and return c and g. Otherwise g is zero."""
    constant, rest = base.as_independent(_X, as_Add=True)
    return constant, rest / constant if constant.is_positive else ZERO


def _negative_binomial(n: sp.Expr, j: sp.Expr) -> sp.Expr:
    return sp.binomial(j - n - 1, j)


def binomial(term: Product, axis: Axis) -> Iterator[Expansion]:
    """Expand each factor (1 + g)**n, beginning with the outermost."""
    for base, index in sorted(term.factors, key=lambda pair: -sp.count_ops(pair[0])):
        constant, ratio = _excess(base)
        if ratio != 0:
            rest = term.without(base).times(Product(constant**index))
            if index.is_negative:
                yield Expansion(rest, partial(_negative_binomial, index), -ratio)
            else:
                yield Expansion(rest, partial(sp.binomial, index), ratio)


def logarithm(term: Product, axis: Axis) -> Iterator[Expansion]:
    """Expand a factor log(1 + g)."""
    for base, index in term.factors:
        sign, function = base.as_coeff_Mul()
        if index == 1 and isinstance(function, sp.log) and _excess(function.args[0])[0] == 1:
            ratio = function.args[0] - 1
            yield Expansion(
                term.without(base).times(axis.product(sign * ratio)), lambda j: 1 / (j + 1), -ratio
            )


def exponential(term: Product, axis: Axis) -> Iterator[Expansion]:
    """Expand each factor exp(g), beginning with the most deeply nested."""
    for pair in sorted(term.exponent, key=lambda pair: -sp.count_ops(pair[0])):
        rest = term._replace(exponent=tuple(other for other in term.exponent if other != pair))
        yield Expansion(rest, lambda j: 1 / sp.factorial(j), sp.Mul(*pair), False)


EXPANSIONS = (binomial, logarithm, exponential)


def _on_support(integrand: sp.Expr, low: sp.Expr, high: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """Return the integrand's one formula that is not zero, and the limits within which it holds."""
    steps = as_steps(integrand, _X)
    if len(steps) == 1:
        return integrand, low, high
    starts = [ZERO, *(end for _, end in steps)]
    live = [(value, start, end) for (value, end), start in zip(steps, starts, strict=False) if value != 0]
    require(len(live) == 1 and (low, high) == (0, sp.oo))
    return live[0]


def _radius(ratio: sp.Expr, axis: Axis, ends: tuple[sp.Expr, sp.Expr]) -> sp.Basic:
    """Return the condition that a ratio is within (-1, 1) at both ends. The check covers the rest."""
    values = [at_end(axis.expression(axis.product(ratio)), axis, end) for end in ends]
    require(not any(value.is_infinite for value in values))
    return all_positive([1 + sign * value for value in values for sign in (1, -1) if value * sign != -1])


def _converges(term: sp.Expr, j: sp.Symbol, start: int, total: sp.Expr, condition: sp.Basic) -> bool:
    """Return whether the partial sums reach the total, or approach it steadily, at sample points."""
    symbols, confirmed = list(sp.ordered(total.free_symbols | term.free_symbols - {j})), 0
    function = compile_expression([j, *symbols], term)
    for point in sample_points(symbols, SAMPLE_COUNT if symbols else 1):
        if confirmed == CONFIRMATIONS:
            break
        if next(values_at(sp.Piecewise((1, condition), (0, True)), symbols, [point])) != 1:
            continue
        truth = next(values_at(total, symbols, [point]))
        if not np.isfinite(truth):
            continue
        try:
            with collect_errors():
                terms = function(start + np.arange(float(CHECKED_TERMS[-1])), *point)
        except ModelError:
            return False
        first, second, third = (abs(terms[:count].sum() - truth) for count in CHECKED_TERMS)
        noise = INTEGRAL_NOISE * abs(truth) + TERM_NOISE * abs(terms).max()
        # Errors that fall by a steady ratio tend to zero. Errors that level off do not.
        is_closing = third < second < first and third * first < SLOWDOWN_LIMIT * second**2
        if not (is_closing or (third <= noise and abs(terms[-1]) <= LAST_TERM * abs(truth))):
            return False
        confirmed += 1
    return confirmed > 0


def _index(expression: sp.Expr, start: int) -> sp.Symbol:
    """Return a summation index whose name the expression does not use."""
    taken = {symbol.name for symbol in expression.free_symbols}
    name = next(name for name in (*"jmnil", *(f"j{n}" for n in range(len(taken)))) if name not in taken)
    return sp.Symbol(name, integer=True, **{"positive" if start else "nonnegative": True})


def _sums(
    node: sp.Expr, integrand: sp.Expr, ends: tuple[sp.Expr, sp.Expr], integrate: Integrate, nested: bool
) -> Iterator[sp.Expr]:
    """Yield a checked series for each expansion that leads to one. A term may itself become a series."""
    axis = Axis(_X, sampled_axis(sp.Tuple(integrand, *ends), _X).sample, Effort(EFFORT))
    terms = axis.terms(integrand) if integrand.is_Add else [axis.product(integrand)]
    *others, whole = sorted(terms, key=lambda term: complexity(term, axis))
    # With other terms, as in 1 - (1 - g)**a, the first of the series may cancel them.
    start = 1 if others else 0
    j = _index(node, start)
    for rest, weight, ratio, is_bounded in (found for rule in EXPANSIONS for found in rule(whole, axis)):
        try:
            condition = _radius(ratio, axis, ends) if is_bounded else sp.true
        except NoRule:
            continue
        step = axis.product(ratio)
        front = weight(j) * rest.coefficient * step.coefficient**j
        inside = axis.expression(rest.shape.times(step.shape.raised(j)))
        head = integrate(axis.total(collect_terms([*others, rest])), _X, *ends) if others else ZERO
        part = integrate(inside, _X, *ends)
        if condition == sp.false or not _converges(front * part, j, start, node - head, condition):
            continue
        formula = close(part)
        if formula.has(Deferred) and not nested:
            formula = as_infinite_sum(part, inside, _X, *ends, integrate, True) or formula
        head = close(head)
        if not sp.Tuple(formula, head).has(Deferred):
            constant, term = polish(front * formula).as_independent(j, as_Add=False)
            yield sp.Piecewise((head + constant * sp.Sum(term, (j, start, sp.oo)), condition), (node, True))


def as_infinite_sum(
    node: sp.Expr,
    integrand: sp.Expr,
    x: sp.Symbol,
    low: sp.Expr,
    high: sp.Expr,
    integrate: Integrate,
    nested: bool = False,
) -> sp.Expr | None:
    """Return a checked single or double series for a node's integral, or None."""
    if integrand.has(Deferred) or not low.is_nonnegative:
        return None
    try:
        integrand, *ends = _on_support(integrand.xreplace({x: _X}), low, high)
        return next(_sums(node, integrand, (ends[0], ends[1]), integrate, nested), None)
    except (NoRule, Exhausted):
        return None
