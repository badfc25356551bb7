"""The rules of the Laplace transform, and the bounded search through them and the table."""

from collections.abc import Callable, Iterator
from itertools import islice

import sympy as sp

from symreliab.symbolic.formulas.integration_rules import integrate_by_rule
from symreliab.symbolic.formulas.inversion.pairs import TABLE, S, T, delayed, principal_parts
from symreliab.symbolic.formulas.partial_fractions import invert_rational
from symreliab.symbolic.formulas.products import Axis, Product, sampled_axis
from symreliab.symbolic.formulas.terms import ONE, ZERO, NoRule, require
from symreliab.symbolic.precise.evaluation import context

DEPTH_LIMIT = 3
#: The most products that one search looks at, and the most integrals that it tries.
EFFORT, INTEGRAL_LIMIT = 120, 3
#: A sample of s that is right of every singularity, for parameters below one.
_FAR_RIGHT = 977.3

Invert = Callable[[sp.Expr], sp.Expr]
#: A step inverts a product, without its coefficient, given the search and the means to invert another.
Step = Callable[[Product, "Search", Invert], sp.Expr]


def delay(term: Product, search: "Search", invert: Invert) -> sp.Expr:
    """exp(-d s) F(s) is f(t - d)."""
    rate = dict(term.exponent).get(S, ZERO)
    require(rate.is_negative)
    return delayed(invert(search.axis.expression(term) * sp.exp(-rate * S)), -rate)


def _centres(expression: sp.Expr, axis: Axis) -> Iterator[sp.Expr]:
    """The roots of an expression's lines and the vertices of its parabolas, those inside functions first."""
    inner = [part for part in sp.postorder_traversal(expression) if not (part.is_Pow and part.exp.is_Integer)]
    inner = [part for part in inner if part.is_Pow or part.is_Function]
    for part in sp.preorder_traversal(sp.Tuple(*inner, expression)):
        if part.is_Add and part.has(S) and part.is_polynomial(S):
            parts = axis.powers(part)
            if (degree := max(parts)) <= 2 and degree - 1 in parts:
                yield -parts[degree - 1] / (degree * parts[degree])


def shift(term: Product, search: "Search", invert: Invert) -> sp.Expr:
    """F(s - a) is exp(a t) f(t)."""
    expression = search.axis.expression(term)
    for centre in islice(dict.fromkeys(_centres(expression, search.axis)), 2):
        try:
            return sp.exp(centre * T) * invert(expression.xreplace({S: S + centre}))
        except NoRule:
            continue
    raise NoRule


def _rational_part(term: Product) -> Product:
    whole = tuple(pair for pair in term.factors if pair[1].is_Integer and pair[0].is_polynomial(S))
    return Product(ONE, term.power if term.power.is_Integer else ZERO, (), whole)


def partial_fractions(term: Product, search: "Search", invert: Invert) -> sp.Expr:
    """The rational factor in partial fractions, each times the rest."""
    axis, fraction = search.axis, _rational_part(term)
    require(len(fraction.factors) + (fraction.power != 0) > 1)
    parts = list(principal_parts(axis.expression(fraction), axis))
    rest = axis.expression(term.over(fraction))
    return sp.Add(*(weight * invert(rest / (S - root) ** n) for weight, root, n in parts))


def lower_pole(term: Product, search: "Search", invert: Invert) -> sp.Expr:
    """s**-n (c + d s)**k with the pole lowered by one, since 1/s**n is the derivative of a lower power."""
    require(term.power.is_Integer and term.power < -1 and len(term.factors) == 1 and not term.exponent)
    lower = term._replace(power=term.power + 1)
    rest = search.axis.expression(term._replace(power=ZERO))
    return (-T * invert(search.axis.expression(lower)) - invert(S**lower.power * rest.diff(S))) / lower.power


def conjugate_root(term: Product, search: "Search", invert: Invert) -> sp.Expr:
    """1 / (c + d s**(1/n)), with the root moved above the line."""
    for base, index in term.factors:
        if index.is_Integer and index < 0 and not base.is_polynomial(S):
            constant, slope, order = search.axis.binomial(base)
            require(order.is_Rational and order.p == 1 and order.q <= 6)
            n, z = order.q, -slope * S**order
            inverse = sp.Add(*(constant ** (n - 1 - j) * z**j for j in range(n))) / (constant**n - z**n)
            return invert(search.axis.expression(term.without(base)) * inverse**-index)
    raise NoRule


def times_time(term: Product, search: "Search", invert: Invert) -> sp.Expr:
    """-F'(s) is t f(t), and a logarithm or an arctangent has an algebraic derivative."""
    require(term.power.is_Integer and term.power >= 0 and not term.exponent and len(term.factors) == 1)
    require(
        isinstance(
            term.factors[0][0].as_coeff_Mul()[1], (sp.log, sp.atan, sp.acot, sp.atanh, sp.acoth, sp.asinh)
        )
    )
    return -invert(search.axis.expression(term).diff(S)) / T


def derivative(term: Product, search: "Search", invert: Invert) -> sp.Expr:
    """s F(s) is f'(t)."""
    require((term.power - 1).is_nonnegative or (term.power.is_positive and term.factors))
    return invert(search.axis.expression(term) / S).diff(T)


def integration(term: Product, search: "Search", invert: Invert) -> sp.Expr:
    """F(s) / s is the integral of f up to t."""
    require(term.power.is_negative and search.may_integrate)
    return search.up_to_time(invert(search.axis.expression(term) * S).xreplace({T: S}))


def convolution(term: Product, search: "Search", invert: Invert) -> sp.Expr:
    """F(s) G(s) is the integral of f(t - u) g(u)."""
    require(
        term.factors
        and len(term.factors) + len(term.exponent) + (term.power != 0) > 1
        and search.may_integrate
    )
    first = _rational_part(term) if _rational_part(term).factors else Product(factors=term.factors[:1])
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


class Search:
    """Inverts one transform in the fewest steps. Its effort is counted, not timed."""

    def __init__(self, transform: sp.Expr) -> None:
        self.axis = Axis(S, {**sampled_axis(transform, S).sample, S: context().mpf(_FAR_RIGHT)})
        self.effort, self.may_integrate = EFFORT, False
        self._found: dict[Product, sp.Expr] = {}
        self._failed: dict[tuple[Product, bool], int] = {}
        self._integrals: dict[sp.Expr, sp.Expr | None] = {}

    def up_to_time(self, integrand: sp.Expr) -> sp.Expr:
        """The integral from 0 to t of a function written in s."""
        if integrand not in self._integrals and len(self._integrals) < INTEGRAL_LIMIT:
            self._integrals[integrand] = integrate_by_rule(integrand, S, ZERO, T, True)
        if (found := self._integrals.get(integrand)) is None or found.has(sp.oo, -sp.oo):
            raise NoRule
        return found

    def invert(self, transform: sp.Expr, depth: int) -> sp.Expr:
        """The inverse in at most so many steps: of the whole, or else term by term."""
        term = self.axis.product(transform)
        try:
            return term.coefficient * self._of_product(term.shape, depth)
        except NoRule:
            if len(terms := self.axis.multiplied_out(term)) < 2:
                raise
        return sp.Add(*(part.coefficient * self._of_product(part.shape, depth) for part in terms))

    def _of_product(self, term: Product, depth: int) -> sp.Expr:
        if term not in self._found:
            tried = self._failed.get((term, self.may_integrate), -1)
            self.effort -= tried < depth
            require(tried < depth and self.effort > 0)
            self._failed[term, self.may_integrate] = depth
            self._found[term] = self._by_any_rule(term, depth)
        return self._found[term]

    def _by_any_rule(self, term: Product, depth: int) -> sp.Expr:
        if term == _rational_part(term):
            require((found := invert_rational(self.axis.expression(term), S, T, True)) is not None)
            return found
        rules = [lambda entry=entry: entry(term, self.axis) for entry in TABLE]
        for step in STEPS if depth else ():
            rules.append(lambda step=step: step(term, self, lambda other: self.invert(other, depth - 1)))
        for rule in rules:
            try:
                if not (found := rule()).has(sp.nan, sp.zoo):
                    return found
            except NoRule:
                continue
        raise NoRule


def invert_by_rule(transform: sp.Expr, s: sp.Symbol, t: sp.Symbol) -> sp.Expr | None:
    """The inverse transform for t > 0, unchecked; None if no rule fits."""
    search = Search(transform := transform.xreplace({s: S}))
    # Integrals are dear, and their results long, so they come last.
    for search.may_integrate, depth in [
        *((False, depth) for depth in range(DEPTH_LIMIT + 1)),
        (True, 1),
        (True, 2),
    ]:
        try:
            return search.invert(transform, depth).xreplace({T: t})
        except NoRule:
            continue
    return None
