"""Turn users' arguments into SymPy objects, without ever parsing text."""

from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real

import numpy as np
import sympy as sp

from symreliab.numeric.errors import ModelError


class StandIn(sp.Symbol):
    """A symbol of the package's own. Its class keeps it apart from a user's symbol of the same name."""

    __slots__ = ()


def as_expression(value: object, name: str) -> sp.Expr:
    """A number or a scalar SymPy expression."""
    if isinstance(value, np.ndarray) and np.any(getattr(value, "mask", False)):
        raise ModelError(f"{name} must be a number, got a masked value")
    if isinstance(value, (np.ndarray, np.generic)) and not value.ndim:
        value = value.item()
    if isinstance(value, Decimal):
        value = float(value)
    if isinstance(value, sp.Expr) and not value.is_Matrix:
        result = value
    elif isinstance(value, bool) or not isinstance(value, (Real, complex)):
        raise ModelError(f"{name} must be a number or a SymPy expression, got {value!r:.60}")
    elif isinstance(value, Integral):
        result = sp.Integer(int(value))
    elif isinstance(value, Fraction):
        result = sp.Rational(value.numerator, value.denominator)
    else:
        result = sp.Float(value) if isinstance(value, float) else sp.sympify(value, strict=True)
    if result is sp.nan or result is sp.zoo:
        raise ModelError(f"{name} must be a number, got {result}")
    return result


def as_symbol(value: object, name: str) -> sp.Symbol:
    """A SymPy symbol, plain or indexed."""
    if not isinstance(value, (sp.Symbol, sp.Indexed)):
        raise ModelError(f"{name} must be a SymPy Symbol, got {value!r:.60}")
    return value


def without_indexed(expression: sp.Basic) -> tuple[sp.Basic, dict[sp.Symbol, sp.Symbol]]:
    """The expression with a plain symbol for each ``Indexed``, and the way back."""
    stand_ins = {
        part: StandIn(str(part), **part.assumptions0)
        for part in expression.atoms(sp.Indexed)
        if not sp.Tuple(*part.indices).free_symbols - expression.free_symbols  # not a sum's own index
    }
    return expression.xreplace(stand_ins), {new: old for old, new in stand_ins.items()}


def assume_positive(expression: sp.Basic) -> tuple[sp.Basic, dict[sp.Symbol, sp.Symbol]]:
    """The expression with positive stand-ins for symbols without assumptions, and the way back."""
    expression, restore = without_indexed(expression)
    stand_ins = {
        symbol: sp.Dummy(symbol.name, positive=True)
        for symbol in sp.ordered(expression.free_symbols)
        if symbol.is_real is None
    }
    return expression.xreplace(stand_ins), restore | {
        new: restore.get(old, old) for old, new in stand_ins.items()
    }
