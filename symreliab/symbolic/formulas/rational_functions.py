"""Exact rational functions in many variables, on FLINT's polynomials."""

import math
from collections.abc import Iterable, Sequence
from functools import cache, cmp_to_key
from typing import TYPE_CHECKING

import sympy as sp

from symreliab.symbolic.core.floats import exact as exact

if TYPE_CHECKING:
    from flint import fmpz_mpoly as Polynomial

PRODUCT_LIMIT = 2_000_000
DEGREE_LIMIT = 200
FACTORING_LIMIT = 3000
CALL_COST = 50  # what a product costs beside its terms


class TooLarge(Exception):
    """The exact result would be too large to be of use. FLINT cannot be interrupted, so we ask first."""


def factorise(polynomial: "Polynomial") -> tuple[int, list[tuple["Polynomial", int]]]:
    """The constant and the irreducible factors, with their powers, of a polynomial over the integers."""
    import flint

    # By way of the rationals, since python-flint overflows when it sorts factors with large coefficients.
    constant, factors = flint.fmpq_mpoly(polynomial).factor()
    build = polynomial.context().from_dict
    return int(constant.p), [
        (build({key: value.p for key, value in factor.terms()}), int(power)) for factor, power in factors
    ]


def _generators(expression: sp.Basic, found: dict[sp.Basic, None]) -> None:
    if expression.is_Add or expression.is_Mul:
        for part in expression.args:
            _generators(part, found)
    elif expression.is_Pow and expression.exp.is_Integer:
        _generators(expression.base, found)
    elif not expression.is_Rational:
        found[expression] = None


class Field:
    """Rational functions of whatever is not a sum, product or integer power in some expressions.

    ``product_limit`` bounds the pairs of terms in one product, and ``work`` those in all of them.
    """

    def __init__(
        self, expressions: Iterable[sp.Basic], product_limit: int = PRODUCT_LIMIT, work: float = math.inf
    ) -> None:
        import flint

        found: dict[sp.Basic, None] = {}
        for expression in expressions:
            _generators(expression, found)
        self.generators = list(sp.ordered(found)) or [sp.Dummy()]
        self.product_limit, self.work = product_limit, work
        self.ring = flint.fmpz_mpoly_ctx.get(("x", len(self.generators)), "lex")
        self.one = self.ring.constant(1)
        self._known = {
            x: Ratio(self, y, self.one) for x, y in zip(self.generators, self.ring.gens(), strict=True)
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
        """The product of two polynomials, unless it is past the limit."""
        pairs = len(first) * len(second)
        self.work -= pairs + CALL_COST
        if pairs > self.product_limit or self.work < 0:
            raise TooLarge
        return first * second

    def coprime(self, polynomials: Sequence["Polynomial"]) -> Sequence["Polynomial"]:
        """The polynomials divided by their greatest common divisor."""
        common, *others = sorted(polynomials, key=len)
        for polynomial in others:
            if common.is_one():
                break
            common = common.gcd(polynomial)
        return [part / common for part in polynomials] if common and not common.is_one() else polynomials

    def over_one_denominator(self, ratios: Sequence["Ratio"]) -> list["Polynomial"]:
        """The numerators of some ratios over their least common denominator."""
        common = self.one
        for ratio in ratios:
            common = self.multiply(common, ratio.bottom / common.gcd(ratio.bottom))
        return [self.multiply(ratio.top, common / ratio.bottom) for ratio in ratios]

    def expanded(self, polynomial: "Polynomial") -> sp.Expr:
        """A polynomial as a SymPy sum."""
        power = cache(lambda position, exponent: self.generators[position] ** int(exponent))
        terms = [
            [sp.Integer(int(coefficient)), *(power(k, n) for k, n in enumerate(powers) if n)]
            for powers, coefficient in polynomial.terms()
        ]
        if len(terms) > 100 and all(generator.is_Symbol for generator in self.generators):
            return _sum_of_monomials(terms)
        return sp.Add(*(sp.Mul(*factors) for factors in terms))

    def factored(self, polynomial: "Polynomial", oriented: bool = False) -> list[sp.Expr]:
        """The factors of a polynomial, with their powers; or itself, where that is shorter.

        ``oriented`` gives each factor the sign that makes most of its terms positive: 1 - x, not x - 1.
        """
        constant, factors = 1, [(polynomial, 1)]
        if len(polynomial) <= FACTORING_LIMIT:
            split = factorise(polynomial)
            if sum(len(factor) for factor, _ in split[1] if len(factor) > 1) <= len(polynomial) + 1:
                constant, factors = split
        parts = []
        for factor, power in factors:
            if oriented and _is_backwards(factor):
                factor, constant = -factor, constant * (-1) ** int(power)
            parts.append(self.expanded(factor) ** int(power))
        return [sp.Integer(int(constant)), *parts]


def _sum_of_monomials(terms: list[list[sp.Expr]]) -> sp.Expr:
    """The sum of unlike terms, each led by its coefficient, as SymPy would build it but far sooner."""
    canonical = cmp_to_key(sp.Basic.compare)
    factors = sorted(set().union(*terms), key=canonical)
    ranks = {factor: rank for rank, factor in enumerate(factors)}
    rows = [
        [ranks[number]] * (number is not sp.S.One or not powers) + sorted(map(ranks.__getitem__, powers))
        for number, *powers in terms
    ]
    rows.sort(key=lambda row: (len(row), row))
    products = [sp.Mul(*map(factors.__getitem__, row), evaluate=False) for row in rows]
    # They are nearly in order, so the last sort needs few of SymPy's comparisons.
    return sp.Add(*sorted(products, key=canonical), evaluate=False)


def _is_backwards(polynomial: "Polynomial") -> bool:
    """Whether most terms are negative or, in a tie, the one of lowest degree is."""
    balance = sum(1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs())
    return (balance or min(polynomial.terms(), key=lambda term: sum(term[0]))[1]) < 0


class Ratio:
    """A quotient of polynomials in lowest terms."""

    __slots__ = ("field", "top", "bottom")

    def __init__(self, field: Field, top: "Polynomial", bottom: "Polynomial") -> None:
        if bottom.is_zero():
            raise ZeroDivisionError
        if not bottom.is_one():
            common = top.gcd(bottom) * (1 if bottom.leading_coefficient() > 0 else -1)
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
        """The number of terms above and below the line."""
        return len(self.top) + len(self.bottom)

    def bits(self) -> int:
        """The length of the longest coefficient."""
        return max(int(number).bit_length() for part in (self.top, self.bottom) for number in part.coeffs())

    def expression(self, oriented: bool = False) -> sp.Expr:
        """The SymPy expression, factored where that reads better."""
        if not self:
            return sp.S.Zero
        top, bottom = (self.field.factored(part, oriented) for part in (self.top, self.bottom))
        return sp.Mul(*top, *(1 / part for part in bottom))

    def coefficients(self, variable: sp.Symbol) -> list["Ratio"]:
        """The numerator's coefficients in one generator, lowest power first."""
        field, position = self.field, self.field.generators.index(variable)
        groups: list[dict] = [{} for _ in range(max(int(self.top.degrees()[position]), 0) + 1)]
        for powers, coefficient in self.top.terms():
            groups[int(powers[position])][(*powers[:position], 0, *powers[position + 1 :])] = coefficient
        return [Ratio(field, field.ring.from_dict(group), field.one) for group in groups]


def lowest_terms(expression: sp.Expr) -> sp.Expr:
    """The expression as one factored quotient; unchanged if that would be too large."""
    if expression.has(sp.Float, sp.oo, sp.nan, sp.zoo):
        return expression
    try:
        return Field([expression], 50_000)(expression).expression()
    except (TooLarge, ZeroDivisionError):
        return expression
