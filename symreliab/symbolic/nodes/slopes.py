"""The derivative of a node whose kernel has no equation for it."""

import sympy as sp

from symreliab.numeric.search.differences import numerical_slope
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.core.notation import Notation


class Slope(Deferred):
    """The derivative of an expression at a point, within the range that the two other operands give."""

    operand_count = 3
    variable_names = "x"
    kernel = staticmethod(numerical_slope)

    def display(self, x: sp.Symbol, function: sp.Expr) -> sp.Expr:
        patterns = (
            "Subs(Derivative(#0, #1), #1, #2)",
            r"\left.\frac{\partial}{\partial #1} #0\right|_{#1 = #2}",
        )
        return Notation(*patterns, function, x, self.operands[0])

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        if symbol in self.operands[1:]:
            return sp.S.Zero
        return slope_of(self, symbol, *(self.operands[1:] if symbol == self.operands[0] else ()))

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        x, function = self.opened()
        formula = close(function, thorough)
        return None if formula.has(Deferred) else formula.diff(x).xreplace({x: self.operands[0]})


def slope_of(node: sp.Expr, symbol: sp.Symbol, *ends: sp.Expr | int) -> sp.Expr:
    """A node's derivative by a symbol, which ranges between two ends, or as its assumptions allow."""
    x = sp.Dummy(**symbol.assumptions0)
    ends = ends or (0 if symbol.is_nonnegative else -sp.oo, 0 if symbol.is_nonpositive else sp.oo)
    return Slope.build([x], [node.xreplace({symbol: x})], symbol, *ends)
