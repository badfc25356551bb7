"""Closed forms of quantile functions.

The survival function is split at its breakpoints, and each piece is inverted by ``solve.isolate``. A jump
between two pieces is an atom, whose time is the quantile for a whole range of probabilities. A survival
function that levels off above zero has infinite quantiles beyond that level.
"""

import logging
from collections.abc import Mapping
from itertools import pairwise

import sympy as sp

from symreliab.symbolic.core.verification import agrees
from symreliab.symbolic.formulas.algebra.cases import as_steps
from symreliab.symbolic.formulas.algebra.endpoints import at_end
from symreliab.symbolic.formulas.algebra.products import SAMPLE_BITS, Axis, sampled_axis
from symreliab.symbolic.formulas.algebra.signs import for_each_sign
from symreliab.symbolic.formulas.equations.solve import isolate
from symreliab.symbolic.formulas.rules import NoRule, require, size
from symreliab.symbolic.formulas.tidying import SIZE_LIMIT, tidy
from symreliab.symbolic.precise.evaluation import Scope, context

logger = logging.getLogger(__name__)

#: A survival function may rise by this much between sample points, which is rounding error.
RISE_TOLERANCE = 1e-15
#: The limit of a survival function is checked at the exponential of the first of these. A function of
#: log(x) falls so slowly that it needs the second.
FAR_LOG_TIME, FAR_LOG_TIME_OF_SLOW_TAIL = sp.Integer(10) ** 3, sp.Integer(10) ** 60

#: The values at the start and at the end of a piece.
Ends = tuple[sp.Expr, sp.Expr]


def _is_survival_function(survival: sp.Expr, x: sp.Symbol, times: Ends, scope: Scope) -> bool:
    """Return whether a formula falls, and stays between 1 and 0, for these values of its parameters.

    A failed check of a quantile counts only where it does, since other values may be outside the domain.
    """
    mp, axis = context(), Axis(x, scope)
    low, high = axis.value(times[0]), axis.value(times[1])
    with mp.workprec(SAMPLE_BITS):
        steps = [mp.mpf(3) ** n for n in range(-14, 15)]
        if not mp.isinf(high):
            steps = [(high - low) * step / (1 + step) for step in steps]
        values = [1, *(axis.value(survival, low + step) for step in steps), 0]
        return all(earlier >= later - RISE_TOLERANCE for earlier, later in pairwise(values))


def _inverse_of_piece(survival: sp.Expr, x: sp.Symbol, times: Ends, levels: Ends, p: sp.Expr) -> sp.Expr:
    """Invert one piece of a survival function, which falls from one level to another between two times."""
    start, end = times
    level = sp.Symbol("_level", positive=True)
    # The check samples positive symbols. Any positive odds give a level between the two ends.
    odds = sp.Symbol("_odds", positive=True)
    trial_level = (levels[0] * odds + levels[1]) / (1 + odds)
    for candidate in isolate(survival, x, level):
        if candidate.has(sp.I, sp.nan, sp.zoo):
            continue
        # The time is clamped to the piece, so that a root on another branch fails the check.
        time = sp.Max(start, sp.UnevaluatedExpr(candidate.xreplace({level: trial_level})), evaluate=False)
        if end is not sp.oo:
            time = sp.Min(end, time, evaluate=False)
        reached = survival.xreplace({x: sp.UnevaluatedExpr(time)})
        if agrees(reached, trial_level, 6, lambda scope, _: _is_survival_function(survival, x, times, scope)):
            return tidy(candidate.xreplace({level: 1 - p}))
    raise NoRule


def _final_level(survival: sp.Expr, x: sp.Symbol, start: sp.Expr) -> sp.Expr:
    """Return the checked limit of a survival function's last piece, which is the chance of never failing."""
    level = at_end(survival, sampled_axis(survival, x), sp.oo)
    require(not level.is_infinite)
    is_slow = survival.has(sp.log) and not survival.has(sp.sin, sp.cos, sp.tan)
    far_time = sp.exp(FAR_LOG_TIME_OF_SLOW_TAIL if is_slow else FAR_LOG_TIME)
    far_value = survival.xreplace({x: sp.UnevaluatedExpr(far_time)})

    def is_valid(scope: Scope, _: complex) -> bool:
        return _is_survival_function(survival, x, (start, sp.oo), scope)

    # Adding one to both sides turns the relative comparison into an absolute one.
    require(agrees(1 + level, 1 + far_value, 4, is_valid))
    return level


def _quantile_branches(survival: sp.Expr, x: sp.Symbol, p: sp.Symbol) -> list[tuple[sp.Expr, sp.Basic]]:
    """Return the quantile function's branches, in the order of rising p."""
    pieces = as_steps(survival, x)
    for piece, _ in pieces:
        require(size(piece) <= SIZE_LIMIT and not piece.has(sp.Piecewise, sp.floor, sp.Mod))
    branches = []
    start, end_level = sp.S.Zero, sp.S.One
    for piece, end in pieces:
        axis = sampled_axis(sp.Tuple(piece, start, end), x)
        start_level = at_end(piece, axis, start)
        has_atom = start != 0 and not agrees(1 + start_level, 1 + end_level)
        if has_atom:
            branches.append((start, p <= 1 - start_level))
        end_level = _final_level(piece, x, start) if end is sp.oo else at_end(piece, axis, end)
        if piece.has(x):
            inverse = _inverse_of_piece(piece, x, (start, end), (start_level, end_level), p)
            branches.append((inverse, p <= tidy(1 - end_level)))
        start = end
    if end_level != 0:
        branches.append((sp.oo, sp.true))
    return branches


def _for_ordered_breakpoints(
    survival: sp.Expr, order: sp.Basic, x: sp.Symbol, p: sp.Symbol
) -> sp.Expr | None:
    """Derive the formula under a condition that orders symbolic breakpoints, such as a < b.

    Each later breakpoint is written as the earlier one plus a positive gap, which SymPy can compare.
    """
    gaps: dict[sp.Symbol, sp.Expr] = {}
    for test in sp.ordered(sp.And.make_args(order)):
        if not (isinstance(test, (sp.Lt, sp.Gt)) and test.gts.is_Symbol) or test.has(x):
            return None
        gaps[sp.Dummy(positive=True)] = test
    # Each round replaces one more link of a chain such as a < b < c.
    for _ in gaps:
        survival = survival.xreplace({test.gts: test.lts + gap for gap, test in gaps.items()})
    formula = quantile_formula(survival, x, p)
    if formula is None:
        return None
    formula = formula.xreplace({gap: test.gts - test.lts for gap, test in gaps.items()})
    formula = formula.xreplace({test: test.func(*map(tidy, test.args)) for test in formula.atoms(sp.Rel)})
    return sp.Piecewise((tidy(formula), order))


def quantile_formula(survival: sp.Expr, x: sp.Symbol, p: sp.Symbol) -> sp.Expr | None:
    """Return a checked formula for the least x at which the survival function is at most 1 - p, or None."""
    if isinstance(survival, sp.Piecewise) and len(survival.args) == 1:
        return _for_ordered_breakpoints(survival.args[0].expr, survival.args[0].cond, x, p)

    def derive(known: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr | None:
        case = survival.xreplace(known)
        if case.has(sp.nan, sp.zoo):
            return None
        try:
            *earlier, (last, _) = _quantile_branches(case, x, p)
        except NoRule:
            logger.debug("No rule inverts the survival function %s.", case)
            return None
        return sp.Piecewise(*earlier, (last, True))

    return for_each_sign(derive, None, list(sp.ordered(survival.free_symbols)))
