"""Exact rational functions of many variables, on FLINT's multivariate polynomials.

A ``Field`` takes everything in some expressions that is not a sum, a product or a whole power as an
independent variable, which is called a generator. Its elements are ``Ratio`` objects, kept in lowest terms
by polynomial greatest common divisors. This does the work of ``sympy.cancel`` and ``sympy.factor`` far
faster. FLINT cannot be interrupted, so the size of each product is checked before it is computed.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cmp_to_key
from typing import TYPE_CHECKING

import sympy as sp

from symreliab.symbolic.core.floats import exact as exact

if TYPE_CHECKING:
    from flint import fmpz_mpoly as Polynomial

#: The most pairs of terms in one product of polynomials, unless the field sets its own limit.
PRODUCT_LIMIT = 2_000_000
#: The same limit for ``lowest_terms``, which is called often and is only a convenience.
QUICK_PRODUCT_LIMIT = 50_000
#: The highest power that is multiplied out.
DEGREE_LIMIT = 200
#: A polynomial with more terms than this is not factored.
FACTORING_LIMIT = 3000
#: The fixed cost of one multiplication, counted in pairs of terms.
CALL_COST = 50
#: A sum with more terms than this is built directly, since SymPy's own sorting would take most of the time.
LONG_SUM = 100


class TooLarge(Exception):
    """The exact result would be too large to be of use."""


def factorise(polynomial: "Polynomial") -> tuple[int, list[tuple["Polynomial", int]]]:
    """Factor a polynomial over the integers. Return the constant, and each factor with its power."""
    import flint

    # Over the integers, python-flint overflows when it sorts factors that have large coefficients.
    constant, factors = flint.fmpq_mpoly(polynomial).factor()
    ring = polynomial.context()
    integer_factors = []
    for factor, power in factors:
        terms = {powers: coefficient.p for powers, coefficient in factor.terms()}
        integer_factors.append((ring.from_dict(terms), int(power)))
    return int(constant.p), integer_factors


def generators_of(expression: sp.Basic) -> Iterator[sp.Expr]:
    """Yield the parts that an expression is a rational function of, with repeats."""
    if expression.is_Add or expression.is_Mul:
        for part in expression.args:
            yield from generators_of(part)
    elif expression.is_Pow and expression.exp.is_Integer:
        yield from generators_of(expression.base)
    elif not expression.is_Rational:
        yield expression


class Field:
    """The rational functions in the generators of some expressions. Calling it converts an expression.

    Parameters
    ----------
    expressions : iterable of expressions
        All that will be converted.
    product_limit : int, optional
        The most pairs of terms in one product of polynomials.
    work : float, optional
        The most pairs of terms in all products together.
    """

    def __init__(
        self, expressions: Iterable[sp.Basic], product_limit: int = PRODUCT_LIMIT, work: float = math.inf
    ) -> None:
        import flint

        found = dict.fromkeys(part for expression in expressions for part in generators_of(expression))
        self.generators = list(sp.ordered(found)) or [sp.Dummy()]
        self.product_limit, self.work = product_limit, work
        self.ring = flint.fmpz_mpoly_ctx.get(("x", len(self.generators)), "lex")
        self.one = self.ring.constant(1)
        self._known = {
            generator: Ratio(self, variable, self.one)
            for generator, variable in zip(self.generators, self.ring.gens(), strict=True)
        }

    def __call__(self, value: "Ratio | sp.Expr | int") -> "Ratio":
        if isinstance(value, Ratio):
            return value
        if isinstance(value, int):
            return Ratio(self, self.one * value, self.one)
        if value.is_Rational:
            return Ratio(self, self.one * int(value.p), self.one * int(value.q))
        if value not in self._known:
            if value.is_Pow:
                result = self(value.base) ** int(value.exp)
            else:
                result, *rest = map(self, value.args)
                for part in rest:
                    result = result + part if value.is_Add else result * part
            self._known[value] = result
        return self._known[value]

    def multiply(self, first: "Polynomial", second: "Polynomial") -> "Polynomial":
        """Multiply two polynomials, or raise ``TooLarge``."""
        pairs = len(first) * len(second)
        self.work -= pairs + CALL_COST
        if pairs > self.product_limit or self.work < 0:
            raise TooLarge
        return first * second

    def coprime(self, polynomials: Sequence["Polynomial"]) -> Sequence["Polynomial"]:
        """Divide some polynomials by their greatest common divisor."""
        common, *others = sorted(polynomials, key=len)
        for polynomial in others:
            if common.is_one():
                break
            common = common.gcd(polynomial)
        if not common or common.is_one():
            return polynomials
        return [polynomial / common for polynomial in polynomials]

    def over_one_denominator(self, ratios: Sequence["Ratio"]) -> list["Polynomial"]:
        """Return the numerators of some ratios over their least common denominator."""
        common = self.one
        for ratio in ratios:
            common = self.multiply(common, ratio.bottom / common.gcd(ratio.bottom))
        return [self.multiply(ratio.top, common / ratio.bottom) for ratio in ratios]

    def expanded(self, polynomial: "Polynomial") -> sp.Expr:
        """Turn a polynomial into a SymPy sum."""

        @cache
        def power(position: int, exponent: int) -> sp.Expr:
            return self.generators[position] ** int(exponent)

        terms = []
        for exponents, coefficient in polynomial.terms():
            powers = [power(position, exponent) for position, exponent in enumerate(exponents) if exponent]
            terms.append([sp.Integer(int(coefficient)), *powers])
        if len(terms) > LONG_SUM and all(generator.is_Symbol for generator in self.generators):
            return _sum_of_monomials(terms)
        return sp.Add(*(sp.Mul(*factors) for factors in terms))

    def factored(self, polynomial: "Polynomial", oriented: bool = False) -> list[sp.Expr]:
        """Return a polynomial's factors as SymPy expressions, unless it is shorter without factoring.

        ``oriented`` gives each factor the sign that makes most of its terms positive: 1 - x, not x - 1.
        """
        constant, factors = 1, [(polynomial, 1)]
        if len(polynomial) <= FACTORING_LIMIT:
            content, irreducibles = factorise(polynomial)
            factored_length = sum(len(factor) for factor, _ in irreducibles if len(factor) > 1)
            if factored_length <= len(polynomial) + 1:
                constant, factors = content, irreducibles
        parts = []
        for factor, power in factors:
            if oriented and _is_mostly_negative(factor):
                factor, constant = -factor, constant * (-1) ** int(power)
            parts.append(self.expanded(factor) ** int(power))
        return [sp.Integer(int(constant)), *parts]


def _sum_of_monomials(terms: list[list[sp.Expr]]) -> sp.Expr:
    """Build the sum that SymPy would, but far sooner. Each term is a coefficient and then its powers.

    SymPy sorts by a slow comparison of expressions. Here only the distinct factors are sorted that way, and
    the terms are then sorted by the integer ranks of their factors.
    """
    canonical = cmp_to_key(sp.Basic.compare)
    factors = sorted(set().union(*terms), key=canonical)
    ranks = {factor: rank for rank, factor in enumerate(factors)}
    rows = []
    for coefficient, *powers in terms:
        row = sorted(ranks[power] for power in powers)
        if coefficient is not sp.S.One or not powers:
            row.insert(0, ranks[coefficient])
        rows.append(row)
    rows.sort(key=lambda row: (len(row), row))
    products = [sp.Mul(*(factors[rank] for rank in row), evaluate=False) for row in rows]
    # The products are nearly in order now, so the last sort needs few of SymPy's comparisons.
    return sp.Add(*sorted(products, key=canonical), evaluate=False)


def _is_mostly_negative(polynomial: "Polynomial") -> bool:
    """Return whether most terms are negative. In a tie, the term of lowest degree decides."""
    balance = sum(1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs())
    if balance:
        return balance < 0
    _, coefficient = min(polynomial.terms(), key=lambda term: sum(term[0]))
    return coefficient < 0


class Ratio:
    """The quotient ``top / bottom`` of two polynomials in lowest terms, with the usual arithmetic."""

    __slots__ = ("field", "top", "bottom")

    def __init__(self, field: Field, top: "Polynomial", bottom: "Polynomial") -> None:
        if bottom.is_zero():
            raise ZeroDivisionError
        if not bottom.is_one():
            common = top.gcd(bottom)
            if bottom.leading_coefficient() < 0:
                common = -common
            top, bottom = top / common, bottom / common
        self.field, self.top, self.bottom = field, top, bottom

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __add__(self, other: "Ratio | int") -> "Ratio":
        other, times = self.field(other), self.field.multiply
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return Ratio(self.field, times(self.top, theirs) + times(other.top, mine), times(self.bottom, theirs))

    def __mul__(self, other: "Ratio | int") -> "Ratio":
        other, times = self.field(other), self.field.multiply
        return Ratio(self.field, times(self.top, other.top), times(self.bottom, other.bottom))

    def __truediv__(self, other: "Ratio | int") -> "Ratio":
        other, times = self.field(other), self.field.multiply
        return Ratio(self.field, times(self.top, other.bottom), times(self.bottom, other.top))

    def __neg__(self) -> "Ratio":
        return self * -1

    def __sub__(self, other: "Ratio | int") -> "Ratio":
        return self + self.field(other) * -1

    def __pow__(self, power: int) -> "Ratio":
        if abs(power) > DEGREE_LIMIT:
            raise TooLarge
        result = self.field(1)
        for _ in range(abs(power)):
            result = result * self
        return result if power >= 0 else self.field(1) / result

    __radd__, __rmul__ = __add__, __mul__

    def terms(self) -> int:
        """Count the terms of the numerator and the denominator."""
        return len(self.top) + len(self.bottom)

    def bits(self) -> int:
        """Return the length of the longest coefficient, in bits."""
        return max(int(number).bit_length() for part in (self.top, self.bottom) for number in part.coeffs())

    def expression(self, oriented: bool = False) -> sp.Expr:
        """Turn the ratio into a SymPy expression, which is factored where that is shorter."""
        if not self:
            return sp.S.Zero
        top, bottom = (self.field.factored(part, oriented) for part in (self.top, self.bottom))
        return sp.Mul(*top, *(1 / part for part in bottom))

    def coefficients(self, variable: sp.Symbol) -> list["Ratio"]:
        """Return the numerator's coefficients in one generator, lowest power first."""
        field, position = self.field, self.field.generators.index(variable)
        degree = max(int(self.top.degrees()[position]), 0)
        groups: list[dict] = [{} for _ in range(degree + 1)]
        for powers, coefficient in self.top.terms():
            other_powers = (*powers[:position], 0, *powers[position + 1 :])
            groups[int(powers[position])][other_powers] = coefficient
        return [Ratio(field, field.ring.from_dict(group), field.one) for group in groups]


def lowest_terms(expression: sp.Expr) -> sp.Expr:
    """Write an expression as one factored quotient. One that has floats, or is too large, is unchanged."""
    if expression.has(sp.Float, sp.oo, sp.nan, sp.zoo):
        return expression
    try:
        return Field([expression], QUICK_PRODUCT_LIMIT)(expression).expression()
    except (TooLarge, ZeroDivisionError):
        return expression
