"""Sums of polynomials times geometric terms."""

import sympy as sp

from symreliab.symbolic.formulas.terms import ZERO, NoRule, monomials, terms_of

POWER_LIMIT = 8


def _geometric_tail(power: int, ratio: sp.Expr, start: sp.Expr) -> sp.Expr:
    """The sum of n**power ratio**n from ``start`` on."""
    z = sp.Dummy(positive=True)
    total = 1 / (1 - z)
    for _ in range(power):
        total = sp.factor(start * total + z * total.diff(z))
    return ratio**start * total.xreplace({z: ratio})


def geometric_sum(term: sp.Expr, n: sp.Symbol, low: sp.Expr, high: sp.Expr, any_ratio: bool) -> sp.Expr:
    """The sum from low to high, unchecked. Unless ``any_ratio``, a ratio must be known to be below one."""
    total = ZERO
    for coefficient, power, exponent, others in terms_of(term, n):
        rates = monomials(exponent, n)
        if others or not (set(rates) <= {1} and power.is_Integer and 0 <= power <= POWER_LIMIT):
            raise NoRule
        if not rates and high != sp.oo:
            ends = [sp.bernoulli(power + 1, end) / (power + 1) for end in (high + 1, low)]
        elif rates and (rates[1].is_negative or (any_ratio and high != sp.oo)):
            ends = [
                0 if end == sp.oo else _geometric_tail(int(power), sp.exp(rates[1]), end)
                for end in (low, high + 1)
            ]
        else:
            raise NoRule
        total += coefficient * (ends[0] - ends[1])
    return total
