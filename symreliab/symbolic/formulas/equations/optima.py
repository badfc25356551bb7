"""Closed forms of the minimum of a cost rate K(x) / L(x).

K is the mean cost of a cycle and L its mean length, for a decision x that is a time or a count. The marginal
cost is q = K' / L'. The slope of the rate has the sign of the *excess* q L - K, and the excess has the slope
q' L. So if q is monotone, the excess has at most one root. That root is the global minimum, and the rate
there equals q.

References
----------
Nakagawa (2005), Maintenance Theory of Reliability, Springer, chapters 3 and 4.
"""

import cmath
import logging
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import sympy as sp

from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.verification import agrees
from symreliab.symbolic.formulas.algebra.cases import all_positive, as_steps
from symreliab.symbolic.formulas.algebra.endpoints import at_end
from symreliab.symbolic.formulas.algebra.expansion import monomials
from symreliab.symbolic.formulas.algebra.products import Axis, sampled_axis
from symreliab.symbolic.formulas.algebra.rational_functions import lowest_terms
from symreliab.symbolic.formulas.equations.solve import isolate
from symreliab.symbolic.formulas.rules import ONE, ZERO, NoRule, require, size
from symreliab.symbolic.formulas.tidying import SIZE_LIMIT, polish, tidy
from symreliab.symbolic.precise.evaluation import Scope, value_or_limit

logger = logging.getLogger(__name__)

#: The best x, the rate there, and the rate at infinity. Each is None if it has no formula.
Formulas = tuple[sp.Expr | None, sp.Expr | None, sp.Expr | None]
#: The functions of x that an equation may hold and still be worth trying to solve.
ELEMENTARY = (sp.exp, sp.log, sp.gamma, sp.Piecewise, sp.sinh, sp.cosh, sp.tanh)
#: Where the rate is flat, a numerical search places its minimum only to this relative error.
FLAT_MINIMUM_TOLERANCE = 1e-3


class Cycle(NamedTuple):
    """K, L and q as functions of x, and the rate at infinity, which is NaN if the model does not state it."""

    x: sp.Symbol
    cost: sp.Expr
    length: sp.Expr
    marginal: sp.Expr
    limit: sp.Expr


class Case(NamedTuple):
    """The best x and the rate there, under a condition on the parameters."""

    at: sp.Expr
    rate: sp.Expr
    condition: sp.Basic


def _power_law(cycle: Cycle) -> tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr]:
    """Match the rate to ``fixed / x + linear + factor * x**(power - 1)``, and return those four."""
    lengths = monomials(close(cycle.length, thorough=False), cycle.x)
    require(set(lengths) == {1})
    costs = monomials(close(cycle.cost, thorough=False), cycle.x)
    terms = {power: coefficient / lengths[1] for power, coefficient in costs.items()}
    fixed, linear = terms.pop(0, ZERO), terms.pop(1, ZERO)
    if not terms:
        return fixed, linear, ZERO, sp.Integer(2)
    require(len(terms) == 1)
    ((power, factor),) = terms.items()
    return fixed, linear, factor, power


def _root(value: sp.Expr, degree: sp.Expr) -> sp.Expr:
    """Take a root of a positive product, with the factors that are powers of that degree in front."""
    powers = [
        part
        for part in sp.Mul.make_args(value)
        if part.is_Pow and part.base.is_positive and part.exp in (degree, -degree)
    ]
    front = sp.Mul(*(part.base ** (part.exp / degree) for part in powers))
    return front * tidy(value / sp.Mul(*powers)) ** (1 / degree)


def power_law_time(cycle: Cycle) -> Formulas:
    """Minimise ``c / x + d + e * x**(p - 1)`` over a time x. The minimum is finite only if p > 1."""
    # A derivative shows at once that an integral is not linear, where closing it would take a search.
    require(not (cycle.length.has(Deferred) and cycle.length.diff(cycle.x).has(cycle.x)))
    fixed, linear, factor, power = _power_law(cycle)
    require(fixed.is_positive and factor.is_nonnegative and power.is_positive)
    if factor == 0:
        wears_out, at = sp.false, sp.oo
    else:
        wears_out, at = power > 1, _root(fixed / (factor * (power - 1)), power)
    rate = linear + fixed * power / ((power - 1) * at)
    without_wear = [(linear + factor.subs(power, 1), sp.Eq(power, 1)), (linear, True)]
    return (
        sp.Piecewise((at, wears_out), (sp.oo, True)),
        sp.Piecewise((rate, wears_out), *without_wear),
        sp.Piecewise((sp.oo, wears_out), *without_wear),
    )


def quadratic_count(cycle: Cycle) -> Formulas:
    """Minimise ``c / N + d + e * N`` over a count N. The best is the least N with N (N + 1) >= c / e."""
    fixed, linear, factor, power = _power_law(cycle)
    require(power == 2 and factor.is_positive)
    threshold = sp.Max(0, tidy(fixed / factor))
    at = sp.Max(1, sp.ceiling(sp.sqrt(sp.Rational(1, 4) + threshold) - sp.S.Half))
    return at, fixed / at + linear + factor * at, sp.oo


def _elementary_form(part: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Close a part of the cycle, and raise ``NoRule`` unless the formula is short and elementary."""
    formula = polish(close(part))
    require(not formula.has(Deferred, sp.RootSum) and size(formula) <= SIZE_LIMIT)
    require(all(isinstance(inner, ELEMENTARY) for inner in formula.atoms(sp.Function) if inner.has(x)))
    # A branch for a single value marks a removable singularity. The final check tries it where it occurs.
    return formula.xreplace(dict.fromkeys(formula.atoms(sp.Eq), sp.false))


def _closed_cycle(cycle: Cycle) -> tuple[Cycle, sp.Expr]:
    """Return the cycle in closed form, and the x up to which that form holds.

    Beyond that x, which is the end of a bounded life, the length must be constant or the cost infinite.
    """
    x = cycle.x
    # The marginal cost comes first, since it is the cheapest to refuse.
    parts = [_elementary_form(part, x) for part in (cycle.marginal, cycle.length, cycle.cost)]
    (first_piece, end), *later = as_steps(sp.Tuple(*parts), x)
    require(all(cost is sp.oo or not length.has(x) for (_, length, cost), _ in later))
    require(not first_piece.has(sp.Piecewise))
    marginal, length, cost = first_piece
    return Cycle(x, cost, length, marginal, polish(close(cycle.limit))), end


def _slope_sign(function: sp.Expr, axis: Axis, end: sp.Expr) -> sp.Expr:
    """Return a constant with the sign of a function's slope.

    A function that falls and then rises is accepted too, and gives a positive constant.
    """
    x = axis.x
    slope = axis.product(function.diff(x))
    # This substitution maps all positive values into the range, so that SymPy can see signs there.
    if x.is_integer:
        into_range = {x: 1 + x}
    elif end is not sp.oo:
        into_range = {x: end * x / (1 + x)}
    else:
        into_range = {}
    sign_changing = [
        base
        for base, index in slope.factors
        if index.is_odd and not (base.is_positive or lowest_terms(base.xreplace(into_range)).is_positive)
    ]
    if not sign_changing:
        return slope.coefficient
    _, growth, order = axis.binomial(sign_changing[0])
    final_sign = slope.coefficient * growth * order
    require(len(sign_changing) == 1 and final_sign.is_positive)
    return final_sign


def _roots(excess: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """Yield the real candidates for the root of the excess."""
    y = sp.Symbol("_place", positive=True)
    for root in isolate(excess.xreplace({x: y}), y, ZERO):
        # The trigonometric root of a cubic passes through complex numbers for some costs.
        if not root.has(sp.I, sp.nan, sp.zoo, sp.acos):
            yield tidy(root)


def _is_nonnegative(value: sp.Expr) -> sp.Basic:
    return ~all_positive([-value])


def _best_times(cycle: Cycle, axis: Axis, end: sp.Expr) -> Iterator[list[Case]]:
    """Yield candidates for the best time: the root of the excess, if that rises through zero."""
    x, cost, length, marginal, limit = cycle
    excess = axis.expression(axis.product(marginal * length - cost))
    slope_sign = _slope_sign(marginal, axis, end)
    first_excess = lowest_terms(at_end(excess, axis, ZERO))
    last_marginal = at_end(axis.expression(axis.product(marginal)), axis, end)
    if last_marginal.is_infinite:
        last_excess = last_marginal
    else:
        last_excess = at_end(axis.total(axis.terms(excess)), axis, end)
    require(first_excess.is_extended_negative or slope_sign.is_positive)
    has_root = all_positive([slope_sign if last_excess.is_infinite else last_excess])
    if limit is sp.nan:
        require(end is sp.oo and (last_marginal.is_finite is not False or slope_sign.is_positive))
        limit = last_marginal
    at_once = []
    if not first_excess.is_extended_negative:
        at_once.append(Case(ZERO, at_end(cost / length, axis, ZERO), _is_nonnegative(first_excess)))
    never = Case(sp.oo, limit, sp.true)
    if has_root == sp.false:
        yield [*at_once, never]
        return
    for root in _roots(excess, x):
        yield [*at_once, Case(root, marginal.xreplace({x: root}), has_root), never]


def _best_counts(cycle: Cycle, axis: Axis, end: sp.Expr) -> Iterator[list[Case]]:
    """Yield candidates for the best count: the first at which a rising excess is not negative."""
    x, cost, length, marginal, limit = cycle
    excess, rate = tidy(marginal * length - cost), tidy(cost / length)
    require(end is sp.oo and not excess.has(sp.gamma))
    first_excess, first_rate = tidy(excess.xreplace({x: ONE})), tidy(rate.xreplace({x: ONE}))
    slope_sign, last_excess = _slope_sign(excess, axis, end), at_end(excess, axis, end)
    turns_up = all_positive([slope_sign] if last_excess.is_infinite else [slope_sign, last_excess])
    if limit is sp.nan:
        limit = at_end(rate, axis, end)

    # A rate that does not turn upwards is least at one end or the other.
    if not excess.has(x):
        first_is_best = _is_nonnegative(first_excess)
    elif limit.is_Piecewise and limit.args[-1].expr == 0 and first_rate.is_positive:
        # The limit is zero, and so is better, except at special values of the parameters.
        special = limit.atoms(sp.Eq)
        first_is_best = sp.Or(*(test & _is_nonnegative(first_excess.subs(*test.args)) for test in special))
    else:
        first_is_best = first_rate <= limit
    at_the_ends = [Case(ONE, first_rate, first_is_best), Case(sp.oo, limit, sp.true)]
    if turns_up == sp.false:
        yield at_the_ends
        return
    for root in _roots(excess, x):
        may_be_complex = root.has(sp.LambertW) or any(not part.exp.is_Integer for part in root.atoms(sp.Pow))
        if may_be_complex:
            # Where the first count is already the best, this root may not be real, so that case goes first.
            at = sp.ceiling(root)
            at_once = [Case(ONE, first_rate, turns_up & _is_nonnegative(first_excess))]
        else:
            at, at_once = sp.Max(1, sp.ceiling(root)), []
        yield [*at_once, Case(at, rate.xreplace({x: at}), turns_up), *at_the_ends]


def _search_refutes(at: sp.Expr, scope: Scope, found: complex) -> bool:
    """Return whether a numerical search refutes a formula. On a flat rate it is vague, or finds nothing."""
    if not cmath.isfinite(found):
        return False
    return not abs(value_or_limit(at, scope) - found) < FLAT_MINIMUM_TOLERANCE * abs(found)


def _interior_point(x: sp.Symbol, end: sp.Expr) -> sp.Expr:
    """Return an arbitrary point inside the range of the decision, at which signs are read."""
    if x.is_integer:
        return sp.Rational(7, 3)
    return sp.S.Half if end is sp.oo else end / 3


def by_excess(cycle: Cycle, place: sp.Expr, rate: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Solve q L = K, and return formulas for the nodes ``place`` and ``rate`` that agree with them."""
    cycle, end = _closed_cycle(cycle)
    x = cycle.x
    parameters = sampled_axis(sp.Tuple(x, cycle.cost, cycle.length, cycle.marginal, end), x)
    axis = Axis(x, {**parameters.sample, x: parameters.value(_interior_point(x, end))})
    candidates = _best_counts if x.is_integer else _best_times
    for cases in candidates(cycle, axis, end):
        at = sp.Piecewise(*((case.at, case.condition) for case in cases))
        least = sp.Piecewise(*((case.rate, case.condition) for case in cases))
        if at is sp.oo or agrees(at, place, trusted=partial(_search_refutes, at)):
            least = polish(least)
            if agrees(least, rate):
                return polish(at), least
        logger.debug("The candidate optimum %s fails its numerical check.", at)
    logger.debug("No rule minimises the cost %s over the length %s.", cycle.cost, cycle.length)
    raise NoRule
