"""A node that keeps a value out of SymPy's sight."""

from typing import ClassVar

import sympy as sp

from symreliab.numeric.arrays import Function, call_at, call_with
from symreliab.symbolic.core.deferred import Deferred, close
from symreliab.symbolic.precise.evaluation import Number


class Sealed(Deferred):
    """An expression that is computed by itself, in plain float64, and never merged with its neighbours."""

    variable_names = ""
    kernel: ClassVar[Function] = staticmethod(call_with)

    def display(self, value: sp.Expr) -> sp.Expr:
        return value

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        return self.body.expressions[0].diff(symbol)

    def precise(self, *values: Number) -> Number:
        return self.functions(values)[0]()


class AsInKernel(Deferred):
    """A function at one point, as a kernel would compute it in float64 alone."""

    operand_count = 1
    kernel = staticmethod(call_at)

    def display(self, x: sp.Symbol, value: sp.Expr) -> sp.Expr:
        return value.xreplace({x: self.operands[0]})


def sealed(value: sp.Expr, always: bool = False) -> sp.Expr:
    """The value in a form that is safe to compare, for a condition that only chooses how to compute.

    SymPy would call its solver, without a limit, on a ``Piecewise`` inside a condition.
    """
    value = close(value, thorough=False)
    return (
        Sealed.build([], [value])
        if always or value.has(sp.Piecewise, sp.UnevaluatedExpr, Deferred)
        else value
    )
