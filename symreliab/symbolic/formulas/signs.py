"""Formulas in parameters of either sign: derived on each side of zero and at zero, and joined."""

from collections.abc import Callable, Mapping

import sympy as sp

from symreliab.symbolic.core.budget import attempt
from symreliab.symbolic.core.verification import agrees, has_either_sign

#: Gives a checked formula for the problem with some symbols replaced, or None.
Derivation = Callable[[Mapping[sp.Symbol, sp.Expr]], sp.Expr | None]
SYMBOL_LIMIT = 2


def _at_zero(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr | None:
    try:
        value = expression.xreplace({symbol: sp.S.Zero})
    except (TypeError, ValueError):  # a comparison with NaN
        return None
    return None if value.has(sp.nan, sp.zoo) else value


def limit_at_zero(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr | None:
    """The value at zero or, at a removable point, the checked limit."""
    if (value := _at_zero(expression, symbol)) is not None or expression.has(sp.Piecewise):
        return value
    near = expression.xreplace({symbol: sp.UnevaluatedExpr(sp.Rational(1, 10**13))})
    return attempt(
        lambda: sp.limit(expression, symbol, 0),
        lambda found: not found.has(sp.Limit, sp.nan, sp.zoo, sp.oo) and agrees(found, near, 2),
        200_000,
    )


def _with_zero(formula: sp.Expr, symbol: sp.Symbol, derive: Derivation) -> sp.Expr:
    """The formula, with a branch for where a symbol is zero if it has no value there."""
    if _at_zero(formula, symbol) is not None:
        return formula
    if (value := derive({symbol: sp.S.Zero})) is None and (value := limit_at_zero(formula, symbol)) is None:
        return formula
    branches = formula.args if isinstance(formula, sp.Piecewise) else [(formula, True)]
    return sp.Piecewise((value, sp.Eq(symbol, 0)), *branches)


def _by_sides(
    symbol: sp.Symbol, derive: Derivation, holds: Callable[[sp.Expr], bool], others: list[sp.Symbol]
) -> sp.Expr | None:
    size, sides = sp.Symbol(f"_size{symbol.name}", positive=True), []

    def on_side(sign: int) -> Derivation:
        return lambda known: derive({**known, symbol: sign * size})

    for sign in (1, -1):
        found = for_each_sign(on_side(sign), None, others)
        if found is not None and holds(found := found.xreplace({size: sign * symbol})):
            return found
        sides.append(found)
    above, below = sides
    if above is None or below is None:
        return None
    if above == below:
        return above
    zero = derive({symbol: sp.S.Zero})
    if zero is None:
        zero = limit_at_zero(above, symbol)
    return sp.Piecewise((above, symbol > 0), (below, symbol < 0), *([] if zero is None else [(zero, True)]))


def for_each_sign(
    derive: Derivation, holds: Callable[[sp.Expr], bool] | None, symbols: list[sp.Symbol]
) -> sp.Expr | None:
    """One formula if it serves every sign of the symbols, else a ``Piecewise`` by their signs.

    ``holds`` checks a formula against the whole problem.
    """
    signed = [symbol for symbol in symbols if has_either_sign(symbol)]
    try:
        formula = derive({})
    except TypeError:  # how SymPy refuses to compare a step's value that is NaN or complex
        formula = None
    if formula is None and 0 < len(signed) <= SYMBOL_LIMIT:
        formula = _by_sides(signed[0], derive, holds or (lambda _: False), signed[1:])
    for symbol in signed:
        formula = formula if formula is None else _with_zero(formula, symbol, derive)
    return formula
