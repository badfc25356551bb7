"""Formulas for the least of a cost rate K(x) / L(x).

The rate's slope has the sign of the excess q L - K, where q is the marginal cost, and the excess has the
slope q' L. So where q moves one way only, the excess has at most one root, which is the global minimum.
"""

import cmath
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import sympy as sp

from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.verification import agrees
from symreliab.symbolic.formulas.cases import all_positive, as_steps
from symreliab.symbolic.formulas.equations import isolate
from symreliab.symbolic.formulas.products import Axis, at_end, sampled_axis
from symreliab.symbolic.formulas.rational_functions import lowest_terms
from symreliab.symbolic.formulas.terms import ONE, ZERO, NoRule, monomials, require
from symreliab.symbolic.formulas.tidying import SIZE_LIMIT, polish, size, tidy
from symreliab.symbolic.precise.evaluation import Scope, value_or_limit

#: The best x, the rate there, and the rate at infinity; None for each that has no formula.
Formulas = tuple[sp.Expr | None, sp.Expr | None, sp.Expr | None]
#: A best x, the rate there, and the condition for that.
Case = tuple[sp.Expr, sp.Expr, sp.Basic]
#: The functions of x with which an equation may still be solved.
ELEMENTARY = (sp.exp, sp.log, sp.gamma, sp.Piecewise, sp.sinh, sp.cosh, sp.tanh)


class Cycle(NamedTuple):
    """K, L and q as functions of x, and the rate at infinity, which is NaN if the model does not state it."""

    x: sp.Symbol
    cost: sp.Expr
    length: sp.Expr
    marginal: sp.Expr
    limit: sp.Expr


def _power_law(cycle: Cycle) -> tuple[sp.Expr, ...]:
    """c, d, e and p, if the rate is c / x + d + e x**(p - 1)."""
    lengths = monomials(close(cycle.length, thorough=False), cycle.x)
    require(set(lengths) == {1})
    terms = monomials(close(cycle.cost, thorough=False), cycle.x)
    terms = {power: value / lengths[1] for power, value in terms.items()}
    fixed, linear = terms.pop(0, ZERO), terms.pop(1, ZERO)
    require(len(terms) <= 1)
    return (fixed, linear, *(next(iter(terms.items()))[::-1] if terms else (ZERO, sp.Integer(2))))


def _root(value: sp.Expr, degree: sp.Expr) -> sp.Expr:
    """The root of a positive product, with the factors that are powers of that degree in front."""
    powers = [
        part
        for part in sp.Mul.make_args(value)
        if part.is_Pow and part.base.is_positive and part.exp in (degree, -degree)
    ]
    front = sp.Mul(*(part.base ** (part.exp / degree) for part in powers))
    return front * tidy(value / sp.Mul(*powers)) ** (1 / degree)


def power_law_time(cycle: Cycle) -> Formulas:
    """A rate c / x + d + e x**(p - 1), for any positive p."""
    fixed, linear, factor, power = _power_law(cycle)
    require(fixed.is_positive and factor.is_nonnegative and power.is_positive)
    wears = (power > 1) if factor != 0 else sp.false
    never = (linear + factor.subs(power, 1), sp.Eq(power, 1)), (linear, True)
    at = _root(fixed / (factor * (power - 1)), power) if factor != 0 else sp.oo
    rate = linear + fixed * power / ((power - 1) * at)
    return (
        sp.Piecewise((at, wears), (sp.oo, True)),
        sp.Piecewise((rate, wears), *never),
        sp.Piecewise((sp.oo, wears), *never),
    )


def quadratic_count(cycle: Cycle) -> Formulas:
    """A rate c / N + d + e N, for a c of either sign."""
    fixed, linear, factor, power = _power_law(cycle)
    require(power == 2 and factor.is_positive)
    at = sp.Max(1, sp.ceiling(sp.sqrt(sp.Rational(1, 4) + sp.Max(0, tidy(fixed / factor))) - sp.S.Half))
    return at, fixed / at + linear + factor * at, sp.oo


def _while_it_matters(cycle: Cycle) -> tuple[Cycle, sp.Expr]:
    """The cycle in closed form up to the end of a life, after which x changes nothing or costs infinitely."""
    x, parts = cycle.x, []
    for part in (cycle.marginal, cycle.length, cycle.cost):  # the cheapest to refuse first
        formula = polish(close(part))
        require(not formula.has(Deferred, sp.RootSum) and size(formula) <= SIZE_LIMIT)
        require(all(isinstance(inner, ELEMENTARY) for inner in formula.atoms(sp.Function) if inner.has(x)))
        # A value that has a branch of its own is a removable point. The check tries it, where it is met.
        parts.append(formula.xreplace(dict.fromkeys(formula.atoms(sp.Eq), sp.false)))
    ((marginal, length, cost), end), *later = as_steps(sp.Tuple(*parts), x)
    require(all(cost is sp.oo or not length.has(x) for (_, length, cost), _ in later))
    require(not sp.Tuple(marginal, length, cost).has(sp.Piecewise))
    return Cycle(x, cost, length, marginal, polish(close(cycle.limit))), end


def _steepness(function: sp.Expr, axis: Axis, end: sp.Expr) -> sp.Expr:
    """A constant with the sign of a function's slope. If that is positive, the function may fall at first."""
    term, x = axis.product(function.diff(axis.x)), axis.x
    inside = {x: 1 + x} if x.is_integer else {x: end * x / (1 + x)} if end is not sp.oo else {}
    turning = [
        base
        for base, index in term.factors
        if index.is_odd and not (base.is_positive or lowest_terms(base.xreplace(inside)).is_positive)
    ]
    if not turning:
        return term.coefficient
    _, slope, order = axis.binomial(turning[0])
    require(len(turning) == 1 and (steepness := term.coefficient * slope * order).is_positive)
    return steepness


def _roots(excess: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    y = sp.Symbol("_place", positive=True)
    found = isolate(excess.xreplace({x: y}), y, ZERO)
    # A cubic's root in cosines passes through complex numbers for some costs.
    return (tidy(root) for root in found if not root.has(sp.I, sp.nan, sp.zoo, sp.acos))


def _not_negative(value: sp.Expr) -> sp.Basic:
    return ~all_positive([-value])


def _times(cycle: Cycle, axis: Axis, end: sp.Expr) -> Iterator[list[Case]]:
    """Candidates for the best time: the root of the excess, if that starts below zero and ends above it."""
    x, cost, length, marginal, limit = cycle
    excess, steepness = (
        axis.expression(axis.product(marginal * length - cost)),
        _steepness(marginal, axis, end),
    )
    first = lowest_terms(at_end(excess, axis, ZERO))
    final = at_end(axis.expression(axis.product(marginal)), axis, end)
    last = final if final.is_infinite else at_end(axis.total(axis.terms(excess)), axis, end)
    require(first.is_extended_negative or steepness.is_positive)
    is_worth = all_positive([steepness if last.is_infinite else last])
    if limit is sp.nan:
        require(end is sp.oo and (final.is_finite is not False or steepness.is_positive))
        limit = final
    at_once = (
        []
        if first.is_extended_negative
        else [(ZERO, at_end(cost / length, axis, ZERO), _not_negative(first))]
    )
    if is_worth == sp.false:
        yield [*at_once, (sp.oo, limit, sp.true)]
        return
    for root in _roots(excess, x):
        yield [*at_once, (root, marginal.xreplace({x: root}), is_worth), (sp.oo, limit, sp.true)]


def _counts(cycle: Cycle, axis: Axis, end: sp.Expr) -> Iterator[list[Case]]:
    """Candidates for the best count: the first at which a rising excess is not negative."""
    x, cost, length, marginal, limit = cycle
    excess, rate = tidy(marginal * length - cost), tidy(cost / length)
    require(end is sp.oo and not excess.has(sp.gamma))
    first, start = (tidy(part.xreplace({x: ONE})) for part in (excess, rate))
    steepness, last = _steepness(excess, axis, end), at_end(excess, axis, end)
    rises = all_positive([steepness] if last.is_infinite else [steepness, last])
    limit = at_end(rate, axis, end) if limit is sp.nan else limit
    # A rate that does not turn upwards is least at one end or the other.
    if not excess.has(x):
        stays = _not_negative(first)
    elif limit.is_Piecewise and limit.args[-1].expr == 0 and start.is_positive:
        stays = sp.Or(*(test & _not_negative(first.subs(*test.args)) for test in limit.atoms(sp.Eq)))
    else:
        stays = start <= limit
    ends = [(ONE, start, stays), (sp.oo, limit, sp.true)]
    if rises == sp.false:
        yield ends
        return
    for root in _roots(excess, x):
        if root.has(sp.LambertW) or any(not power.exp.is_Integer for power in root.atoms(sp.Pow)):
            at, at_once = (
                sp.ceiling(root),
                [(ONE, start, rises & _not_negative(first))],
            )  # it may not be real there
        else:
            at, at_once = sp.Max(1, sp.ceiling(root)), []
        yield [*at_once, (at, rate.xreplace({x: at}), rises), *ends]


def _is_sharp(at: sp.Expr, scope: Scope, found: complex) -> bool:
    """Whether a search's result can refute a root. Where the rate is flat it is vague, or says "never"."""
    return cmath.isfinite(found) and not abs(value_or_limit(at, scope) - found) < 1e-3 * abs(found)


def by_excess(cycle: Cycle, place: sp.Expr, rate: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Formulas for the nodes ``place`` and ``rate``, by solving q L = K, checked against the nodes."""
    cycle, end = _while_it_matters(cycle)
    axis = sampled_axis(sp.Tuple(*cycle[:4], end), x := cycle.x)
    inside = axis.value(sp.Rational(7, 3) if x.is_integer else ONE / 2 if end is sp.oo else end / 3)
    for cases in (_counts if x.is_integer else _times)(cycle, Axis(x, {**axis.sample, x: inside}), end):
        at, least = (sp.Piecewise(*((case[n], case[2]) for case in cases)) for n in (0, 1))
        is_placed = at is sp.oo or agrees(at, place, trusted=partial(_is_sharp, at))
        if is_placed and agrees(least := polish(least), rate):
            return polish(at), least
    raise NoRule
