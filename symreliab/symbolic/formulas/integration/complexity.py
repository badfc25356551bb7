"""A score of how far an integrand is from a plain power. A substitution is worth making if it lowers it.

The weights are heuristic. They make a nested function count for more than a sum, and a sum for more than a
power of the variable. They only set the order of the search, and cannot make a result wrong.
"""

import sympy as sp

from symreliab.symbolic.formulas.algebra.products import Axis, Product, is_expandable

#: The score of a power of the variable alone, which is the simplest integrand but a constant.
POWER_SCORE = 0.25


def complexity(product: Product, axis: Axis) -> float:
    """Score a product in normal form."""
    total = POWER_SCORE if product.power != 0 else 0.0
    total += sum(_nesting(function, axis.x) + 1 for function, _ in product.exponent)
    for base, index in product.factors:
        if is_expandable(base, index):
            total += POWER_SCORE + max(complexity(term, axis) for term in axis.terms(base))
        elif base.as_coeff_Mul()[1] == sp.log(axis.x):
            total += POWER_SCORE + 1
        else:
            total += _nesting(base, axis.x) + 1
    return total


def _nesting(part: sp.Expr, x: sp.Symbol) -> float:
    """Score the operations that stand between x and a part."""
    if part == x or not part.has(x):
        return 0
    inside = sum(_nesting(argument, x) for argument in part.args)
    if part.is_Add or part.is_Mul:
        repeats = sum(argument.has(x) for argument in part.args) - 1
        return inside + (repeats + part.is_Add) / 2
    if part.is_Pow:
        return inside + (0.5 if part.base == x else 1)
    return inside + 2
