"""Take the numbers out of an expression, so that expressions of one structure share compiled code."""

import math
from functools import lru_cache

import sympy as sp

from symreliab.symbolic.core.bodies import is_simple
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.floats import refold
from symreliab.symbolic.core.inputs import StandIn


@lru_cache(maxsize=1024)
def _constant_symbol(position: int) -> sp.Symbol:
    return StandIn(f"_c{position}", positive=True)


class _Abstraction:
    """One pass over an expression that gives each of its numbers a positive symbol."""

    def __init__(self) -> None:
        self.values: dict[sp.Symbol, sp.Expr] = {}
        self.shared: dict[sp.Expr, sp.Symbol] = {}
        self.done: dict[sp.Basic, sp.Basic] = {}

    def symbol_for(self, number: sp.Expr, share: bool = True) -> sp.Expr:
        """A symbol for the number's size, with its sign. Equal numbers ``share`` one, and so can cancel."""
        sign = int(math.copysign(1, number))
        size = -number if sign < 0 else number
        symbol = _constant_symbol(len(self.values))
        if share:
            symbol = self.shared.setdefault(size, symbol)
        self.values[symbol] = size
        return sign * symbol

    def visit(self, part: sp.Basic) -> sp.Basic:
        if part.is_Number:
            return self._number(part)
        if not part.args or isinstance(part, (sp.RootSum, sp.CRootOf)):
            return part
        if part not in self.done:
            self.done[part] = self._rebuilt(part)
        return self.done[part]

    def _number(self, number: sp.Number) -> sp.Expr:
        if number.is_Float and (number.is_zero or (abs(number) - 1).is_zero):
            return sp.Integer(int(number))
        if number.is_Float or (number.is_Rational and not is_simple(number)):
            return self.symbol_for(number)
        return number

    def _node_argument(self, value: sp.Expr) -> sp.Expr:
        """Nothing cancels between a node's arguments, so each has its own symbol, even if two are equal."""
        if (value.is_Float or value.is_Rational) and value:
            return self.symbol_for(value, share=False)
        return self.visit(value)

    def _rebuilt(self, part: sp.Basic) -> sp.Basic:
        if isinstance(part, Deferred):
            return sp.Expr.__new__(type(part), part.body, *map(self._node_argument, part.arguments))
        refolded = refold(part) if part.is_Mul else None
        if refolded is not None:
            rest, scale, variable = map(self.visit, refolded[:3])
            return rest * (scale * variable) ** self.symbol_for(refolded[3])
        parts = [self.visit(x) for x in part.args]
        return part if parts == list(part.args) else part.func(*parts)


def abstract_numbers(expression: sp.Basic) -> tuple[sp.Basic, dict[sp.Symbol, sp.Expr]]:
    """The expression with symbols for the numbers that are not part of its structure, and their values."""
    abstraction = _Abstraction()
    return abstraction.visit(expression), abstraction.values
