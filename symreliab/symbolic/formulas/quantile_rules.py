"""Quantile functions, from a survival function undone one branch at a time."""

from collections.abc import Mapping
from itertools import pairwise

import sympy as sp

from symreliab.symbolic.core.verification import agrees
from symreliab.symbolic.formulas.cases import as_steps
from symreliab.symbolic.formulas.equations import isolate
from symreliab.symbolic.formulas.products import Axis, at_end, sampled_axis
from symreliab.symbolic.formulas.signs import for_each_sign
from symreliab.symbolic.formulas.terms import NoRule
from symreliab.symbolic.formulas.tidying import SIZE_LIMIT, size, tidy
from symreliab.symbolic.precise.evaluation import Scope, context


def _falls(survival: sp.Expr, x: sp.Symbol, start: sp.Expr, end: sp.Expr, scope: Scope) -> bool:
    """Whether the parameters make a survival function of the formula, between two times."""
    mp, axis = context(), Axis(x, scope)
    low, high = axis.value(start), axis.value(end)
    with mp.workprec(80):
        steps = [mp.mpf(3) ** n for n in range(-14, 15)]
        times = [low + (step if mp.isinf(high) else (high - low) * step / (1 + step)) for step in steps]
        values = [1, *(axis.value(survival, time) for time in times), 0]
        return all(earlier >= later - 1e-15 for earlier, later in pairwise(values))


def _branch_inverse(
    survival: sp.Expr,
    x: sp.Symbol,
    times: tuple[sp.Expr, sp.Expr],
    levels: tuple[sp.Expr, sp.Expr],
    p: sp.Expr,
) -> sp.Expr:
    """The candidate that undoes the survival function between two times, at which it has the two levels."""
    level, y = sp.Symbol("_level", positive=True), sp.Symbol("_odds", positive=True)
    between = (levels[0] * y + levels[1]) / (1 + y)
    for candidate in isolate(survival, x, level):
        if candidate.has(sp.I, sp.nan, sp.zoo):
            continue
        time = sp.Max(times[0], sp.UnevaluatedExpr(candidate.xreplace({level: between})), evaluate=False)
        time = time if times[1] is sp.oo else sp.Min(times[1], time, evaluate=False)
        reached = survival.xreplace({x: sp.UnevaluatedExpr(time)})
        if agrees(reached, between, 6, lambda scope, _: _falls(survival, x, *times, scope)):
            return tidy(candidate.xreplace({level: 1 - p}))
    raise NoRule


def _final_level(survival: sp.Expr, x: sp.Symbol, start: sp.Expr) -> sp.Expr:
    """The chance of never failing, beyond which quantiles are infinite."""
    level = at_end(survival, sampled_axis(survival, x), sp.oo)
    slow = survival.has(sp.log) and not survival.has(sp.sin, sp.cos, sp.tan)
    far = survival.xreplace({x: sp.UnevaluatedExpr(sp.exp(sp.Integer(10) ** (60 if slow else 3)))})
    if level.is_infinite or not agrees(
        1 + level, 1 + far, 4, lambda scope, _: _falls(survival, x, start, sp.oo, scope)
    ):
        raise NoRule
    return level


def _quantile_branches(survival: sp.Expr, x: sp.Symbol, p: sp.Symbol) -> list[tuple[sp.Expr, sp.Basic]]:
    steps = as_steps(survival, x)
    if any(size(value) > SIZE_LIMIT or value.has(sp.Piecewise, sp.floor, sp.Mod) for value, _ in steps):
        raise NoRule
    branches, start, left = [], sp.S.Zero, sp.S.One
    for value, end in steps:
        axis = sampled_axis(sp.Tuple(value, start, end), x)
        entered = at_end(value, axis, start)
        if start != 0 and not agrees(1 + entered, 1 + left):
            branches.append((start, p <= 1 - entered))
        left = _final_level(value, x, start) if end is sp.oo else at_end(value, axis, end)
        if value.has(x):
            branches.append(
                (_branch_inverse(value, x, (start, end), (entered, left), p), p <= tidy(1 - left))
            )
        start = end
    return branches if left == 0 else [*branches, (sp.oo, sp.true)]


def _given_order(survival: sp.Expr, order: sp.Basic, x: sp.Symbol, p: sp.Symbol) -> sp.Expr | None:
    """The formula for breakpoints in a stated order, by way of the gaps between them, which are positive."""
    gaps: dict[sp.Symbol, sp.Expr] = {}
    for test in sp.ordered(sp.And.make_args(order)):
        if not (isinstance(test, (sp.Lt, sp.Gt)) and test.gts.is_Symbol) or test.has(x):
            return None
        gaps[sp.Dummy(positive=True)] = test
    for _ in gaps:  # each round replaces one more link of the chain
        survival = survival.xreplace({test.gts: test.lts + gap for gap, test in gaps.items()})
    if (formula := quantile_formula(survival, x, p)) is None:
        return None
    formula = formula.xreplace({gap: test.gts - test.lts for gap, test in gaps.items()})
    formula = formula.xreplace({test: test.func(*map(tidy, test.args)) for test in formula.atoms(sp.Rel)})
    return sp.Piecewise((tidy(formula), order))


def quantile_formula(survival: sp.Expr, x: sp.Symbol, p: sp.Symbol) -> sp.Expr | None:
    """A checked formula for the least x at which the survival function is at most 1 - p."""
    if isinstance(survival, sp.Piecewise) and len(survival.args) == 1:
        return _given_order(survival.args[0].expr, survival.args[0].cond, x, p)

    def derive(known: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr | None:
        if (case := survival.xreplace(known)).has(sp.nan, sp.zoo):
            return None
        try:
            *earlier, (last, _) = _quantile_branches(case, x, p)
        except NoRule:
            return None
        return sp.Piecewise(*earlier, (last, True))

    return for_each_sign(derive, None, list(sp.ordered(survival.free_symbols)))
