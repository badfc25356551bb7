"""Put symbols in place of a node's values, so that one derivation serves all nodes of the same structure."""

from collections.abc import Iterable

import sympy as sp

from symreliab.symbolic.core.bodies import is_simple, placeholder


def exact_if_simple(value: sp.Expr) -> sp.Expr:
    """Make a float exact if it is whole, or is a half below two, since that may decide a formula's form."""
    if not value.is_Float:
        return value
    is_small_half = (2 * float(value)).is_integer() and abs(value) < 2
    if float(value).is_integer() or is_small_half:
        return sp.Rational(int(2 * value), 2)
    return value


def generic_values(values: Iterable[sp.Expr]) -> tuple[tuple[sp.Expr, ...], dict[sp.Symbol, sp.Expr]]:
    """Replace each value that is not a simple fraction by a symbol of the same sign.

    Return the new values, and what each symbol stands for. A value without assumptions is taken as positive.
    """
    symbols: dict[sp.Expr, sp.Symbol] = {}
    generic = []
    for value in map(exact_if_simple, values):
        if not (is_simple(value) or value.is_infinite or value in symbols):
            like = sp.S.One if value.is_real is None else value
            symbols[value] = placeholder(f"_g{len(symbols)}", like)
        generic.append(symbols.get(value, value))
    return tuple(generic), {symbol: value for value, symbol in symbols.items()}
