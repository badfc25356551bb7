"""Sums whose terms are a polynomial times a geometric sequence.

A polynomial alone is summed by Faulhaber's formula, in Bernoulli polynomials. With a ratio z, each power of
the index is one application of the operator z d/dz to the geometric series.
"""

import sympy as sp

from symreliab.symbolic.formulas.algebra.expansion import monomials, terms_of
from symreliab.symbolic.formulas.rules import ZERO, require

#: The highest power of the index. The formula for a higher one is too long to be of use.
POWER_LIMIT = 8


def _geometric_tail(power: int, ratio: sp.Expr, start: sp.Expr) -> sp.Expr:
    """Sum ``n**power * ratio**n`` over n from ``start`` to infinity."""
    if start == sp.oo:
        return ZERO
    z = sp.Dummy(positive=True)
    total = 1 / (1 - z)
    for _ in range(power):
        total = sp.factor(start * total + z * total.diff(z))
    return ratio**start * total.xreplace({z: ratio})


def geometric_sum(term: sp.Expr, n: sp.Symbol, low: sp.Expr, high: sp.Expr, any_ratio: bool) -> sp.Expr:
    """Sum a term over n from ``low`` to ``high``, or raise ``NoRule``. The result is not checked.

    Each ratio must be known to be below one, unless the sum is finite and ``any_ratio`` is set.
    """
    is_finite = high != sp.oo
    total = ZERO
    for coefficient, power, exponent, others in terms_of(term, n):
        rates = monomials(exponent, n)
        require(not others and set(rates) <= {1})
        require(power.is_Integer and 0 <= power <= POWER_LIMIT)
        if rates:
            require(rates[1].is_negative or (any_ratio and is_finite))
            ratio = sp.exp(rates[1])
            part = _geometric_tail(int(power), ratio, low) - _geometric_tail(int(power), ratio, high + 1)
        else:
            require(is_finite)
            degree = power + 1
            part = sp.bernoulli(degree, high + 1) / degree - sp.bernoulli(degree, low) / degree
        total += coefficient * part
    return total
