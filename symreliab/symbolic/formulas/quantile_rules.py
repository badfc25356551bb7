"""Invert a survival function by the steps that one would take on paper."""

from collections.abc import Callable

import sympy as sp

from symreliab.symbolic.core.verification import agrees
from symreliab.symbolic.formulas.integration_rules import NoRule, monomials, terms_of
from symreliab.symbolic.formulas.tidying import SIZE_LIMIT, size, tidy

_INVERSES: dict[type, Callable[[sp.Expr], sp.Expr]] = {
    sp.exp: sp.log,
    sp.log: sp.exp,
    sp.erf: sp.erfinv,
    sp.erfc: lambda y: sp.erfinv(1 - y),
    sp.atan: sp.tan,
    sp.tanh: sp.atanh,
    sp.cos: sp.acos,
    sp.sin: sp.asin,
}


def _polynomial_roots(difference: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The roots of a ratio whose numerator is linear or quadratic in a power of x."""
    parts = monomials(difference.as_numer_denom()[0], x)
    constant = parts.pop(sp.S.Zero, sp.S.Zero)
    for order, linear in parts.items():
        if len(parts) == 1:
            return [(-constant / linear) ** (1 / order)]
        if set(parts) == {order, 2 * order}:
            square = parts[2 * order]
            root = sp.sqrt(linear**2 - 4 * square * constant)
            return [((sign * root - linear) / (2 * square)) ** (1 / order) for sign in (1, -1)]
    raise NoRule


def _lambert_roots(expression: sp.Expr, x: sp.Symbol, target: sp.Expr) -> list[sp.Expr]:
    """The solutions of (a + b x) exp(c x) = target and of a x + b exp(c x) = target."""
    weights: dict[tuple[sp.Expr, sp.Expr], sp.Expr] = {}
    for coefficient, power, exponent, others in terms_of(expression, x):
        rate = sp.expand_mul(exponent / x)
        if others or rate.has(x):
            raise NoRule
        weights[power, rate] = weights.get((power, rate), 0) + coefficient
    target -= weights.pop((sp.S.Zero, sp.S.Zero), 0)
    for c in {rate for _, rate in weights if rate != 0}:
        if set(weights) == {(0, c), (1, c)}:
            offset = tidy(weights[0, c] / weights[1, c])
            argument = c * target * sp.exp(c * offset) / weights[1, c]
            return [sp.LambertW(argument, branch) / c - offset for branch in (-1, 0)]
        if set(weights) == {(1, 0), (0, c)}:
            a, b = weights[1, 0], weights[0, c]
            return [target / a - sp.LambertW(b * c / a * sp.exp(c * target / a)) / c]
    raise NoRule


def _roots_by_substitution(expression: sp.Expr, x: sp.Symbol, target: sp.Expr) -> list[sp.Expr]:
    """The solutions when x occurs only through one exponential."""
    u = sp.Dummy(positive=True)
    for growth in sp.ordered(part for part in expression.atoms(sp.exp) if part.has(x)):
        if not (simpler := expression.subs(growth, u)).has(x):
            return [root for value in isolate(simpler, u, target) for root in isolate(growth, x, value)]
    raise NoRule


def isolate(expression: sp.Expr, x: sp.Symbol, target: sp.Expr) -> list[sp.Expr]:
    """Candidates, unchecked, for the x at which the expression equals the target."""
    if expression == x:
        return [target]
    if expression.is_Add or expression.is_Mul:
        constant, rest = expression.as_independent(x, as_Add=expression.is_Add)
        if rest != expression:
            return isolate(rest, x, target - constant if expression.is_Add else target / constant)
        if expression.is_Mul and not (merged := sp.powsimp(expression)).is_Mul:
            return isolate(merged, x, target)
    if type(expression) in _INVERSES:
        return isolate(expression.args[0], x, _INVERSES[type(expression)](target))
    if expression.is_Pow and not expression.base.has(x):
        return isolate(expression.exp, x, sp.log(target) / sp.log(expression.base))
    if expression.is_Pow and not expression.exp.has(x):
        root = target ** (1 / expression.exp)
        signs = (1, -1) if expression.exp.is_even else (1,)
        return [found for sign in signs for found in isolate(expression.base, x, sign * root)]
    for rule in (
        lambda: _polynomial_roots(expression - target, x),
        lambda: _lambert_roots(expression, x, target),
        lambda: _roots_by_substitution(expression, x, target),
    ):
        try:
            return rule()
        except NoRule:
            continue
    return []


def _as_steps(expression: sp.Expr, x: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """Formulas, each with the x up to which it holds; None unless every test on x has a known place."""
    tests = [test for test in expression.atoms(sp.Rel) if test.has(x)]
    if not all(isinstance(test, (sp.Lt, sp.Gt, sp.Le, sp.Ge)) for test in tests):
        return None
    below = {test: test.lts == x for test in tests}
    ends = {test: test.gts if below[test] else test.lts for test in tests}
    if any((test.lts if below[test] else test.gts) != x or ends[test].has(x) for test in tests):
        return None
    points = set(ends.values())
    try:
        rank = {point: sum(bool(point - other > 0) for other in points) for point in points}
    except TypeError:  # the order depends on the parameters
        return None
    steps = []
    for end in [*sorted(points, key=rank.__getitem__), sp.oo]:
        place = rank.get(end, len(points))
        truths = {test: sp.S((place <= rank[ends[test]]) == below[test]) for test in tests}
        steps.append((expression.xreplace(truths), end))
    return steps


def _branch_inverse(survival: sp.Expr, x: sp.Symbol, start: sp.Expr, end: sp.Expr, p: sp.Expr) -> sp.Expr:
    """The candidate that undoes the survival function between two times."""
    level, y = sp.Dummy(positive=True), sp.Dummy(positive=True)
    inside = start + (y / 2 if end is sp.oo else (end - start) * y / (1 + y))
    for candidate in isolate(survival, x, level):
        if agrees(candidate.xreplace({level: survival.xreplace({x: inside})}), inside, 8):
            return tidy(candidate.xreplace({level: 1 - p}))
    raise NoRule


def _quantile_branches(survival: sp.Expr, x: sp.Symbol, p: sp.Symbol) -> list[tuple[sp.Expr, sp.Basic]]:
    steps = _as_steps(survival, x)
    if steps is None or any(size(value) > SIZE_LIMIT for value, _ in steps):
        raise NoRule
    # A law that may never fail has infinite quantiles, which no branch's inverse gives.
    level = sp.S.Zero if (final := steps[-1][0].xreplace({x: sp.oo})).has(sp.nan, sp.AccumBounds) else final
    if not agrees(1 + steps[-1][0].xreplace({x: sp.UnevaluatedExpr(sp.Float(1e300))}), 1 + level):
        raise NoRule
    branches, start, left = [], sp.S.Zero, sp.S.One
    for value, end in steps:
        if start != 0 and not agrees(1 + (entered := value.xreplace({x: start})), 1 + left):
            branches.append((start, p <= 1 - entered))
        left = level if end is sp.oo else value.xreplace({x: end})
        if value.has(x):
            branches.append((_branch_inverse(value, x, start, end, p), p <= 1 - left))
        start = end
    return branches if level == 0 else [*branches, (sp.oo, sp.true)]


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
    try:
        *earlier, (last, _) = _quantile_branches(survival, x, p)
    except NoRule:
        return None
    return sp.Piecewise(*earlier, (last, True))
