"""Find where an expression may not be smooth, and separate its impulses."""

from functools import lru_cache

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from symreliab.symbolic.core.deferred import Deferred

FIRST_STEPS = range(1, 33)  # of a staircase, which has no last one
#: A change over less than the inverse of this share of its distance from zero needs a cut of its own.
STEEP = 30
_PERIODIC = (sp.Mod, sp.frac, sp.floor, sp.ceiling, sp.sin, sp.cos)


def solve_simple(difference: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """The zero of c + d * variable**q, if the expression has that form."""
    constant, rest = sp.expand_mul(difference).as_independent(variable, as_Add=True)
    slope, power = sp.collect(rest, variable).as_independent(variable, as_Add=False)
    base, exponent = power.as_base_exp()
    return [(-constant / slope) ** (1 / exponent)] if base == variable and not exponent.has(variable) else []


def kinks_of(expression: sp.Basic, variable: sp.Symbol) -> list[sp.Expr]:
    """Expressions for the points at which a branch changes. It may list too many."""
    found: list[sp.Expr] = []
    for part in sp.preorder_traversal(expression):
        if isinstance(part, Deferred):
            found += part.kinks(variable) if part.has(variable) else []
        elif part.is_Relational:
            found += solve_simple(part.lhs - part.rhs, variable)
        elif isinstance(part, (sp.Heaviside, sp.DiracDelta, sp.Abs, sp.sign)):
            found += solve_simple(part.args[0], variable)
        elif isinstance(part, (sp.floor, sp.ceiling)):
            found += moved_kinks(list(FIRST_STEPS), part.args[0], variable)
        elif isinstance(part, (sp.Min, sp.Max)):
            for n, first in enumerate(part.args):
                found += [zero for second in part.args[:n] for zero in solve_simple(first - second, variable)]
    return [point for point in dict.fromkeys(found) if point.is_extended_real is not False]


def _centres(argument: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """Where a sum that is linear in the variable, or in its logarithm, is zero."""
    found = solve_simple(argument, variable)
    for logarithm in sp.ordered(argument.atoms(sp.log)):
        u = sp.Dummy()
        levels = solve_simple(argument.xreplace({logarithm: u}), u)
        found += moved_kinks([*map(sp.exp, levels)], logarithm.args[0], variable)
    return [point for point in found if not point.has(variable) and point.is_extended_real is not False]


def _if_steep(point: sp.Expr, steepness: sp.Expr) -> list[sp.Expr]:
    """The point if the change there is steep. If it is gentle, zero, since a cut there costs nothing."""
    if steepness.has(sp.nan, sp.zoo, sp.Piecewise, Deferred) or point.has(Deferred) or point.is_nonpositive:
        return []
    return [sp.Piecewise((point, sp.Abs(steepness, evaluate=steepness.is_number) > STEEP), (0, True))]


def _modes(product: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """The peak of a high power times an exponential, or times a high power of another linear function."""
    slopes, power = [], sp.S.Zero
    for base, exponent in (factor.as_base_exp() for factor in product.args if factor.has(variable)):
        if not exponent.has(variable) and not (base / variable).has(variable):
            power += exponent
        elif base is sp.E or not exponent.has(variable):
            slopes.append(exponent.diff(variable) if base is sp.E else exponent * base.diff(variable) / base)
    if power.is_number and abs(power) < STEEP**2 or len(slopes) != 1 or product.has(Deferred):
        return []
    balance = sp.together(power + variable * slopes[0], deep=False).as_numer_denom()[0]
    points = (point for point in solve_simple(balance, variable) if not point.has(variable))
    return [cut for point in points for cut in _if_steep(point, power / STEEP)]


def peaks_of(expression: sp.Basic, variable: sp.Symbol) -> list[sp.Expr]:
    """Where a function may change too fast for a kernel to find. A point a + ib recurs with the period b."""
    found: list[sp.Expr] = []
    for part in dict.fromkeys(sp.preorder_traversal(expression)):
        if not part.args or not part.has(variable):
            continue
        if isinstance(part, sp.exp):
            squares = (power.base for power in sp.ordered(part.atoms(sp.Pow)) if power.exp == 2)
            found += [point for base in squares if base.is_Add for point in _centres(base, variable)]
        if isinstance(part, (sp.exp, sp.erf, sp.erfc, sp.atan, HyperbolicFunction)):
            slope = variable * part.args[0].diff(variable) if not part.has(Deferred) else sp.nan
            for point in _centres(part.args[0], variable) if sp.expand_mul(part.args[0]).is_Add else ():
                found += _if_steep(point, slope.xreplace({variable: point}))
        elif part.is_Mul:
            found += _modes(part, variable)
    return [*found, *(start + sp.I * period for start, period in cycles_of(expression, variable))]


@lru_cache(maxsize=1024)
def _may_recur(part: sp.Basic) -> bool:
    bodies = (node.body.expressions for node in part.atoms(Deferred))
    return part.has(*_PERIODIC) or any(_may_recur(inner) for parts in bodies for inner in parts)


def _phases(function: sp.Expr, expression: sp.Basic) -> tuple[sp.Expr, list[sp.Expr]]:
    """A periodic function's period, and the values of its argument at which the expression has kinks."""
    y, argument = sp.Dummy(real=True), function.args[0]
    inside = {sp.floor: argument - y, sp.ceiling: argument + 1 - y}.get(type(function), y)
    levels = kinks_of(expression.xreplace({function: inside}), y)
    if isinstance(function, sp.sin):
        return 2 * sp.pi, [phase for level in levels for phase in (sp.asin(level), sp.pi - sp.asin(level))]
    if isinstance(function, sp.cos):
        return 2 * sp.pi, [sign * sp.acos(level) for level in levels for sign in (1, -1)]
    return function.args[1] if isinstance(function, sp.Mod) else sp.S.One, levels


def cycles_of(expression: sp.Basic, variable: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]]:
    """A start and a period for each periodic function, and for each of the kinks that recur with it."""
    found: list[tuple[sp.Expr, sp.Expr]] = []
    for part in sp.ordered(expression.atoms(*_PERIODIC, Deferred)) if _may_recur(expression) else ():
        if isinstance(part, Deferred):
            found += _cycles_within(part, variable)
        elif part.has(variable) and not part.args[0].diff(variable).has(variable):
            slope = part.args[0].diff(variable)
            period, phases = _phases(part, expression)
            starts = moved_kinks([sp.S.Zero, *phases], part.args[0], variable)
            found += [(start, abs(period / slope)) for start in starts if start.is_extended_real is not False]
    return [cycle for cycle in dict.fromkeys(found) if not sp.Tuple(*cycle).has(variable)]


def _cycles_within(node: Deferred, variable: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]]:
    """The cycles of a node that only wraps expressions, or whose limits carry the variable into its own."""
    body = node.body
    if not (node.has(variable) and _may_recur(node)) or len(body.variables) > 1:
        return []
    inner = sp.Tuple(*body.expressions).xreplace(dict(zip(body.parameters, node.values, strict=True)))
    if not body.variables:
        return cycles_of(inner, variable)
    limits = [limit for limit in node.operands if limit.has(variable)] if node.operand_count == 2 else []
    return [
        cycle for limit in limits for cycle in cycles_of(inner.xreplace({body.variables[0]: limit}), variable)
    ]


def moved_kinks(points: list[sp.Expr], argument: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """The values of ``variable`` at which ``argument`` reaches one of the points."""
    return [zero for point in points for zero in solve_simple(argument - point, variable)]


def split_impulses(expression: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, list[tuple[sp.Expr, sp.Expr]]]:
    """The part without Dirac deltas in ``variable``, and the position and weight of each delta."""
    deltas = [
        delta
        for delta in sp.ordered(expression.atoms(sp.DiracDelta))
        if delta.has(variable) and len(delta.args) == 1
    ]
    nothing = dict.fromkeys(deltas, sp.S.Zero)
    impulses = []
    for delta in deltas:
        marker = sp.Dummy()
        weight = expression.xreplace({**nothing, delta: marker}).diff(marker) / abs(
            delta.args[0].diff(variable)
        )
        impulses += [
            (point, weight.xreplace({variable: point})) for point in solve_simple(delta.args[0], variable)
        ]
    return expression.xreplace(nothing), impulses
