"""A node that keeps a value out of SymPy's sight while it stands in a condition."""

import sympy as sp

from symreliab.numeric.arrays import call_with
from symreliab.symbolic.deferred import Deferred, close
from symreliab.symbolic.precise import Number


class Sealed(Deferred):
    """An expression, as it is. SymPy would call its solver, without a limit, on a ``Piecewise`` in a test."""

    variable_names = ""
    kernel = staticmethod(call_with)

    def display(self, value: sp.Expr) -> sp.Expr:
        return value

    def precise(self, *values: Number) -> Number:
        return self.functions(values)[0]()


def sealed(value: sp.Expr) -> sp.Expr:
    """The value in a form that is safe to compare, for a condition that only chooses how to compute."""
    value = close(value, thorough=False)
    return Sealed.build([], [value]) if value.has(sp.Piecewise, Deferred) else value
