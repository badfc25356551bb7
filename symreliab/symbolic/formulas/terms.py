"""Multiply an expression out into powers times exponentials, with no thought for signs or ranges."""

import math
from typing import NamedTuple

import sympy as sp

ZERO, ONE = sp.S.Zero, sp.S.One
TERM_LIMIT = 300


class NoRule(Exception):
    """A table has no entry for this expression."""


class Exhausted(Exception):
    """A search has done as much work as it may."""


class Effort:
    """The work that a search has left. It is counted, not timed, so no result depends on the machine."""

    def __init__(self, left: float = math.inf) -> None:
        self.left = left

    def spend(self, amount: int) -> None:
        self.left -= amount
        if self.left < 0:
            raise Exhausted


def require(condition: object) -> None:
    """Leave a rule unless its pattern fits."""
    if not condition:
        raise NoRule


class Term(NamedTuple):
    """coefficient * x**power * exp(exponent) * the product of the others."""

    coefficient: sp.Expr
    power: sp.Expr
    exponent: sp.Expr
    others: tuple[sp.Expr, ...]


def _terms_of(factor: sp.Expr, x: sp.Symbol) -> list[Term]:
    if not factor.has(x):
        return [Term(factor, ZERO, ZERO, ())]
    if factor.is_Add:
        return [term for part in factor.args for term in _terms_of(part, x)]
    base, power = factor.as_base_exp()
    if factor.is_Mul or (base.is_Add and power.is_Integer and 1 < power <= 40):
        terms = [Term(ONE, ZERO, ZERO, ())]
        for part in factor.args if factor.is_Mul else [base] * int(power):
            merged: dict[tuple, sp.Expr] = {}
            for b in _terms_of(part, x):
                for a in terms:
                    key = (a.power + b.power, a.exponent + b.exponent, a.others + b.others)
                    merged[key] = merged.get(key, ZERO) + a.coefficient * b.coefficient
            terms = [Term(coefficient, *key) for key, coefficient in merged.items() if coefficient != 0]
            if len(terms) > TERM_LIMIT:
                raise NoRule
        return terms
    if not base.has(x):
        constant, rest = sp.expand_mul(power * sp.log(base)).as_independent(x, as_Add=True)
        for part in sp.Add.make_args(rest):
            if isinstance(logarithm := part.as_independent(x)[1], sp.log):  # a power in disguise
                return _terms_of(logarithm.args[0] ** (part / logarithm) * sp.exp(constant + rest - part), x)
        return [Term(sp.exp(constant), ZERO, rest, ())]
    if base == x and not power.has(x):
        return [Term(ONE, power, ZERO, ())]
    if base.is_Mul and not power.has(x):
        scale, rest = base.as_independent(x)
        if rest.as_base_exp()[0] == x:
            return [Term(scale**power, rest.as_base_exp()[1] * power, ZERO, ())]
    return [Term(ONE, ZERO, ZERO, (factor,))]


def terms_of(expression: sp.Expr, x: sp.Symbol) -> list[Term]:
    """The expression multiplied out."""
    return _terms_of(expression, x)


def monomials(expression: sp.Expr, x: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """The coefficient of each power of x in a sum of powers."""
    found: dict[sp.Expr, sp.Expr] = {}
    for term in terms_of(expression, x) if expression != 0 else ():
        if term.exponent != 0 or term.others:
            raise NoRule
        found[term.power] = found.get(term.power, ZERO) + term.coefficient
    return found


def size(expression: sp.Basic) -> int:
    """The number of nodes in the tree. A minus sign is free, so that it never decides between forms."""
    if expression.is_Mul and expression.args[0] is sp.S.NegativeOne:
        return sum(map(size, expression.args[1:])) + (len(expression.args) > 2)
    return 1 + sum(map(size, expression.args))
