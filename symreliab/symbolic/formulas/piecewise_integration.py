"""Apply the table of integrals to each piece of an integrand between its kinks."""

from itertools import pairwise

import sympy as sp

from symreliab.symbolic.core.breakpoints import kinks_of, solve_simple
from symreliab.symbolic.formulas.cases import decide
from symreliab.symbolic.formulas.integration_rules import NoRule, Table


def _in_order(points: list[sp.Expr], integrand: sp.Expr, x: sp.Symbol) -> tuple[list[sp.Expr], sp.Basic]:
    """The kinks from left to right, and the condition for that where their order depends on parameters.

    What cannot be deduced is taken from the order in which the branches are written.
    """
    first = next(
        (part for part in sp.preorder_traversal(integrand) if hasattr(part, "gts") and part.has(x)), None
    )
    waiting, ordered = points[::-1] if first is not None and first.gts.has(x) else list(points), []
    while waiting:
        ordered.append(
            next(point for point in waiting if not any((point - other).is_positive for other in waiting))
        )
        waiting.remove(ordered[-1])
    return ordered, sp.And(*(earlier < later for earlier, later in pairwise([sp.S.Zero, *ordered])))


def _piece(integrand: sp.Expr, x: sp.Symbol, edges: list[sp.Expr], position: int) -> sp.Expr:
    """The integrand just right of one of the edges."""
    truths = {}
    for test in integrand.atoms(sp.Rel):
        gap = test.lhs - test.rhs
        if test.lhs in edges and test.rhs in edges:
            truths[test] = test.func(edges.index(test.lhs), edges.index(test.rhs))
        elif test.has(x):
            zeros = [zero for zero in solve_simple(gap, x) if zero in edges or zero.is_nonpositive]
            side = -1 if zeros and zeros[0] in edges[position + 1 :] else 1
            truths[test] = test.func(side * sp.sign(gap.diff(x)), 0)
            if not zeros or truths[test].is_Relational:
                raise NoRule
    return decide(integrand, truths)


def _across_kinks(table: Table, integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The sum over the pieces. One limit may lie in any of them, which gives a ``Piecewise``."""
    integrand = integrand.replace(
        lambda part: isinstance(part, (sp.Heaviside, sp.Min, sp.Max, sp.Abs)) and part.has(x),
        lambda part: part.rewrite(sp.Piecewise),
    )
    points = [point for point in kinks_of(integrand, x) if not point.is_nonpositive]
    if not points:
        return table.integrate(integrand, x, low, high)
    if len(points) > 30 or not all(point.is_extended_real for point in points):
        raise NoRule
    points, order = _in_order(points, integrand, x)
    # A formula that holds for one order only is no use to code that is compiled for every parameter.
    if (order != sp.true and not table.thorough) or (low != 0 and high != sp.oo):
        raise NoRule
    edges = [sp.S.Zero, *points, sp.oo]
    pieces = [(_piece(integrand, x, edges, n), *ends) for n, ends in enumerate(pairwise(edges))]
    if low == 0 and high == sp.oo:
        return sp.Piecewise((sp.Add(*(table.integrate(piece, x, *ends) for piece, *ends in pieces)), order))
    total, branches = sp.S.Zero, []
    for piece, start, end in pieces if low == 0 else pieces[::-1]:
        part = table.integrate(piece, x, *((start, high) if low == 0 else (low, end)))
        last = end == sp.oo if low == 0 else start == 0
        branches.append((total + part, True if last else high < end if low == 0 else low >= start))
        try:
            total += 0 if last else table.integrate(piece, x, start, end)
        except NoRule:  # it may diverge there, as the hazard does where a support ends
            total = sp.oo
    if low != 0:  # written from left to right
        tests = [*(low < end for end in points), True]
        branches = [(value, test) for (value, _), test in zip(branches[::-1], tests, strict=True)]
    return sp.Piecewise((sp.Piecewise(*branches), order))


def integrate_by_rule(
    integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, thorough: bool
) -> sp.Expr | None:
    """The integral from the table, unchecked, infinite where it diverges; None if the table has no entry."""
    if not low.is_nonnegative:
        return None
    table = Table(thorough)
    try:
        value = _across_kinks(table, integrand, x, low, high)
    except NoRule:
        return None
    return sp.Piecewise((value, sp.And(*table.conditions)), (sp.oo, True)) if table.conditions else value
