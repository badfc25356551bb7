"""Bounded simplification: a few cheap rewrites, of which the shortest wins."""

import sympy as sp

from symreliab.symbolic.algebra import lowest_terms

SIZE_LIMIT = 400
STEP_LIMIT = 20


def size(expression: sp.Basic) -> int:
    """The number of nodes in the tree. A minus sign is free, so that it never decides between forms."""
    if expression.is_Mul and expression.args[0] is sp.S.NegativeOne:
        return sum(map(size, expression.args[1:])) + (len(expression.args) > 2)
    return 1 + sum(map(size, expression.args))


def _merge_powers(product: sp.Expr) -> sp.Expr:
    """One power for each base, and (t/b)**k for t**k / b**k."""
    powers: dict[sp.Expr, sp.Expr] = {}
    for factor in product.args:
        base, exponent = factor.as_base_exp()
        if base.is_Pow and base.base.is_positive and base.exp.is_real:
            base, exponent = base.base, base.exp * exponent
        powers[base] = powers.get(base, sp.S.Zero) + exponent
    factors = []
    shared: dict[sp.Expr, list[tuple[sp.Expr, int]]] = {}
    for base, exponent in powers.items():
        exponent = min(exponent, sp.expand_mul(exponent), key=size)
        if base.is_Symbol and base.is_positive and not exponent.is_number:
            sign = -1 if exponent.could_extract_minus_sign() else 1
            shared.setdefault(sign * exponent, []).append((base, sign))
        else:
            factors.append(base**exponent)
    for exponent, bases in shared.items():
        if all(sign < 0 for _, sign in bases):
            factors += [base**-exponent for base, _ in bases]
        else:
            factors.append(sp.Mul(*(base**sign for base, sign in bases)) ** exponent)
    return sp.Mul(*factors)


def _is_power_of_power(part: sp.Basic) -> bool:
    return bool(part.is_Pow and part.base.is_Pow and part.base.base.is_positive and part.base.exp.is_real)


def _absorb_sign(expression: sp.Expr) -> sp.Expr:
    """(1 - x)/a for -(x - 1)/a."""
    if not (expression.is_Mul and expression.as_coeff_Mul()[0].is_negative):
        return expression
    differences = [
        factor
        for factor in expression.args
        if factor.is_Add and any(term.could_extract_minus_sign() for term in factor.args)
    ]
    if not differences:
        return expression
    chosen = max(differences, key=size)
    return sp.Mul(*(-factor if factor is chosen else factor for factor in expression.args), -1)


def tidy(expression: sp.Expr) -> sp.Expr:
    """An equal expression that is no longer. Every step is an identity, and none searches."""
    if isinstance(expression, sp.Piecewise):
        return sp.Piecewise(*((tidy(value), condition) for value, condition in expression.args))
    if not expression.args or size(expression) > SIZE_LIMIT:
        return expression
    merged = expression.replace(lambda part: part.is_Mul, _merge_powers)
    merged = merged.replace(_is_power_of_power, lambda part: part.base.base ** (part.base.exp * part.exp))
    return _absorb_sign(min((expression, merged, lowest_terms(merged)), key=size))


def as_steps(expression: sp.Expr, x: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """Formulas, each with the x up to which it holds; None unless every test on x has a known place."""
    tests = [test for test in expression.atoms(sp.Rel) if test.has(x)]
    if not all(isinstance(test, (sp.Lt, sp.Gt, sp.Le, sp.Ge)) for test in tests):
        return None
    # Only tests that change at their point, x < c and x >= c, leave each formula its own left end.
    below = {test: test.strict == test for test in tests}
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


def _one_piecewise(expression: sp.Expr) -> sp.Expr:
    """Several step functions of one symbol, as one."""
    tests = expression.atoms(sp.Rel)
    if not tests or len(tests) > STEP_LIMIT or size(expression) > SIZE_LIMIT:
        return expression
    shared = set.intersection(*(test.free_symbols for test in tests))
    if len(shared) == 1 and (steps := as_steps(expression, x := shared.pop())):
        merged = sp.Piecewise(*((value, end is sp.oo or x < end) for value, end in steps))
        if not merged.has(sp.nan, sp.zoo):
            return min(merged, expression, key=size)
    return expression


def _collapse(expression: sp.Expr) -> sp.Expr:
    """Drop branches that an enclosing condition has already decided."""
    branches = []
    known: dict[sp.Basic, sp.Basic] = {}
    for value, condition in expression.args:
        decided = {**known, condition: sp.true, **dict.fromkeys(sp.And.make_args(condition), sp.true)}
        for test in value.atoms(sp.Rel):
            for part in sp.And.make_args(condition):
                if (
                    test.rel_op == getattr(part, "rel_op", None) == ">"
                    and ((test.lhs - test.rhs) - (part.lhs - part.rhs)).is_nonnegative
                ):
                    decided[test] = sp.true
        branches.append((value.xreplace(decided), condition))
        known[condition] = sp.false
    return sp.Piecewise(*branches)


def polish(expression: sp.Expr) -> sp.Expr:
    """A result as it is handed to the user: repeated conditions dropped, and a short formula tidied."""
    if expression.has(sp.Piecewise):
        expression = expression.replace(lambda part: isinstance(part, sp.Piecewise), _collapse)
        expression = _one_piecewise(expression)
    worth_tidying = expression.is_Add or expression.is_Mul or isinstance(expression, sp.log)
    return tidy(expression) if worth_tidying and not expression.has(sp.Float) else expression
