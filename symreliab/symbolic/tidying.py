"""Bounded simplification: a few cheap rewrites, of which the shortest wins."""

import sympy as sp

from symreliab.symbolic.algebra import lowest_terms

SIZE_LIMIT = 400


def size(expression: sp.Basic) -> int:
    """The number of nodes in the tree."""
    return 1 + sum(map(size, expression.args))


def _merge_powers(product: sp.Expr) -> sp.Expr:
    powers: dict[sp.Expr, sp.Expr] = {}
    for factor in product.args:
        base, exponent = factor.as_base_exp()
        if base.is_Pow and base.base.is_positive and base.exp.is_real:
            base, exponent = base.base, base.exp * exponent
        powers[base] = powers.get(base, 0) + exponent
    return sp.Mul(*(base**exponent for base, exponent in powers.items()))


def tidy(expression: sp.Expr) -> sp.Expr:
    """An equal expression that is no longer. Every step is an identity, and none searches."""
    if isinstance(expression, sp.Piecewise):
        return sp.Piecewise(*((tidy(value), condition) for value, condition in expression.args))
    if not expression.args or size(expression) > SIZE_LIMIT:
        return expression
    merged = expression.replace(lambda part: part.is_Mul, _merge_powers)
    merged = merged.replace(
        lambda part: (
            part.is_Pow and part.base.is_Pow and part.base.base.is_positive and part.base.exp.is_real
        ),
        lambda part: part.base.base ** (part.base.exp * part.exp),
    )
    return min((expression, merged, lowest_terms(merged)), key=size)


def _collapse(expression: sp.Expr) -> sp.Expr:
    """Drop branches that an enclosing condition has already decided."""
    branches, known = [], {}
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
    return (
        expression
        if expression.has(sp.Float) or not (expression.is_Add or expression.is_Mul)
        else tidy(expression)
    )
