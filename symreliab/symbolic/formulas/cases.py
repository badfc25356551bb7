"""Conditions and branches: several ``Piecewise`` parts as one, and the plainest form of a condition."""

from collections.abc import Mapping

import sympy as sp

from symreliab.symbolic.core.breakpoints import solve_simple
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.formulas.rational_functions import lowest_terms
from symreliab.symbolic.formulas.terms import NoRule

TEST_LIMIT = 20
Truths = Mapping[sp.Basic, sp.Basic]


class _TooManyCases(Exception):
    """The result would be longer than it is worth."""


def _implies(fact: sp.Basic, test: sp.Basic, facts: list[sp.Basic]) -> bool:
    """Whether one inequality follows from another, directly or by way of one more of the facts."""
    if fact == test:
        return True
    if not all(hasattr(relation, "gts") for relation in (fact, test)):
        return False
    margin = (test.gts - test.lts) - (fact.gts - fact.lts)
    if margin.has(Deferred, sp.Function, sp.nan):  # SymPy would compute these to learn their sign
        return False
    if margin.is_positive or (margin.is_nonnegative and (fact == fact.strict or test == test.weak)):
        return True
    return any(
        hasattr(known, "gts") and known.strict == known and known.gts - known.lts == margin for known in facts
    )


def _truths(facts: list[sp.Basic], tests: list[sp.Basic]) -> Truths:
    """The tests that the last of the facts decides."""
    decided = {test: sp.true for test in tests if _implies(facts[-1], test, facts)}
    return decided | {test: sp.false for test in tests if _implies(facts[-1], test.negated, facts)}


def _is_finite_formula(test: sp.Basic) -> bool:
    """Whether a test only asks that a plain formula be finite, as it is wherever it has a value."""
    ends = [side for side in test.args if side.is_infinite]
    doubtful = (Deferred, sp.Piecewise, sp.oo, -sp.oo, sp.zoo, sp.nan)
    rest = [side for side in test.args if not side.has(*doubtful)]
    return (
        len(ends) == len(rest) == 1 and isinstance(test, (sp.Lt, sp.Gt)) and rest[0].free_symbols != {rest[0]}
    )


def decide(expression: sp.Basic, truths: Truths) -> sp.Basic:
    """The expression given the truth of some tests. A branch that is not taken is never built."""
    if expression in truths:
        return truths[expression]
    if not expression.has(sp.Rel):
        return expression
    if isinstance(expression, sp.Piecewise):
        branches = []
        for value, condition in expression.args:
            if (condition := decide(condition, truths)) != sp.false:
                branches.append((decide(value, truths), condition))
            if condition == sp.true:
                break
        return sp.Piecewise(*branches) if branches else sp.nan
    result = expression.func(*(decide(part, truths) for part in expression.args))
    if result.is_Relational and _is_finite_formula(result):
        return sp.S(result.gts is sp.oo or result.lts is -sp.oo)
    return result


def _tests(expression: sp.Basic) -> list[sp.Basic]:
    """The innermost tests, in the order in which they are written."""
    found = (part for part in sp.preorder_traversal(expression) if part.is_Relational)
    return [test for test in dict.fromkeys(found) if not any(side.has(sp.Piecewise) for side in test.args)]


def _branches(
    expression: sp.Basic, facts: list[sp.Basic], budget: list[int]
) -> list[tuple[sp.Expr, sp.Basic]]:
    tests = _tests(expression)
    if not tests:
        return [(expression, sp.true)]
    budget[0] -= 1
    if budget[0] < 0:
        raise _TooManyCases
    # First the conditions without which there is no value; then the test that settles most of the others,
    # so that the branches form one chain; and of equals, one that guards against infinity.
    parts = expression.atoms(sp.Piecewise)
    needed = sp.Tuple(*(part.args[0].cond for part in parts if len(part.args) == 1))
    guards = sp.Tuple(*(part.args[0].cond for part in parts if part.args[-1].expr is sp.oo))
    test = max(
        tests, key=lambda test: (needed.has(test), len(_truths([*facts, test], tests)), guards.has(test))
    )
    held, failed = (
        _branches(decide(expression, _truths([*facts, fact], tests)), [*facts, fact], budget)
        for fact in (test, test.negated)
    )
    if held == failed:
        return held
    if held[0][0] is sp.nan and len(held) == 1:
        held, failed, test = failed, held, test.negated
    return [(sp.Piecewise(*held), test), *(branch for branch in failed if branch[0] is not sp.nan)]


def by_cases(expression: sp.Expr) -> sp.Expr | None:
    """The expression with its tests outermost and none of them repeated; None if there are too many cases."""
    if len(tests := _tests(expression)) > TEST_LIMIT or expression.has(sp.Sum, sp.Product, sp.Integral):
        return None
    try:
        return sp.Piecewise(*_branches(decide(expression, {}), [], [len(tests) + 8]))
    except (_TooManyCases, TypeError):  # SymPy refuses to compare NaN
        return None


def as_steps(expression: sp.Basic, x: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]]:
    """Formulas, each with the x up to which it holds, if every test on x has a known place."""
    below, ends = {}, {}
    for test in (test for test in expression.atoms(sp.Rel) if test.has(x)):
        slope = (test.gts - test.lts).diff(x) if hasattr(test, "gts") else sp.nan
        if not (slope.is_positive or slope.is_negative) or not (
            zeros := solve_simple(test.gts - test.lts, x)
        ):
            raise NoRule
        below[test], ends[test] = slope.is_negative, zeros[0]
    points = {end for end in ends.values() if not end.is_nonpositive}
    try:
        rank = {point: sum(bool(point - other > 0) for other in points) for point in points}
    except TypeError:  # the order depends on the parameters
        raise NoRule from None
    steps = []
    for end in [*sorted(points, key=rank.__getitem__), sp.oo]:
        place = rank.get(end, len(points))
        truths = {test: sp.S((place <= rank.get(ends[test], -1)) == below[test]) for test in ends}
        steps.append((expression.xreplace(truths), end))
    return steps


def _follows(margin: sp.Expr, other: sp.Expr) -> bool:
    """Whether one sum is positive wherever another is."""
    ratios = (mine / theirs for mine in sp.Add.make_args(margin) for theirs in sp.Add.make_args(other))
    return any(ratio.is_positive and sp.expand(margin - ratio * other).is_nonnegative for ratio in ratios)


def all_positive(margins: list[sp.Expr]) -> sp.Basic:
    """The condition that some expressions are positive, without the tests that follow from others."""
    needed: list[sp.Expr] = []
    for margin in dict.fromkeys(margins):
        factors = sp.Mul.make_args(lowest_terms(margin))
        margin = sp.Mul(*(-1 if part.is_negative else part for part in factors if not part.is_positive))
        if margin.is_Mul and margin.as_coeff_Mul()[1].is_Add or margin.is_Add:
            margin = sp.expand_mul(margin)
        if not any(_follows(margin, other) for other in needed):
            needed = [other for other in needed if not _follows(other, margin)] + [margin]
    tests = []
    for margin in needed:
        loss, gain = sp.sift(
            sp.Add.make_args(margin), lambda part: part.could_extract_minus_sign(), binary=True
        )
        tests.append(sp.Add(*gain) > -sp.Add(*loss))
    return sp.And(*tests)
