"""Multiply an expression out into powers of a variable times exponentials.

Every step here is an identity, and no number is computed. So the rules that are built on this expansion
need no numerical check, and are cheap enough to run on every call. The normal form of ``products`` does
another job: it factors sums, and it reads signs from a sample point, so its results must be checked.
"""

from typing import NamedTuple

import sympy as sp

from symreliab.symbolic.formulas.rules import EXPANDED_POWER_LIMIT, ONE, TERM_LIMIT, ZERO, require


class Term(NamedTuple):
    """The term ``coefficient * x**power * exp(exponent)``, times the factors in ``others``."""

    coefficient: sp.Expr
    power: sp.Expr = ZERO
    exponent: sp.Expr = ZERO
    others: tuple[sp.Expr, ...] = ()


def terms_of(expression: sp.Expr, x: sp.Symbol) -> list[Term]:
    """Multiply an expression out. Raise ``NoRule`` if that gives too many terms."""
    if not expression.has(x):
        return [Term(expression)]
    if expression.is_Add:
        return [term for part in expression.args for term in terms_of(part, x)]
    if expression.is_Mul:
        return _terms_of_product(expression.args, x)
    base, power = expression.as_base_exp()
    if base.is_Add and power.is_Integer and 1 < power <= EXPANDED_POWER_LIMIT:
        return _terms_of_product((base,) * int(power), x)
    if not base.has(x):
        return _terms_of_exponential(power * sp.log(base), x)
    if base == x and not power.has(x):
        return [Term(ONE, power)]
    if base.is_Mul and not power.has(x):
        scale, rest = base.as_independent(x)
        inner_base, inner_power = rest.as_base_exp()
        if inner_base == x:
            return [Term(scale**power, inner_power * power)]
    return [Term(ONE, others=(expression,))]


def _terms_of_product(factors: tuple[sp.Expr, ...], x: sp.Symbol) -> list[Term]:
    """Multiply the factors in one at a time, and collect like terms after each."""
    terms = [Term(ONE)]
    for factor in factors:
        coefficients: dict[tuple, sp.Expr] = {}
        for new in terms_of(factor, x):
            for old in terms:
                key = (old.power + new.power, old.exponent + new.exponent, old.others + new.others)
                coefficients[key] = coefficients.get(key, ZERO) + old.coefficient * new.coefficient
        terms = [Term(coefficient, *key) for key, coefficient in coefficients.items() if coefficient != 0]
        require(len(terms) <= TERM_LIMIT)
    return terms


def _terms_of_exponential(exponent: sp.Expr, x: sp.Symbol) -> list[Term]:
    """Expand ``exp(exponent)``, in which a term ``c * log(f)`` stands for the power ``f**c``."""
    constant, varying = sp.expand_mul(exponent).as_independent(x, as_Add=True)
    for part in sp.Add.make_args(varying):
        function = part.as_independent(x)[1]
        if isinstance(function, sp.log):
            power = function.args[0] ** (part / function)
            return terms_of(power * sp.exp(constant + varying - part), x)
    return [Term(sp.exp(constant), exponent=varying)]


def monomials(expression: sp.Expr, x: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """Return the coefficient of each power of x. Raise ``NoRule`` if it is not a sum of powers."""
    coefficients: dict[sp.Expr, sp.Expr] = {}
    if expression == 0:
        return coefficients
    for term in terms_of(expression, x):
        require(term.exponent == 0 and not term.others)
        coefficients[term.power] = coefficients.get(term.power, ZERO) + term.coefficient
    return coefficients
