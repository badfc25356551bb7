"""Symbols in place of a node's values, so that one derivation serves all nodes of a structure."""

from collections.abc import Iterable

import sympy as sp

from symreliab.symbolic.core.bodies import is_simple, placeholder


def exact_if_simple(value: sp.Expr) -> sp.Expr:
    """A float that is a whole number, or half of one, as that number, which may decide a formula's shape."""
    is_half = value.is_Float and (2 * float(value)).is_integer()
    return (
        sp.Rational(int(2 * value), 2) if is_half and (float(value).is_integer() or abs(value) < 2) else value
    )


def generic_values(values: Iterable[sp.Expr]) -> tuple[tuple[sp.Expr, ...], dict[sp.Symbol, sp.Expr]]:
    """A symbol for each value that is not a simple fraction, and what the symbols stand for.

    A value with no assumptions is taken as positive.
    """
    names: dict[sp.Expr, sp.Symbol] = {}
    generic = []
    for value in map(exact_if_simple, values):
        if not (is_simple(value) or value.is_infinite or value in names):
            names[value] = placeholder(f"_g{len(names)}", sp.S.One if value.is_real is None else value)
        generic.append(names.get(value, value))
    return tuple(generic), {name: value for value, name in names.items()}
