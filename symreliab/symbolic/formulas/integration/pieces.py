"""Integrate a function piece by piece between its kinks, and state when the whole converges.

A kink is a point at which the formula changes. A symbolic limit may lie in any piece, so the result is then a
``Piecewise`` with one branch for each.
"""

from itertools import pairwise

import sympy as sp

from symreliab.symbolic.core.breakpoints import kinks_of, solve_simple
from symreliab.symbolic.core.verification import sample_points, values_at
from symreliab.symbolic.formulas.algebra.cases import all_positive, decide, is_inequality
from symreliab.symbolic.formulas.algebra.endpoints import at_end
from symreliab.symbolic.formulas.integration.problem import POSITIVE, REAL, Limits
from symreliab.symbolic.formulas.integration.search import Search
from symreliab.symbolic.formulas.rules import ZERO, Effort, NoRule, require
from symreliab.symbolic.precise.evaluation import context

#: The most kinks in an integrand.
KINK_LIMIT = 30
#: So many sample points are tried, to find one at which symbolic kinks are in the order that was typed.
SAMPLE_LIMIT = 300


def _in_order(points: list[sp.Expr], integrand: sp.Expr, x: sp.Symbol) -> tuple[list[sp.Expr], sp.Basic]:
    """Sort the kinks, and return them with the condition on the parameters under which that order holds.

    What cannot be deduced is taken from the order in which the branches are written.
    """
    tests = (part for part in sp.preorder_traversal(integrand) if is_inequality(part) and part.has(x))
    first_test = next(tests, None)
    is_written_backwards = first_test is not None and first_test.gts.has(x)
    waiting = points[::-1] if is_written_backwards else list(points)
    ordered = []
    while waiting:
        least = next(point for point in waiting if not any((point - other).is_positive for other in waiting))
        ordered.append(least)
        waiting.remove(least)
    start = ZERO if x.is_positive else -sp.oo
    return ordered, sp.And(*(earlier < later for earlier, later in pairwise([start, *ordered])))


def _piece(integrand: sp.Expr, x: sp.Symbol, edges: list[sp.Expr], position: int) -> sp.Expr:
    """Return the integrand's formula just to the right of one of the edges."""
    truths = {}
    for test in integrand.atoms(sp.Rel):
        gap = test.lhs - test.rhs
        if test.lhs in edges and test.rhs in edges:
            truths[test] = test.func(edges.index(test.lhs), edges.index(test.rhs))
        elif test.has(x):
            zeros = [zero for zero in solve_simple(gap, x) if zero in edges or zero.is_nonpositive]
            side = -1 if zeros and zeros[0] in edges[position + 1 :] else 1
            truths[test] = test.func(side * sp.sign(gap.diff(x)), 0)
            require(zeros and not truths[test].is_Relational)
    return decide(integrand, truths)


class _Pieces:
    """The integrals of an integrand's smooth pieces, and what they need to converge."""

    def __init__(
        self, whole: sp.Tuple, x: sp.Symbol, order: sp.Basic, thorough: bool, effort: Effort
    ) -> None:
        symbols = list(sp.ordered(whole.free_symbols - {x}))
        holds = sp.Piecewise((1, order), (0, True))
        points = (
            point
            for point in sample_points(symbols, SAMPLE_LIMIT)
            if next(values_at(holds, symbols, [point])) == 1
        )
        point = next(points, None)
        require(point is not None)
        sample = dict(zip(symbols, map(context().mpf, point or ()), strict=True))
        # For numbers, steps pay only where the integral is a function that will be called many times.
        is_function = not all(limit.is_number for limit in whole[1:])
        self.search = Search(sample, thorough, effort, thorough or is_function)
        self.x = x
        self.conditions: list[sp.Expr] = []

    def integrate(self, piece: sp.Expr, low: sp.Expr, high: sp.Expr, start: sp.Expr, end: sp.Expr) -> sp.Expr:
        """Integrate one piece, which holds from ``start`` to ``end``, between two limits."""
        # A limit that is a symbol of its own may lie anywhere. One that the piece holds is its edge.
        if low.is_number or low.free_symbols & piece.free_symbols:
            start = low
        if high.is_number or high.free_symbols & piece.free_symbols:
            end = high
        limits = Limits(
            low, high, start, end, POSITIVE if self.x.is_positive or start.is_nonnegative else REAL
        )
        if isinstance(piece, sp.Piecewise):  # Its tests are on the parameters.
            return sp.Piecewise(
                *((self._guarded(value, low, high, start, end), test) for value, test in piece.args)
            )
        if piece.is_infinite:
            return piece
        piece = piece.xreplace({self.x: limits.x})
        found = self.search.integrate(piece, limits)
        self.conditions += [*found.conditions, *self._clearances(piece, limits)]
        return found.value

    def _guarded(self, piece: sp.Expr, *limits: sp.Expr) -> sp.Expr:
        """Integrate one branch of a piece, with that branch's conditions of convergence inside its value."""
        outer, self.conditions = self.conditions, []
        value = where_it_converges(self.integrate(piece, *limits), self.conditions)
        self.conditions = outer
        return value

    def _clearances(self, piece: sp.Expr, limits: Limits) -> list[sp.Expr]:
        """Return what must be positive to keep a pole of even order out of the range."""
        axis = self.search.axis(limits)
        if piece.is_Add:
            return []
        term = axis.product(piece)
        if not term.coefficient.is_positive:
            return []
        poles = [base for base, index in term.factors if index.is_negative and index.is_even and base.is_Add]
        ends = (at_end(base, axis, limit) for base in poles for limit in (limits.low, limits.high))
        return [end for end in ends if end.is_extended_nonnegative is None]

    def across(self, pieces: list[tuple[sp.Expr, sp.Expr, sp.Expr]], low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """Sum the integrals of the pieces, each of which is a formula with its start and its end."""
        origin = pieces[0][1]
        if low == origin and high == sp.oo:
            return sp.Add(*(self.integrate(piece, start, end, start, end) for piece, start, end in pieces))
        if low != origin and high != sp.oo:
            return self.across(pieces, origin, high) - self.across(pieces, origin, low)
        # The pieces are taken from the fixed limit towards the symbolic one.
        upwards = low == origin
        passed, branches = ZERO, []
        for piece, start, end in pieces if upwards else pieces[::-1]:
            if upwards:
                part, limit, far_edge = self.integrate(piece, start, high, start, end), high, end
            else:
                part, limit, far_edge = self.integrate(piece, low, end, start, end), low, start
            branches.append((passed + part, True if end == sp.oo else limit < end))
            if far_edge not in (origin, sp.oo):
                try:
                    passed += self.integrate(piece, start, end, start, end)
                except NoRule:  # It may diverge there, as a hazard does where the support ends.
                    passed = sp.oo
        return sp.Piecewise(*(branches if upwards else branches[::-1]))


def where_it_converges(value: sp.Expr, conditions: list[sp.Expr]) -> sp.Expr:
    """Return the value where all the given expressions are positive, and infinity elsewhere."""
    return sp.Piecewise((value, all_positive(conditions)), (sp.oo, True))


def integrate_pieces(
    integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, thorough: bool, effort: Effort
) -> sp.Expr:
    """Integrate a function with finitely many kinks. The result is not checked."""
    integrand = integrand.replace(
        lambda part: isinstance(part, (sp.Heaviside, sp.Min, sp.Max, sp.Abs, sp.sign)) and part.has(x),
        lambda part: part.rewrite(sp.Piecewise),
    )
    points = [point for point in kinks_of(integrand, x) if not (x.is_positive and point.is_nonpositive)]
    require(len(points) <= KINK_LIMIT and all(point.is_extended_real for point in points))
    points, order = _in_order(points, integrand, x)
    # A formula that holds for one order only is no use to code that is compiled for every parameter.
    require(thorough or order == sp.true)
    edges = [ZERO if x.is_positive else -sp.oo, *points, sp.oo]
    pieces = [
        (sp.piecewise_fold(_piece(integrand, x, edges, n)), *ends) for n, ends in enumerate(pairwise(edges))
    ]
    state = _Pieces(sp.Tuple(integrand, low, high), x, order, thorough, effort)
    effort.left *= 1 + len(points) / 4
    value = state.across(pieces, low, high) if points else state.integrate(pieces[0][0], low, high, *edges)
    return sp.Piecewise((where_it_converges(value, state.conditions), order))
