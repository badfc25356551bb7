"""The operational rules of the Laplace transform, each of which reduces an inversion to other ones.

Each step takes a transform F(s) in normal form, the search, and a function that inverts another transform.

References
----------
Abramowitz and Stegun (1964), Handbook of Mathematical Functions, section 29.2.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Protocol

import sympy as sp

from symreliab.symbolic.formulas.algebra.products import Axis, Product
from symreliab.symbolic.formulas.inversion.pairs import S, T, delayed, principal_parts
from symreliab.symbolic.formulas.rules import ZERO, NoRule, require

#: The most centres that are tried for a shift.
CENTRE_LIMIT = 2
#: The highest root of s that is cleared from a denominator.
ROOT_LIMIT = 6
#: These functions have algebraic derivatives.
_LOGARITHMIC = (sp.log, sp.atan, sp.acot, sp.atanh, sp.acoth, sp.asinh)


class Solver(Protocol):
    """The search that a step is part of."""

    axis: Axis
    may_integrate: bool

    def up_to_time(self, integrand: sp.Expr) -> sp.Expr: ...


Invert = Callable[[sp.Expr], sp.Expr]
#: A step inverts a product, without its coefficient, or raises ``NoRule``.
Step = Callable[[Product, Solver, Invert], sp.Expr]


def delay(term: Product, search: Solver, invert: Invert) -> sp.Expr:
    """Use the delay theorem: the inverse of exp(-d s) F(s) is f(t - d)."""
    rate = dict(term.exponent).get(S, ZERO)
    require(rate.is_negative)
    return delayed(invert(search.axis.expression(term) * sp.exp(-rate * S)), -rate)


def _centres(expression: sp.Expr, axis: Axis) -> Iterator[sp.Expr]:
    """Yield the root of each linear part and the vertex of each quadratic, those inside functions first."""
    inner = [part for part in sp.postorder_traversal(expression) if not (part.is_Pow and part.exp.is_Integer)]
    inner = [part for part in inner if part.is_Pow or part.is_Function]
    for part in sp.preorder_traversal(sp.Tuple(*inner, expression)):
        if part.is_Add and part.has(S) and part.is_polynomial(S):
            parts = axis.powers(part)
            degree = max(parts)
            if degree <= 2 and degree - 1 in parts:
                yield -parts[degree - 1] / (degree * parts[degree])


def shift(term: Product, search: Solver, invert: Invert) -> sp.Expr:
    """Use the shift theorem: the inverse of F(s - a) is exp(a t) f(t)."""
    expression = search.axis.expression(term)
    for centre in islice(dict.fromkeys(_centres(expression, search.axis)), CENTRE_LIMIT):
        try:
            return sp.exp(centre * T) * invert(expression.xreplace({S: S + centre}))
        except NoRule:
            continue
    raise NoRule


def partial_fractions(term: Product, search: Solver, invert: Invert) -> sp.Expr:
    """Split the rational factor into partial fractions, and invert each times the other factors."""
    axis, fraction = search.axis, term.rational_part(S)
    require(len(fraction.factors) + (fraction.power != 0) > 1)
    parts = list(principal_parts(axis.expression(fraction), axis))
    rest = axis.expression(term.over(fraction))
    return sp.Add(*(weight * invert(rest / (S - root) ** n) for weight, root, n in parts))


def lower_pole(term: Product, search: Solver, invert: Invert) -> sp.Expr:
    """Lower the pole of s**-n (c + d s)**k by one, since s**-n is the derivative of a lower power."""
    require(term.power.is_Integer and term.power < -1 and len(term.factors) == 1 and not term.exponent)
    lower = term._replace(power=term.power + 1)
    rest = search.axis.expression(term._replace(power=ZERO))
    return (-T * invert(search.axis.expression(lower)) - invert(S**lower.power * rest.diff(S))) / lower.power


def conjugate_root(term: Product, search: Solver, invert: Invert) -> sp.Expr:
    """Rationalise the denominator of 1 / (c + d s**(1/n))."""
    for base, index in term.factors:
        if index.is_Integer and index < 0 and not base.is_polynomial(S):
            constant, slope, order = search.axis.binomial(base)
            require(order.is_Rational and order.p == 1 and order.q <= ROOT_LIMIT)
            n, z = order.q, -slope * S**order
            inverse = sp.Add(*(constant ** (n - 1 - j) * z**j for j in range(n))) / (constant**n - z**n)
            return invert(search.axis.expression(term.without(base)) * inverse**-index)
    raise NoRule


def times_time(term: Product, search: Solver, invert: Invert) -> sp.Expr:
    """Differentiate a logarithm or an arctangent away, since the inverse of -F'(s) is t f(t)."""
    require(term.power.is_Integer and term.power >= 0 and not term.exponent and len(term.factors) == 1)
    ((base, _),) = term.factors
    require(isinstance(base.as_coeff_Mul()[1], _LOGARITHMIC))
    return -invert(search.axis.expression(term).diff(S)) / T


def derivative(term: Product, search: Solver, invert: Invert) -> sp.Expr:
    """Use the derivative theorem: for t > 0, the inverse of s F(s) is f'(t)."""
    require((term.power - 1).is_nonnegative or (term.power.is_positive and term.factors))
    return invert(search.axis.expression(term) / S).diff(T)


def integration(term: Product, search: Solver, invert: Invert) -> sp.Expr:
    """Use the integral theorem: the inverse of F(s) / s is the integral of f up to t."""
    require(term.power.is_negative and search.may_integrate)
    return search.up_to_time(invert(search.axis.expression(term) * S).xreplace({T: S}))


def convolution(term: Product, search: Solver, invert: Invert) -> sp.Expr:
    """Use the convolution theorem: the inverse of F(s) G(s) is the integral of f(t - u) g(u)."""
    factor_count = len(term.factors) + len(term.exponent) + (term.power != 0)
    require(term.factors and factor_count > 1 and search.may_integrate)
    first = term.rational_part(S)
    if not first.factors:
        first = Product(factors=term.factors[:1])
    f, g = (invert(search.axis.expression(part)) for part in (first, term.over(first)))
    require(f != 0 and g != 0)
    return search.up_to_time(f.xreplace({T: T - S}) * g.xreplace({T: S}))


STEPS: tuple[Step, ...] = (
    delay,
    partial_fractions,
    conjugate_root,
    times_time,
    shift,
    lower_pole,
    derivative,
    integration,
    convolution,
)
