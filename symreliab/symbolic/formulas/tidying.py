"""Bounded simplification: a few cheap rewrites, of which the shortest wins."""

import math
from functools import lru_cache

import sympy as sp

from symreliab.symbolic.core.abstract_functions import in_hazards
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.verification import sampled_values
from symreliab.symbolic.formulas.algebra.cases import by_cases
from symreliab.symbolic.formulas.algebra.rational_functions import lowest_terms
from symreliab.symbolic.formulas.plain_forms import absorb_sign, plainer
from symreliab.symbolic.formulas.regrouping import in_own_denominator, operations, regroupings
from symreliab.symbolic.formulas.rules import size

SIZE_LIMIT = 400


def _weight(expression: sp.Basic) -> int:
    """The size, with a surcharge for gamma functions, since a few more factors read better than one."""
    return size(expression) + 6 * len(expression.atoms(sp.gamma))


def _merged(expression: sp.Expr) -> sp.Expr:
    return expression.replace(lambda part: bool(part.args), plainer)


def _length(expression: sp.Expr) -> int:
    return operations(expression) + 2 * len(expression.atoms(sp.gamma))


@lru_cache(maxsize=4096)
def _shortened(expression: sp.Basic, outermost: bool = True) -> sp.Basic:
    """The shortest grouping of each sum, from the inside out."""
    if not expression.args or isinstance(expression, (Deferred, sp.RootSum, sp.Piecewise, sp.Sum)):
        return expression
    is_rational = expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer)
    parts = [_shortened(part, not is_rational) for part in expression.args]
    best = expression if parts == list(expression.args) else plainer(expression.func(*parts))
    if is_rational and (outermost or expression.is_Add) and best.has(sp.Add) and operations(best) > 2:
        best = min((best, *(absorb_sign(_merged(form)) for form in regroupings(best))), key=_length)
    return best if _length(best) < _length(expression) else expression


def tidy(expression: sp.Expr, thorough: bool = True) -> sp.Expr:
    """An equal expression that is no longer. Every step is an identity, and none searches.

    Unless ``thorough``, sums are not regrouped, since a rule's own grouping is the one that keeps its digits.
    """
    if isinstance(expression, sp.Piecewise):
        return sp.Piecewise(*((tidy(value, thorough), condition) for value, condition in expression.args))
    if not expression.args or size(expression) > (3 if thorough else 1) * SIZE_LIMIT:
        return expression
    is_rational = not expression.has(sp.Function) and all(
        part.exp.is_Integer for part in expression.atoms(sp.Pow)
    )
    if is_rational and size(expression) > SIZE_LIMIT:
        return expression
    merged = _merged(expression)
    best = absorb_sign(min((merged, expression, lowest_terms(merged)), key=_weight))
    if not thorough or best.has(sp.Float, sp.oo, -sp.oo, sp.nan, sp.zoo):
        return best
    if is_rational:  # factored, it is as a textbook has it
        return min((best, *in_own_denominator(best, operations)), key=operations)
    return _shortened(best)


def _plain_infinities(expression: sp.Expr) -> sp.Expr:
    """``oo`` for each branch, such as oo / sf(t), that is plus infinity wherever it is taken."""
    branches = list(expression.args) if isinstance(expression, sp.Piecewise) else [(expression, sp.true)]
    for position, (value, test) in enumerate(branches):
        if (
            value.is_Atom
            or not value.has(sp.oo, -sp.oo)
            or value.has(Deferred, sp.Piecewise, sp.Sum, sp.Integral)
        ):
            continue
        alone = sp.Piecewise(*((0, earlier) for _, earlier in branches[:position]), (value, test), (0, True))
        values = sampled_values(alone, list(sp.ordered(alone.free_symbols)), 40)
        if {found for found in values if found == found} - {0} == {math.inf}:
            branches[position] = sp.oo, test
    return sp.Piecewise(*branches)


def polish(expression: sp.Expr) -> sp.Expr:
    """A result as it is handed to the user: its cases in one ``Piecewise``, and short formulas tidied."""
    expression = in_hazards(expression)
    if expression.has(sp.Piecewise) and size(expression) <= 4 * SIZE_LIMIT:
        merged = by_cases(expression)
        # A branch that is never taken may hold an undefined value, which is worth more length to be rid of.
        if merged is not None and (size(merged) <= 2 * size(expression) or expression.has(sp.zoo, sp.nan)):
            expression = merged
    if expression.has(sp.oo, -sp.oo) and size(expression) <= 4 * SIZE_LIMIT:
        expression = _plain_infinities(expression)
    return expression if expression.has(sp.Float) else tidy(expression)
