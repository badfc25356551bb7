"""Derive formulas in parameters that may have either sign.

A derivation is first tried with the parameter as it is. If that fails, it is repeated for a positive and
for a negative parameter, and the results are joined in a ``Piecewise``. A formula that has no value where
the parameter is zero gets a branch for that point.
"""

from collections.abc import Callable, Mapping

import sympy as sp

from symreliab.symbolic.core.budget import attempt
from symreliab.symbolic.core.verification import agrees, has_either_sign

#: A function that returns a checked formula for the problem with some symbols replaced, or None.
Derivation = Callable[[Mapping[sp.Symbol, sp.Expr]], sp.Expr | None]
#: A function that checks a formula against the whole problem.
Check = Callable[[sp.Expr], bool]

#: The most symbols that are split by sign. Each one doubles the number of derivations.
SYMBOL_LIMIT = 2
#: A limit at zero is checked against the expression's value at this point.
NEAR_ZERO = sp.Rational(1, 10**13)
#: The number of Python calls that SymPy may spend on such a limit.
LIMIT_CALLS = 200_000


def _value_at_zero(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr | None:
    """Substitute zero for a symbol. Return None if the result is undefined."""
    try:
        value = expression.xreplace({symbol: sp.S.Zero})
    except (TypeError, ValueError):  # SymPy raises these when it compares NaN.
        return None
    return None if value.has(sp.nan, sp.zoo) else value


def limit_at_zero(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr | None:
    """Return the value at zero or, at a removable singularity, the checked limit. Else return None."""
    value = _value_at_zero(expression, symbol)
    if value is not None or expression.has(sp.Piecewise):
        return value
    nearby = expression.xreplace({symbol: sp.UnevaluatedExpr(NEAR_ZERO)})

    def is_right(limit: sp.Expr) -> bool:
        return not limit.has(sp.Limit, sp.nan, sp.zoo, sp.oo) and agrees(limit, nearby, 2)

    return attempt(lambda: sp.limit(expression, symbol, 0), is_right, LIMIT_CALLS)


def _case_of_zero(formula: sp.Expr, symbol: sp.Symbol, derive: Derivation) -> sp.Expr | None:
    """Derive the result for a symbol that is zero, or else take the limit of the general formula."""
    value = derive({symbol: sp.S.Zero})
    return limit_at_zero(formula, symbol) if value is None else value


def _with_branch_at_zero(formula: sp.Expr, symbol: sp.Symbol, derive: Derivation) -> sp.Expr:
    """Add a branch for a symbol that is zero, if the formula has no value there."""
    if _value_at_zero(formula, symbol) is not None:
        return formula
    value = _case_of_zero(formula, symbol, derive)
    if value is None:
        return formula
    branches = formula.args if isinstance(formula, sp.Piecewise) else [(formula, True)]
    return sp.Piecewise((value, sp.Eq(symbol, 0)), *branches)


def _split_by_sign(
    symbol: sp.Symbol, derive: Derivation, holds: Check | None, others: list[sp.Symbol]
) -> sp.Expr | None:
    """Derive a formula on each side of zero. One of them is enough if it holds on both sides."""
    magnitude = sp.Symbol(f"_size{symbol.name}", positive=True)

    def on_side(sign: int) -> sp.Expr | None:
        found = for_each_sign(lambda known: derive({**known, symbol: sign * magnitude}), None, others)
        return None if found is None else found.xreplace({magnitude: sign * symbol})

    sides = []
    for sign in (1, -1):
        formula = on_side(sign)
        if formula is not None and holds is not None and holds(formula):
            return formula
        sides.append(formula)
    above, below = sides
    if above is None or below is None:
        return None
    if above == below:
        return above
    branches = [(above, symbol > 0), (below, symbol < 0)]
    at_zero = _case_of_zero(above, symbol, derive)
    if at_zero is not None:
        branches.append((at_zero, True))
    return sp.Piecewise(*branches)


def for_each_sign(derive: Derivation, holds: Check | None, symbols: list[sp.Symbol]) -> sp.Expr | None:
    """Derive a formula that holds for every sign of the symbols.

    Parameters
    ----------
    derive : callable
        Given replacements for some symbols, it returns a checked formula for that case, or None.
    holds : callable or None
        It checks a formula against the whole problem, so that one side's formula may serve for both.
    symbols : list of Symbol
        The parameters. Only those that are declared real, and nothing more, are split by sign.

    Returns
    -------
    expression or None
        One formula if it serves every sign, else a ``Piecewise`` by the signs.
    """
    signed = [symbol for symbol in symbols if has_either_sign(symbol)]
    try:
        formula = derive({})
    except TypeError:  # SymPy raises this when it compares a value that is NaN or complex.
        formula = None
    if formula is None and 0 < len(signed) <= SYMBOL_LIMIT:
        formula = _split_by_sign(signed[0], derive, holds, signed[1:])
    if formula is None:
        return None
    for symbol in signed:
        formula = _with_branch_at_zero(formula, symbol, derive)
    return formula
