"""Symbols and checks that the tests of expressions share."""

import warnings

import sympy as sp
from hypothesis import strategies as st

import symreliab as sr

t, s, T, a, b, c, k, lam = sp.symbols("t s T a b c k lambda", positive=True)
N = sp.Symbol("N", integer=True, positive=True)

#: Time units from a nanosecond to thirty years of seconds.
units = st.floats(-9, 9).map(lambda exponent: 10**exponent)


def value_and_stated_error(function):
    """A call's value, and the largest relative error that it warns of, or else the promised one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sr.AccuracyWarning)
        value = function()
    return value, max((float(str(item.message).split(" of ")[-1]) for item in caught), default=1e-8)


def closed(expression, values=()):
    """The value, by plain SymPy, of what must be a real formula with no node of ours in it."""
    for part in sp.preorder_traversal(expression):
        assert type(part).__module__.startswith("sympy."), f"not closed: {expression}"
        assert part is not sp.I and not isinstance(part, (sp.Integral, sp.Sum, sp.Product, sp.RootSum))
    return float(expression.subs(values).evalf(30))
