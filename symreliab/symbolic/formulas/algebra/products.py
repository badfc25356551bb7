"""The normal form in which the rules find their patterns.

A function of x is written as a ``Product``: a constant, times a power of x, times an exponential, times
powers of other bases. A base that is a sum has its common factors taken out, and its sign is chosen to make
it positive. So ``(2*x + 4*x**2)**k`` and ``2**k * x**k * (1 + 2*x)**k`` have the same form, and a rule needs
only one pattern for both.

Signs that the assumptions leave open are read at one sample point, which an ``Axis`` holds. Whatever is
derived from this form must therefore be checked numerically.
"""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache, reduce
from typing import NamedTuple

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from symreliab.symbolic.core.verification import sample_points
from symreliab.symbolic.formulas.algebra.rational_functions import lowest_terms
from symreliab.symbolic.formulas.rules import (
    EXPANDED_POWER_LIMIT,
    ONE,
    TERM_LIMIT,
    ZERO,
    Effort,
    has_known_sign,
    require,
)
from symreliab.symbolic.precise.evaluation import Number, context, evaluate_precisely

#: The working precision of sample values, in bits.
SAMPLE_BITS = 80
#: An imaginary part below this share of the real part is taken as rounding error.
IMAGINARY_TOLERANCE = 1e-15
#: The most terms that a product of sums may have before its like terms are collected.
UNCOLLECTED_TERM_LIMIT = 30 * TERM_LIMIT
#: Taking a common factor out of a sum can expose another, so it is repeated up to this many times.
FACTORING_ROUNDS = 4
#: A polynomial with this many terms is not searched for factors.
FACTORED_TERM_LIMIT = 8

Pairs = tuple[tuple[sp.Expr, sp.Expr], ...]
_RECIPROCALS = {sp.sec: sp.cos, sp.csc: sp.sin, sp.cot: sp.tan}


@lru_cache(maxsize=8192)
def canonical(constant: sp.Expr) -> sp.Expr:
    """Write an exponent or a coefficient in a form in which equal values nearly always compare equal."""
    if constant.is_Atom:
        return constant
    reduced = lowest_terms(constant)
    return reduced if reduced.is_Atom else sp.expand_mul(reduced, deep=False)


def _collected(pairs: Iterable[tuple[sp.Expr, sp.Expr]]) -> Pairs:
    """Add up the values of equal keys, drop the zeros, and sort the pairs by key."""
    totals: dict[sp.Expr, sp.Expr] = {}
    for key, value in pairs:
        totals[key] = canonical(totals[key] + value) if key in totals else value
    return tuple((key, totals[key]) for key in sorted(totals, key=sp.default_sort_key) if totals[key] != 0)


class Product(NamedTuple):
    """A function of x in normal form.

    Attributes
    ----------
    coefficient : expression
        The factor that is free of x.
    power : expression
        The power of x.
    exponent : tuple of (function, rate)
        The exponential factor is that of the sum of ``rate * function``.
    factors : tuple of (base, index)
        The other factors, each of which is ``base**index``.
    """

    coefficient: sp.Expr = ONE
    power: sp.Expr = ZERO
    exponent: Pairs = ()
    factors: Pairs = ()

    @property
    def shape(self) -> "Product":
        """The product without its coefficient."""
        return self._replace(coefficient=ONE)

    @property
    def is_monomial(self) -> bool:
        """Whether the product is only a constant times a power of x."""
        return not (self.exponent or self.factors)

    @property
    def is_constant(self) -> bool:
        """Whether the product is free of x."""
        return self.is_monomial and self.power == 0

    def times(self, other: "Product") -> "Product":
        """Multiply by another product."""
        return Product(
            self.coefficient * other.coefficient,
            canonical(self.power + other.power),
            _collected(self.exponent + other.exponent) if other.exponent else self.exponent,
            _collected(self.factors + other.factors) if other.factors else self.factors,
        )

    def raised(self, index: sp.Expr) -> "Product":
        """Raise the product to a power, factor by factor."""
        return Product(
            sp.expand_power_base(self.coefficient**index, deep=False),
            canonical(self.power * index),
            tuple((function, canonical(rate * index)) for function, rate in self.exponent),
            tuple((base, canonical(own * index)) for base, own in self.factors),
        )

    def over(self, other: "Product") -> "Product":
        """Divide by another product."""
        return self.times(other.raised(-ONE))

    def without(self, *bases: sp.Expr) -> "Product":
        """Drop the factors that have these bases."""
        return self._replace(factors=tuple(pair for pair in self.factors if pair[0] not in bases))

    def rational_part(self, x: sp.Symbol) -> "Product":
        """Return the factors that are whole powers of x or of a polynomial in x."""
        factors = [
            (base, index) for base, index in self.factors if index.is_Integer and base.is_polynomial(x)
        ]
        return Product(power=self.power if self.power.is_Integer else ZERO, factors=tuple(factors))


def collect_terms(terms: Iterable[Product]) -> list[Product]:
    """Add up the terms that differ only in their coefficients."""
    totals: dict[Product, sp.Expr] = {}
    for term in terms:
        shape = term.shape
        if shape in totals:
            totals[shape] = lowest_terms(totals[shape] + term.coefficient)
        else:
            totals[shape] = term.coefficient
        require(len(totals) <= TERM_LIMIT)
    return [shape._replace(coefficient=total) for shape, total in totals.items() if total != 0]


def is_expandable(base: sp.Expr, index: sp.Expr) -> bool:
    """Return whether a factor is a power of a sum that can be multiplied out."""
    return bool(base.is_Add and index.is_Integer and 0 < index <= EXPANDED_POWER_LIMIT)


class Axis:
    """A variable x, with the means to put functions of it into normal form.

    Parameters
    ----------
    x : Symbol
        The variable.
    sample : dict
        A number for x and for each parameter. Signs are read at this point.
    effort : Effort, optional
        The counter that is charged for the work.
    """

    def __init__(
        self, x: sp.Symbol, sample: Mapping[sp.Symbol, Number], effort: Effort | None = None
    ) -> None:
        self.x = x
        self.sample = sample
        self.effort = effort or Effort()
        self._products: dict[sp.Expr, Product] = {}
        self._sums: dict[sp.Expr, list[Product]] = {}

    def value(self, expression: sp.Expr, x: Number | None = None) -> Number:
        """Evaluate an expression at the sample point, or with another x. Return NaN if it is not real."""
        mp = context()
        point = self.sample if x is None else {**self.sample, self.x: x}
        try:
            with mp.workprec(SAMPLE_BITS):
                found = evaluate_precisely(expression, point)
        except (ArithmeticError, ValueError, TypeError, KeyError):  # A ModelError is a ValueError too.
            return mp.nan
        return found.real if abs(found.imag) <= IMAGINARY_TOLERANCE * abs(found.real) else mp.nan

    def expression(self, product: Product) -> sp.Expr:
        """Turn a product back into a SymPy expression."""
        exponential = sp.exp(sp.Add(*(rate * function for function, rate in product.exponent)))
        powers = (base**index for base, index in product.factors)
        return sp.Mul(product.coefficient, self.x**product.power, exponential, *powers)

    def total(self, terms: Iterable[Product]) -> sp.Expr:
        """Turn a list of products into their sum, as a SymPy expression."""
        return sp.Add(*map(self.expression, terms))

    def product(self, expression: sp.Expr) -> Product:
        """Return the normal form of an expression."""
        if expression not in self._products:
            self.effort.spend(max(1, len(expression.args)))
            self._products[expression] = self._normalised(expression)
        return self._products[expression]

    def terms(self, expression: sp.Expr) -> list[Product]:
        """Multiply an expression out, and return the normal form of each term."""
        if expression in self._sums:
            return self._sums[expression]
        if expression.is_Add and expression.has(self.x):
            return collect_terms(term for part in expression.args for term in self.terms(part))
        return self.multiplied_out(self.product(expression))

    def multiplied_out(self, product: Product) -> list[Product]:
        """Expand the whole powers of sums in a product."""
        sums = [(base, int(index)) for base, index in product.factors if is_expandable(base, index)]
        count = math.prod(math.comb(len(base.args) + index - 1, index) for base, index in sums)
        require(count <= UNCOLLECTED_TERM_LIMIT)
        terms = [product.without(*(base for base, _ in sums))]
        if not sums:
            return collect_terms(terms)
        for base, index in sums:
            for _ in range(index):
                self.effort.spend(len(terms) * len(base.args))
                terms = collect_terms(term.times(part) for term in terms for part in self.terms(base))
        return collect_terms(part for term in terms for part in self.multiplied_out(term))

    # Each of the next three methods matches a pattern, and raises NoRule if it does not fit.

    def powers(self, expression: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        """Match a sum of powers of x, and return the coefficient of each power."""
        terms = self.terms(expression)
        require(all(term.is_monomial for term in terms))
        return {term.power: term.coefficient for term in terms}

    def rates(self, product: Product) -> dict[sp.Expr, sp.Expr]:
        """Match the exponential factor to ``exp(-sum(rate * x**order))``, and return each order's rate."""
        require(all(function.as_base_exp()[0] == self.x for function, _ in product.exponent))
        return {function.as_base_exp()[1]: -rate for function, rate in product.exponent}

    def binomial(self, base: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """Match ``constant + slope * x**order``, and return those three."""
        require(base.is_Add)
        coefficients = self.powers(base)
        require(len(coefficients) == 2 and ZERO in coefficients)
        constant = coefficients.pop(ZERO)
        ((order, slope),) = coefficients.items()
        return constant, slope, order

    # The remaining methods build the normal form, one kind of expression each.

    def _normalised(self, expression: sp.Expr) -> Product:
        if not expression.has(self.x):
            return Product(expression)
        if expression == self.x:
            return Product(power=ONE)
        if expression.is_Mul:
            return reduce(Product.times, map(self.product, expression.args))
        if expression.is_Add:
            return self._factored(self.terms(expression))
        base, index = expression.args if expression.is_Pow else expression.as_base_exp()
        if index.has(self.x):
            return self._exponential(index * sp.log(base))
        if isinstance(base, sp.tan) and index == 2:
            return self.product(sp.cos(*base.args) ** -2 - 1)
        if index != 1:
            return self.product(base).raised(index)
        if isinstance(base, sp.log):
            return self._logarithm(*base.args)
        return self._function(base)

    def _function(self, function: sp.Expr) -> Product:
        """Normalise a call of a function other than the exponential and the logarithm."""
        if isinstance(function, HyperbolicFunction):
            return self.product(function.rewrite(sp.exp))
        if type(function) in _RECIPROCALS:
            return self.product(1 / _RECIPROCALS[type(function)](*function.args))
        require(function.is_Function and not isinstance(function, sp.Piecewise))
        arguments = [
            self.total(self.terms(part)) if isinstance(part, sp.Expr) else part for part in function.args
        ]
        normal = function.func(*arguments)
        if normal.func != function.func:  # SymPy has evaluated the call.
            return self.product(normal)
        return Product(factors=((normal, ONE),))

    def _exponential(self, argument: sp.Expr) -> Product:
        """Normalise ``exp(argument)``, in which a term ``c * log(f)`` stands for the power ``f**c``."""
        result = Product()
        for term in self.terms(argument):
            function = self.expression(term.shape)
            sign, unsigned = function.as_coeff_Mul()
            if function == 1:
                factor = Product(sp.exp(term.coefficient))
            elif isinstance(unsigned, sp.log):
                factor = self.product(unsigned.args[0]).raised(sign * term.coefficient)
            else:
                factor = Product(exponent=((function, canonical(term.coefficient)),))
            result = result.times(factor)
        return result

    def _logarithm(self, argument: sp.Expr) -> Product:
        """Normalise ``log(argument)`` as a sum over the argument's factors."""
        inner = self.product(argument)
        terms = [Product(sp.expand_log(sp.log(inner.coefficient)))]
        for base, index in ((self.x, inner.power), *inner.factors):
            # Every base must be positive, so below one it is -log(base).
            sign = -1 if self.value(base) < 1 else 1
            terms.append(Product(sign * index, factors=((sign * sp.log(base), ONE),)))
        terms += [self.product(function)._replace(coefficient=rate) for function, rate in inner.exponent]
        return self._factored(collect_terms(terms))

    def _common_factor(self, terms: list[Product]) -> Product:
        """Return the lowest power of x and of each base, times the exponential that grows fastest."""

        def extremes(rows: list[dict[sp.Expr, sp.Expr]], sign: int) -> Pairs:
            """Take each key's least value over the rows, or with a sign of -1 its greatest."""
            pairs = []
            for key in dict.fromkeys(key for row in rows for key in row):
                values = [row.get(key, ZERO) for row in rows]
                pairs.append((key, min(values, key=lambda value: sign * self.value(value))))
            return _collected(pairs)

        return Product(
            power=min((term.power for term in terms), key=self.value),
            exponent=extremes([dict(term.exponent) for term in terms], -1),
            factors=extremes([dict(term.factors) for term in terms], 1),
        )

    def _factored(self, terms: list[Product]) -> Product:
        """Normalise a sum, by taking its common factors out."""
        outside = Product()
        for _ in range(FACTORING_ROUNDS):
            if not terms:
                return Product(ZERO)
            if len(terms) == 1:
                return outside.times(terms[0])
            common = self._common_factor(terms)
            if common.is_constant:
                break
            outside = outside.times(common)
            terms = collect_terms(part for term in terms for part in self.multiplied_out(term.over(common)))
        return outside.times(self._as_base(terms))

    def _as_base(self, terms: list[Product]) -> Product:
        """Scale a sum without common factors, so that it is positive and its simplest term is 1 or -1."""
        terms = sorted(terms, key=lambda term: sp.default_sort_key(self.expression(term.shape)))
        ordered_sum = self.total(terms)
        nonzero = (term.coefficient for term in terms if (term.coefficient**2).is_positive)
        scale = next(filter(has_known_sign, nonzero), ONE)
        if self.value(ordered_sum / scale) < 0:
            scale = -scale
        terms = [term._replace(coefficient=lowest_terms(term.coefficient / scale)) for term in terms]
        base = self.total(terms)
        require(base.is_Add)
        is_polynomial = all(term.power.is_Integer and term.is_monomial for term in terms)
        if is_polynomial and 2 < len(terms) < FACTORED_TERM_LIMIT:
            factored = lowest_terms(base)
            factors = [factor for factor in sp.Mul.make_args(factored) if factor.has(self.x)]
            if len(factors) > 1 or factors[0].is_Pow:
                return Product(scale).times(self.product(factored))
        self._sums[base] = terms
        self._products[base] = Product(factors=((base, ONE),))
        return Product(scale, factors=((base, ONE),))


def sampled_axis(expression: sp.Basic, x: sp.Symbol) -> Axis:
    """Return an axis whose sample puts every symbol below one, where a probability is valid too."""
    symbols = list(sp.ordered(expression.free_symbols | {x}))
    point = next(sample_points(symbols, 1))
    return Axis(x, dict(zip(symbols, map(context().mpf, point), strict=True)))
