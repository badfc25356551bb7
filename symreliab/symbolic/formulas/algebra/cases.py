"""Case analysis of ``Piecewise`` expressions.

``by_cases`` merges all the ``Piecewise`` parts of an expression into one, by Shannon expansion: it picks a
test, assumes it true and then false, simplifies, and repeats. Unlike ``sympy.piecewise_fold``, it uses the
implications between inequalities, and never builds a branch that cannot be taken.
"""

from collections.abc import Mapping

import sympy as sp

from symreliab.symbolic.core.breakpoints import solve_simple
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.formulas.algebra.rational_functions import lowest_terms
from symreliab.symbolic.formulas.rules import Effort, Exhausted, NoRule, has_known_sign, require

#: An expression with more distinct tests than this is left as it is.
TEST_LIMIT = 20
#: How many more splits than tests are allowed. With more, the merged form is longer than the original.
SPARE_SPLITS = 8

#: The truth value of each test that is decided.
Truths = Mapping[sp.Basic, sp.Basic]


def is_inequality(test: sp.Basic) -> bool:
    """Return whether a test has a greater and a lesser side, which an equation does not."""
    return isinstance(test, (sp.Lt, sp.Le, sp.Gt, sp.Ge))


def _gap(inequality: sp.Basic) -> sp.Expr:
    """Return the difference of the two sides, which is positive where the inequality holds strictly."""
    return inequality.gts - inequality.lts


def _implies(fact: sp.Basic, test: sp.Basic, facts: list[sp.Basic]) -> bool:
    """Return whether a test follows from a fact, alone or together with one of the other facts."""
    if fact == test:
        return True
    if not (is_inequality(fact) and is_inequality(test)):
        return False
    slack = _gap(test) - _gap(fact)
    # SymPy would compute nodes and functions in order to learn their sign, which is slow.
    if slack.has(Deferred, sp.Function, sp.nan):
        return False
    if slack.is_positive:
        return True
    if slack.is_nonnegative and (fact == fact.strict or test == test.weak):
        return True
    return any(is_inequality(known) and known.strict == known and _gap(known) == slack for known in facts)


def _consequences(facts: list[sp.Basic], tests: list[sp.Basic]) -> Truths:
    """Return the tests that the last of the facts decides, with their truth values."""
    true = {test: sp.true for test in tests if _implies(facts[-1], test, facts)}
    false = {test: sp.false for test in tests if _implies(facts[-1], test.negated, facts)}
    return true | false


def _compares_formula_with_infinity(test: sp.Basic) -> bool:
    """Return whether a test only asks if a formula is finite, which it is wherever it has a value."""
    infinite = [side for side in test.args if side.is_infinite]
    may_be_infinite = (Deferred, sp.Piecewise, sp.oo, -sp.oo, sp.zoo, sp.nan)
    finite = [side for side in test.args if not side.has(*may_be_infinite)]
    if len(infinite) != 1 or len(finite) != 1 or not isinstance(test, (sp.Lt, sp.Gt)):
        return False
    # A bare symbol may yet be given an infinite value.
    return finite[0].free_symbols != {finite[0]}


def decide(expression: sp.Basic, truths: Truths) -> sp.Basic:
    """Simplify an expression, given the truth of some tests. A branch that is not taken is never built."""
    if expression in truths:
        return truths[expression]
    if not expression.has(sp.Rel):
        return expression
    if isinstance(expression, sp.Piecewise):
        branches = []
        for value, condition in expression.args:
            condition = decide(condition, truths)
            if condition != sp.false:
                branches.append((decide(value, truths), condition))
            if condition == sp.true:
                break
        return sp.Piecewise(*branches) if branches else sp.nan
    result = expression.func(*(decide(part, truths) for part in expression.args))
    if result.is_Relational and _compares_formula_with_infinity(result):
        return sp.S(result.gts is sp.oo or result.lts is -sp.oo)
    return result


def _innermost_tests(expression: sp.Basic) -> list[sp.Basic]:
    """Return the tests that hold no ``Piecewise`` themselves, in the order in which they are written."""
    tests = dict.fromkeys(part for part in sp.preorder_traversal(expression) if part.is_Relational)
    return [test for test in tests if not any(side.has(sp.Piecewise) for side in test.args)]


def _next_test(expression: sp.Basic, tests: list[sp.Basic], facts: list[sp.Basic]) -> sp.Basic:
    """Choose the test to split on.

    A condition without which the expression has no value comes first. Next is the test that decides the
    most others, so that the branches form one chain. A tie goes to a test that guards against infinity.
    """
    parts = expression.atoms(sp.Piecewise)
    required = sp.Tuple(*(part.args[0].cond for part in parts if len(part.args) == 1))
    guards = sp.Tuple(*(part.args[0].cond for part in parts if part.args[-1].expr is sp.oo))

    def priority(test: sp.Basic) -> tuple[bool, int, bool]:
        return required.has(test), len(_consequences([*facts, test], tests)), guards.has(test)

    return max(tests, key=priority)


def _branches(expression: sp.Basic, facts: list[sp.Basic], splits: Effort) -> list[tuple[sp.Expr, sp.Basic]]:
    """Return the branches of the merged ``Piecewise``, given the facts that have been assumed so far."""
    tests = _innermost_tests(expression)
    if not tests:
        return [(expression, sp.true)]
    splits.spend(1)
    test = _next_test(expression, tests, facts)

    def assuming(fact: sp.Basic) -> list[tuple[sp.Expr, sp.Basic]]:
        known = [*facts, fact]
        return _branches(decide(expression, _consequences(known, tests)), known, splits)

    if_true, if_false = assuming(test), assuming(test.negated)
    if if_true == if_false:
        return if_true
    if len(if_true) == 1 and if_true[0][0] is sp.nan:
        # The case without a value goes last, where it can be left out.
        if_true, if_false, test = if_false, if_true, test.negated
    later = [(value, condition) for value, condition in if_false if value is not sp.nan]
    return [(sp.Piecewise(*if_true), test), *later]


def by_cases(expression: sp.Expr) -> sp.Expr | None:
    """Move an expression's tests outermost, without repeats. Return None if there are too many cases."""
    tests = _innermost_tests(expression)
    if len(tests) > TEST_LIMIT or expression.has(sp.Sum, sp.Product, sp.Integral):
        return None
    try:
        return sp.Piecewise(*_branches(decide(expression, {}), [], Effort(len(tests) + SPARE_SPLITS)))
    except (Exhausted, TypeError):  # SymPy raises TypeError when it compares NaN.
        return None


def as_steps(expression: sp.Basic, x: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]]:
    """Split an expression at its breakpoints in a positive x.

    Return each formula, from left to right, with the x up to which it holds. Raise ``NoRule`` if a
    breakpoint cannot be found, or if the order of the breakpoints depends on the parameters.
    """
    holds_below, breakpoints = {}, {}
    for test in expression.atoms(sp.Rel):
        if not test.has(x):
            continue
        require(is_inequality(test))
        slope = _gap(test).diff(x)
        require(has_known_sign(slope))
        zeros = solve_simple(_gap(test), x)
        require(zeros)
        holds_below[test], breakpoints[test] = slope.is_negative, zeros[0]
    points = {point for point in breakpoints.values() if not point.is_nonpositive}
    try:
        rank = {point: sum(bool(point - other > 0) for other in points) for point in points}
    except TypeError:  # SymPy cannot decide the comparison.
        raise NoRule from None
    steps = []
    for end in [*sorted(points, key=rank.__getitem__), sp.oo]:
        truths = {}
        for test, point in breakpoints.items():
            is_below = rank.get(end, len(points)) <= rank.get(point, -1)
            truths[test] = sp.S(is_below == holds_below[test])
        steps.append((expression.xreplace(truths), end))
    return steps


def _is_positive_with(value: sp.Expr, other: sp.Expr) -> bool:
    """Return whether a sum is at least a positive multiple of another, and so positive wherever that is."""
    ratios = (mine / theirs for mine in sp.Add.make_args(value) for theirs in sp.Add.make_args(other))
    return any(ratio.is_positive and sp.expand(value - ratio * other).is_nonnegative for ratio in ratios)


def _sign_carrier(value: sp.Expr) -> sp.Expr:
    """Return an expression of the same sign, without the factors whose sign is known."""
    factors = [factor for factor in sp.Mul.make_args(lowest_terms(value)) if not factor.is_positive]
    value = sp.Mul(*(-1 if factor.is_negative else factor for factor in factors))
    is_sum = value.is_Add or (value.is_Mul and value.as_coeff_Mul()[1].is_Add)
    return sp.expand_mul(value) if is_sum else value


def all_positive(values: list[sp.Expr]) -> sp.Basic:
    """Return the condition that some expressions are positive, without tests that follow from others."""
    independent: list[sp.Expr] = []
    for value in map(_sign_carrier, dict.fromkeys(values)):
        if not any(_is_positive_with(value, other) for other in independent):
            independent = [other for other in independent if not _is_positive_with(other, value)]
            independent.append(value)
    tests = []
    for value in independent:
        # Negative terms move to the right, so that the test reads k > 2 rather than k - 2 > 0.
        terms = sp.Add.make_args(value)
        negative, positive = sp.sift(terms, lambda term: term.could_extract_minus_sign(), binary=True)
        tests.append(sp.Add(*positive) > -sp.Add(*negative))
    return sp.And(*tests)
