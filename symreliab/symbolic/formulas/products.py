"""A normal form for expressions in one variable, in which the rules find their patterns.

A function is written as a constant, times a power of x, times an exponential, times powers of other bases.
Every base that is a sum has its common factors taken out, and is turned so that it is positive. Signs that
assumptions leave open are read off at one sample point, so whatever follows from them must be checked.
"""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache, reduce
from typing import NamedTuple

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from symreliab.symbolic.core.verification import sample_points
from symreliab.symbolic.formulas.rational_functions import lowest_terms
from symreliab.symbolic.formulas.terms import ONE, TERM_LIMIT, ZERO, Effort, NoRule
from symreliab.symbolic.precise.evaluation import Number, context, evaluate_precisely

Pairs = tuple[tuple[sp.Expr, sp.Expr], ...]
_RECIPROCALS = {sp.sec: sp.cos, sp.csc: sp.sin, sp.cot: sp.tan}


@lru_cache(maxsize=8192)
def plain(constant: sp.Expr) -> sp.Expr:
    """An exponent or a coefficient in a form in which equal ones mostly look equal."""
    if constant.is_Atom:
        return constant
    reduced = lowest_terms(constant)
    return reduced if reduced.is_Atom else sp.expand_mul(reduced, deep=False)


def _gathered(pairs: Iterable[tuple[sp.Expr, sp.Expr]]) -> Pairs:
    totals: dict[sp.Expr, sp.Expr] = {}
    for key, value in pairs:
        totals[key] = plain(totals[key] + value) if key in totals else value
    return tuple((key, totals[key]) for key in sorted(totals, key=sp.default_sort_key) if totals[key] != 0)


class Product(NamedTuple):
    """coefficient * x**power * exp(the sum of rate * shape) * the product of base**index."""

    coefficient: sp.Expr = ONE
    power: sp.Expr = ZERO
    exponent: Pairs = ()
    factors: Pairs = ()

    @property
    def shape(self) -> "Product":
        """The product without its coefficient."""
        return self._replace(coefficient=ONE)

    def times(self, other: "Product") -> "Product":
        return Product(
            self.coefficient * other.coefficient,
            plain(self.power + other.power),
            _gathered(self.exponent + other.exponent) if other.exponent else self.exponent,
            _gathered(self.factors + other.factors) if other.factors else self.factors,
        )

    def raised(self, index: sp.Expr) -> "Product":
        return Product(
            sp.expand_power_base(self.coefficient**index, deep=False),
            plain(self.power * index),
            tuple((shape, plain(rate * index)) for shape, rate in self.exponent),
            tuple((base, plain(own * index)) for base, own in self.factors),
        )

    def over(self, other: "Product") -> "Product":
        return self.times(other.raised(-ONE))

    def without(self, *bases: sp.Expr) -> "Product":
        return self._replace(factors=tuple(pair for pair in self.factors if pair[0] not in bases))


def merged(terms: Iterable[Product]) -> list[Product]:
    """The terms with those of one shape added up."""
    totals: dict[Product, sp.Expr] = {}
    for term in terms:
        shape = term.shape
        totals[shape] = (
            lowest_terms(totals[shape] + term.coefficient) if shape in totals else term.coefficient
        )
        if len(totals) > TERM_LIMIT:
            raise NoRule
    return [shape._replace(coefficient=total) for shape, total in totals.items() if total != 0]


def is_expandable(base: sp.Expr, index: sp.Expr) -> bool:
    """Whether a factor is a sum that can be multiplied out."""
    return bool(base.is_Add and index.is_Integer and 0 < index <= 40)


class Axis:
    """A variable, with sample values of it and of the parameters, and the normal forms found so far."""

    def __init__(
        self, x: sp.Symbol, sample: Mapping[sp.Symbol, Number], effort: Effort | None = None
    ) -> None:
        self.x, self.sample, self.effort = x, sample, effort or Effort()
        self._products: dict[sp.Expr, Product] = {}
        self._sums: dict[sp.Expr, list[Product]] = {}

    def value(self, expression: sp.Expr, x: Number | None = None) -> Number:
        """The real value at the sample, or with another x; NaN if there is none."""
        mp = context()
        try:
            with mp.workprec(80):
                found = evaluate_precisely(
                    expression, self.sample if x is None else {**self.sample, self.x: x}
                )
        except (ArithmeticError, ValueError, TypeError, KeyError):  # ModelError is a ValueError
            return mp.nan
        return found.real if abs(found.imag) <= 1e-15 * abs(found.real) else mp.nan

    def expression(self, product: Product) -> sp.Expr:
        growth = sp.exp(sp.Add(*(rate * shape for shape, rate in product.exponent)))
        powers = (base**index for base, index in product.factors)
        return sp.Mul(product.coefficient, self.x**product.power, growth, *powers)

    def total(self, terms: Iterable[Product]) -> sp.Expr:
        return sp.Add(*map(self.expression, terms))

    def product(self, expression: sp.Expr) -> Product:
        """The normal form."""
        if expression not in self._products:
            self.effort.spend(max(1, len(expression.args)))
            self._products[expression] = self._product(expression)
        return self._products[expression]

    def terms(self, expression: sp.Expr) -> list[Product]:
        """The normal form, multiplied out."""
        if expression in self._sums:
            return self._sums[expression]
        if expression.is_Add and expression.has(self.x):
            return merged(term for part in expression.args for term in self.terms(part))
        return self.multiplied_out(self.product(expression))

    def multiplied_out(self, product: Product) -> list[Product]:
        sums = [(base, int(index)) for base, index in product.factors if is_expandable(base, index)]
        terms = [product.without(*(base for base, _ in sums))]
        if math.prod(math.comb(len(base.args) + index - 1, index) for base, index in sums) > 30 * TERM_LIMIT:
            raise NoRule
        for base, index in sums:
            for _ in range(index):
                self.effort.spend(len(terms) * len(base.args))
                terms = merged(term.times(part) for term in terms for part in self.terms(base))
        return merged(part for term in terms for part in (self.multiplied_out(term) if sums else [term]))

    def powers(self, expression: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        """The coefficient of each power of x in a sum of powers."""
        terms = self.terms(expression)
        if any(term.exponent or term.factors for term in terms):
            raise NoRule
        return {term.power: term.coefficient for term in terms}

    def rates(self, product: Product) -> dict[sp.Expr, sp.Expr]:
        """The rate for each order, if the exponential is that of -sum(rate * x**order)."""
        if any(shape.as_base_exp()[0] != self.x for shape, _ in product.exponent):
            raise NoRule
        return {shape.as_base_exp()[1]: -rate for shape, rate in product.exponent}

    def binomial(self, base: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """c, d and q, if a base is c + d x**q."""
        parts = self.powers(base) if base.is_Add else {}
        if len(parts) != 2 or ZERO not in parts:
            raise NoRule
        constant = parts.pop(ZERO)
        ((order, slope),) = parts.items()
        return constant, slope, order

    def _product(self, expression: sp.Expr) -> Product:
        x = self.x
        if not expression.has(x):
            return Product(expression)
        if expression == x:
            return Product(power=ONE)
        if expression.is_Mul:
            return reduce(Product.times, map(self.product, expression.args))
        if expression.is_Add:
            return self._factored(self.terms(expression))
        base, index = expression.as_base_exp() if not expression.is_Pow else expression.args
        if index.has(x):
            return self._exponential(index * sp.log(base))
        if isinstance(base, sp.tan) and index == 2:
            return self.product(sp.cos(*base.args) ** -2 - 1)
        if index != 1:
            return self.product(base).raised(index)
        return self._logarithm(*base.args) if isinstance(base, sp.log) else self._function(base)

    def _function(self, function: sp.Expr) -> Product:
        if isinstance(function, HyperbolicFunction):
            return self.product(function.rewrite(sp.exp))
        if type(function) in _RECIPROCALS:
            return self.product(1 / _RECIPROCALS[type(function)](*function.args))
        if not function.is_Function or isinstance(function, sp.Piecewise):
            raise NoRule
        normal = function.func(
            *(self.total(self.terms(part)) if isinstance(part, sp.Expr) else part for part in function.args)
        )
        return Product(factors=((normal, ONE),)) if normal.func == function.func else self.product(normal)

    def _exponential(self, argument: sp.Expr) -> Product:
        result = Product()
        for term in self.terms(argument):
            shape = self.expression(term.shape)
            sign, logarithm = shape.as_coeff_Mul()
            if shape == 1:
                part = Product(sp.exp(term.coefficient))
            elif isinstance(logarithm, sp.log):  # a power in disguise
                part = self.product(logarithm.args[0]).raised(sign * term.coefficient)
            else:
                part = Product(exponent=((shape, plain(term.coefficient)),))
            result = result.times(part)
        return result

    def _logarithm(self, argument: sp.Expr) -> Product:
        inner = self.product(argument)
        terms = [Product(sp.expand_log(sp.log(inner.coefficient)))]
        for base, index in ((self.x, inner.power), *inner.factors):
            sign = -1 if self.value(base) < 1 else 1
            terms.append(Product(sign * index, factors=((sign * sp.log(base), ONE),)))
        terms += [self.product(shape)._replace(coefficient=rate) for shape, rate in inner.exponent]
        return self._factored(merged(terms))

    def _common_factor(self, terms: list[Product]) -> Product:
        """The lowest power of x and of each base, and the exponential that leaves the others falling."""

        def extreme(choices: list[dict[sp.Expr, sp.Expr]], sign: int) -> Pairs:
            keys = dict.fromkeys(key for choice in choices for key in choice)
            return _gathered(
                (key, min((choice.get(key, ZERO) for choice in choices), key=lambda e: sign * self.value(e)))
                for key in keys
            )

        return Product(
            ONE,
            min((term.power for term in terms), key=self.value),
            extreme([dict(term.exponent) for term in terms], -1),
            extreme([dict(term.factors) for term in terms], 1),
        )

    def _factored(self, terms: list[Product]) -> Product:
        outside = Product()
        for _ in range(4):
            if len(terms) < 2:
                return outside.times(terms[0]) if terms else Product(ZERO)
            if (common := self._common_factor(terms)) == Product():
                break
            outside = outside.times(common)
            terms = merged(part for term in terms for part in self.multiplied_out(term.over(common)))
        return outside.times(self._as_base(terms))

    def _as_base(self, terms: list[Product]) -> Product:
        """A sum without common factors, scaled so that it is positive and its plainest term is 1 or -1."""
        ranked = sorted(terms, key=lambda term: sp.default_sort_key(self.expression(term.shape)))
        signed = (term.coefficient for term in ranked if (term.coefficient**2).is_positive)
        scale = next((value for value in signed if value.is_positive or value.is_negative), ONE)
        if self.value(self.total(terms) / scale) < 0:
            scale = -scale
        terms = [term._replace(coefficient=lowest_terms(term.coefficient / scale)) for term in ranked]
        base = self.total(terms)
        if not base.is_Add:
            raise NoRule
        if 2 < len(terms) < 8 and all(term.power.is_Integer and not any(term[2:]) for term in terms):
            parts = [part for part in sp.Mul.make_args(lowest_terms(base)) if part.has(self.x)]
            if len(parts) > 1 or parts[0].is_Pow:
                return Product(scale).times(self.product(lowest_terms(base)))
        self._sums[base] = terms
        self._products[base] = Product(factors=((base, ONE),))
        return Product(scale, factors=((base, ONE),))

    def complexity(self, product: Product) -> float:
        """How far a product is from a plain power. A change of variable is worth making if it lowers this."""
        total = (product.power != 0) / 4 + sum(self._depth(shape) + 1 for shape, _ in product.exponent)
        for base, index in product.factors:
            if is_expandable(base, index):
                total += 0.25 + max(map(self.complexity, self.terms(base)))
            else:
                total += 1.25 if base.as_coeff_Mul()[1] == sp.log(self.x) else self._depth(base) + 1
        return total

    def _depth(self, part: sp.Expr) -> float:
        if part == self.x or not part.has(self.x):
            return 0
        inside = sum(map(self._depth, part.args))
        if part.is_Add or part.is_Mul:
            return inside + (sum(term.has(self.x) for term in part.args) - 1) / 2 + part.is_Add / 2
        if part.is_Pow:
            return inside + (0.5 if part.base == self.x else 1)
        return inside + 2


def sampled_axis(expression: sp.Basic, x: sp.Symbol) -> Axis:
    """An axis whose sample has every symbol of an expression below one, where probabilities are valid."""
    symbols = list(sp.ordered(expression.free_symbols | {x}))
    return Axis(x, dict(zip(symbols, map(context().mpf, next(sample_points(symbols, 1))), strict=True)))


def at_end(expression: sp.Expr, axis: Axis, end: sp.Expr) -> sp.Expr:
    """The limit of an expression at an end of the axis's range: a formula, or an infinity."""
    if not expression.has(axis.x):
        return expression
    if expression == axis.x:
        return end
    parts = [at_end(part, axis, end) for part in expression.args]
    if expression.is_Pow and (parts[0] in (0, sp.oo) or parts[1].is_infinite):
        growth = axis.value(sp.log(parts[0]) if parts[0] != 0 else -sp.oo) * axis.value(parts[1])
        value = sp.oo if growth > 0 else ZERO if growth < 0 else sp.nan
    elif isinstance(expression, sp.log) and parts[0] == 0:
        value = -sp.oo
    else:
        value = expression.func(*parts)
    if value.is_Add and not value.has(sp.oo, -sp.oo) and plain(value).is_Atom:
        return plain(value)
    if value in (sp.oo, -sp.oo) or not value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds):
        return value
    return _by_trend(expression, axis, end)


def _by_trend(expression: sp.Expr, axis: Axis, end: sp.Expr) -> sp.Expr:
    """The limit where it is indeterminate: by the leading factors, or zero or infinite by its trend."""
    if end in (0, sp.oo):
        product = axis.product(expression)
        shapes = dict(product.exponent)
        fades = all(shape.as_base_exp()[0] == axis.x and at_end(shape, axis, end) == 0 for shape in shapes)
        sums = [(axis.terms(base), index) for base, index in product.factors if base.is_Add]
        are_powers = not any(any(term[2:]) for terms, _ in sums for term in terms)
        if fades and are_powers and len(sums) == len(product.factors):
            lead, pick = product.without(*dict(product.factors)), min if end == 0 else max
            for terms, index in sums:
                lead = lead.times(pick(terms, key=lambda term: axis.value(term.power)).raised(index))
            if lead.power == 0:
                return lead.coefficient
    mp, inside, target = context(), axis.sample[axis.x], axis.value(end)
    with mp.workprec(200):
        points = [
            target + (inside - target) / n if mp.isfinite(target) else mp.sign(target) * n
            for n in (1e9, 1e18)
        ]
    near, nearer = (axis.value(expression, mp.mpf(point) if mp.isinf(target) else point) for point in points)
    if abs(nearer) <= 0.8 * abs(near):
        return ZERO
    if abs(nearer) >= 1.2 * abs(near):
        return sp.oo if nearer > 0 else -sp.oo
    raise NoRule
