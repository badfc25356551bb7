"""Quick limits of a function at the ends of its range, for the rules to use.

The end is substituted from the inside out. Where that gives an indeterminate form, the leading powers
decide, or else the trend of two sample values does. That last step is a guess, like the signs in the normal
form, so the formula that the limit goes into must be checked. Users' limits are in ``symbolic.limits``.
"""

import sympy as sp

from symreliab.symbolic.formulas.algebra.products import Axis, canonical
from symreliab.symbolic.formulas.rules import ZERO, NoRule, require
from symreliab.symbolic.precise.evaluation import context

#: The trend is read at two points that are this many times nearer to the end than the sample point is.
APPROACHES = (1e9, 1e18)
#: The precision, in bits, that keeps those points apart from the end.
APPROACH_BITS = 200
#: Between the two points, a value must change by these factors to count as vanishing or as diverging.
VANISHING_RATIO, DIVERGING_RATIO = 0.8, 1.2


def at_end(expression: sp.Expr, axis: Axis, end: sp.Expr) -> sp.Expr:
    """Return the limit of an expression at an end of the axis's range, or raise ``NoRule``."""
    if not expression.has(axis.x):
        return expression
    if expression == axis.x:
        return end
    require(all(isinstance(part, sp.Expr) for part in expression.args if part.has(axis.x)))
    limits = [at_end(part, axis, end) for part in expression.args]
    if expression.is_Pow and (limits[0] in (0, sp.oo) or limits[1].is_infinite):
        value = _extreme_power(limits[0], limits[1], axis)
    elif isinstance(expression, sp.log) and limits[0] == 0:
        value = -sp.oo
    elif isinstance(expression, sp.lowergamma) and limits[1] is sp.oo:
        value = sp.gamma(limits[0])
    else:
        value = expression.func(*limits)
    if value.is_Add and not value.has(sp.oo, -sp.oo) and canonical(value).is_Atom:
        return canonical(value)
    if value in (sp.oo, -sp.oo) or not value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds):
        return value
    leading = _by_leading_powers(expression, axis, end)
    return _by_trend(expression, axis, end) if leading is None else leading


def _extreme_power(base: sp.Expr, exponent: sp.Expr, axis: Axis) -> sp.Expr:
    """Evaluate a power whose base is zero or infinite, or whose exponent is infinite."""
    logarithm = -sp.oo if base == 0 else sp.log(base)
    growth = axis.value(logarithm) * axis.value(exponent)
    if growth > 0:
        return sp.oo
    if growth < 0:
        return ZERO
    return sp.nan


def _by_leading_powers(expression: sp.Expr, axis: Axis, end: sp.Expr) -> sp.Expr | None:
    """Return the limit at zero or infinity of a product of sums of powers, if their leading powers cancel."""
    if end not in (0, sp.oo):
        return None
    product = axis.product(expression)
    for function, _ in product.exponent:
        if function.as_base_exp()[0] != axis.x or at_end(function, axis, end) != 0:
            return None
    sums = [(axis.terms(base), index) for base, index in product.factors if base.is_Add]
    if len(sums) < len(product.factors) or not all(term.is_monomial for terms, _ in sums for term in terms):
        return None
    dominant = min if end == 0 else max
    leading = product._replace(factors=())
    for terms, index in sums:
        leading = leading.times(dominant(terms, key=lambda term: axis.value(term.power)).raised(index))
    return leading.coefficient if leading.power == 0 else None


def _by_trend(expression: sp.Expr, axis: Axis, end: sp.Expr) -> sp.Expr:
    """Return zero or an infinity, if the expression clearly shrinks or grows towards the end."""
    mp = context()
    target = axis.value(end)
    with mp.workprec(APPROACH_BITS):
        if mp.isfinite(target):
            points = [target + (axis.sample[axis.x] - target) / factor for factor in APPROACHES]
        else:
            points = [mp.sign(target) * factor for factor in APPROACHES]
    near, nearer = (axis.value(expression, point) for point in points)
    if abs(nearer) <= VANISHING_RATIO * abs(near):
        return ZERO
    if abs(nearer) >= DIVERGING_RATIO * abs(near):
        return sp.oo if nearer > 0 else -sp.oo
    raise NoRule
