"""Find where an expression may not be smooth, and separate its impulses."""

import sympy as sp

from symreliab.symbolic.core.deferred import Deferred

FIRST_STEPS = range(1, 33)  # of a staircase, which has no last one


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


def peaks_of(expression: sp.Basic, variable: sp.Symbol) -> list[sp.Expr]:
    """The centres of Gaussian factors: the zeros of what is squared in an exponent."""
    found: list[sp.Expr] = []
    for function in sp.ordered(expression.atoms(sp.exp)):
        for square in sp.ordered(function.atoms(sp.Pow)):
            if square.exp == 2 and square.base.is_Add and square.has(variable):
                found += solve_simple(square.base, variable)
                for logarithm in square.atoms(sp.log):
                    levels = solve_simple(square.base.xreplace({logarithm: (u := sp.Dummy())}), u)
                    found += moved_kinks([*map(sp.exp, levels)], logarithm.args[0], variable)
    return [point for point in found if not point.has(variable) and point.is_extended_real is not False]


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
