"""Other groupings of a sum or a quotient, among which ``tidying`` chooses the shortest.

Exponentials, powers and gamma functions are first written in as few independent building blocks as possible.
For example, ``exp(-2*x)`` becomes the square of the block ``exp(-x)``. Exact polynomial algebra then sees
which of them cancel. The result is offered factored, nested in the manner of a greedy Horner scheme, and
collected by function.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache
from math import lcm

import sympy as sp

from symreliab.symbolic.formulas.algebra.rational_functions import (
    Field,
    TooLarge,
    generators_of,
    lowest_terms,
)

#: A quotient with more terms than this is not regrouped, since no grouping of it would be short.
TERM_LIMIT = 48
#: The most pairs of terms in one product of polynomials.
PRODUCT_LIMIT = 5000
#: Gamma functions are related by their recurrence if their orders differ by a whole number below this.
RECURRENCE_LIMIT = 6
#: A rational base is split into primes only if its numerator and denominator are below this.
PRIME_FACTORING_LIMIT = 10**6
#: A numerator with this many terms is not rewritten in powers of the denominator.
SHIFTED_TERM_LIMIT = 12

#: The expression that each block's symbol stands for.
Blocks = dict[sp.Symbol, sp.Expr]
Cost = Callable[[sp.Expr], int]


@lru_cache(maxsize=16384)
def operations(expression: sp.Basic) -> int:
    """Count the operations and function calls that a reader sees when an expression is printed."""
    if expression.is_Atom:
        return int(expression.is_Rational and not expression.is_Integer)
    if expression.is_Mul:
        number, factors = expression.as_coeff_mul()
        divisors = [part for part in factors if part.is_Pow and part.exp.could_extract_minus_sign()]
        shows_denominator = number.q != 1
        shows_numerator = abs(number.p) != 1 or len(divisors) == len(factors)
        inside = sum(operations(1 / part if part in divisors else part) for part in factors)
        return len(factors) - 1 + shows_denominator + shows_numerator + inside
    if expression.is_Add:
        starts_with_minus = all(term.could_extract_minus_sign() for term in expression.args)
        return len(expression.args) - 1 + starts_with_minus + sum(map(operations, expression.args))
    if expression.is_Pow and expression.exp == -1:
        return 1 + operations(expression.base)
    return 1 + sum(map(operations, expression.args))


def _map_generators(expression: sp.Expr, change: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """Apply a function to each of the parts that an expression is a rational function of."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*(_map_generators(part, change) for part in expression.args))
    if expression.is_Pow and expression.exp.is_Integer:
        return _map_generators(expression.base, change) ** expression.exp
    return expression if expression.is_Rational else change(expression)


def _with_lowest_orders(expression: sp.Expr, kinds: tuple[type, ...]) -> sp.Expr:
    """Use the recurrence of gamma functions to write those whose orders differ by integers as the lowest."""
    functions = list(sp.ordered({part for part in generators_of(expression) if isinstance(part, kinds)}))
    if len(functions) < 2:
        return expression

    def lowered(part: sp.Expr) -> sp.Expr:
        related = [
            other for other in functions if other.func == part.func and other.args[1:] == part.args[1:]
        ]
        steps = [sp.expand_mul(part.args[0] - other.args[0]) for other in related]
        if not any(step.is_Integer and 0 < step < RECURRENCE_LIMIT for step in steps):
            return part
        order = sp.expand_mul(part.args[0] - 1)
        if isinstance(part, sp.gamma):
            return order * lowered(sp.gamma(order))
        z = part.args[1]
        sign = 1 if isinstance(part, sp.uppergamma) else -1
        return order * lowered(part.func(order, z)) + z**order * sp.exp(-z) * sign

    return _map_generators(expression, lowered)


def _elementary_powers(part: sp.Expr) -> list[tuple[sp.Expr, sp.Expr, sp.Rational]]:
    """Split a power into factors ``base**(multiple * unit)``, and return each (base, unit, multiple)."""
    whole_base, index = part.args if part.is_Pow else part.as_base_exp()
    factors = [factor.as_base_exp() for factor in sp.Mul.make_args(whole_base)]
    if index == 1 or not all(base.is_positive and power.is_real for base, power in factors):
        factors = [(whole_base, sp.S.One)]
    is_fraction = whole_base.is_Rational and whole_base.is_positive
    if is_fraction and max(whole_base.p, whole_base.q) < PRIME_FACTORING_LIMIT:
        factors = [
            (sp.Integer(prime), sp.Integer(power)) for prime, power in sp.factorrat(whole_base).items()
        ]
    powers = []
    for base, power in factors:
        for term in sp.Add.make_args(sp.expand_mul(power * index, deep=False)):
            multiple, unit = term.as_coeff_Mul(rational=True)
            powers.append((base, unit, multiple))
    return powers


def in_blocks(expression: sp.Expr, rising: bool = False) -> tuple[sp.Expr, Blocks]:
    """Write an expression as a rational function of symbols that stand for independent powers.

    An exponential block decays, unless ``rising`` is set.
    """
    blocks: Blocks = {}
    names: dict[tuple[sp.Expr, sp.Expr], sp.Symbol] = {}
    # Each block is the root of base**unit of which all the occurrences are whole powers.
    degrees: dict[tuple[sp.Expr, sp.Expr], int] = {}
    for part in sp.ordered(set(generators_of(expression))):
        for base, unit, multiple in _elementary_powers(part):
            degrees[base, unit] = lcm(degrees.get((base, unit), 1), multiple.q)

    def block_power(base: sp.Expr, unit: sp.Expr, multiple: sp.Rational) -> sp.Expr:
        degree = degrees[base, unit]
        if unit == 1 and (degree == 1 or not (base.is_Symbol or base is sp.pi)):
            # Whole powers stay outside the block, where they can cancel with the rest of the expression.
            whole = sp.floor(multiple)
            if whole:
                return base**whole * block_power(base, unit, multiple - whole)
        if multiple == 0:
            return sp.S.One
        sign = -1 if base is sp.E and unit.is_positive and not rising else 1
        name = names.setdefault((base, unit), sp.Symbol(f"_block{len(names)}"))
        blocks[name] = base ** (sign * unit / degree)
        return name ** (sign * multiple * degree)

    def as_blocks(part: sp.Expr) -> sp.Expr:
        return sp.Mul(*(block_power(*power) for power in _elementary_powers(part)))

    return _map_generators(expression, as_blocks), blocks


def _nested(total: sp.Expr, cost: Cost) -> sp.Expr:
    """Take the factor that saves the most operations out of the terms that have it, and repeat."""
    if not total.is_Add:
        return total
    occurrences: Counter[sp.Expr] = Counter()
    for term in total.args:
        occurrences.update(base for base in term.as_coeff_Mul()[1].as_powers_dict() if base != 1)
    shared = [base for base in sp.ordered(occurrences) if occurrences[base] > 1]
    if not shared:
        return total
    best = max(shared, key=lambda base: (occurrences[base] - 1) * (cost(base) + 1))
    having, lacking = sp.sift(total.args, lambda term: best in term.as_powers_dict(), binary=True)
    if not lacking:
        return total
    return _shortest(sp.Add(*having), cost) + _shortest(sp.Add(*lacking), cost)


def _shortest(total: sp.Expr, cost: Cost) -> sp.Expr:
    """Factor a polynomial and nest each factor, if that is no more costly than the expanded form."""
    if not total.is_Add:
        return total
    factors = (part.as_base_exp() for part in sp.Mul.make_args(lowest_terms(total)))
    nested = sp.Mul(*(_nested(base, cost) ** index for base, index in factors))
    return min(nested, total, key=cost)


def in_own_denominator(quotient: sp.Expr, cost: Cost) -> Iterator[sp.Expr]:
    """Write the numerator in powers of a repeated factor of the denominator.

    An example of the result is ``((b + s)**2 + b) / (b + s)**3``.
    """
    factors = [part.as_base_exp() for part in sp.Mul.make_args(quotient)]
    sums = [(base, index) for base, index in factors if base.is_Add]
    numerators = [base for base, index in sums if index == 1 and 2 < len(base.args) < SHIFTED_TERM_LIMIT]
    for divisor, index in sums:
        symbols = [term for term in divisor.args if term.is_Symbol]
        if not (index.is_Integer and index < -1 and symbols):
            continue
        x = symbols[-1]
        offset = divisor - x
        if offset.has(x):
            continue
        for numerator in numerators:
            shifted = sp.expand(numerator.xreplace({x: x - offset}))
            yield quotient / numerator * _shortest(shifted, cost).xreplace({x: divisor})


def _less_a_symbol(numerator: sp.Expr, denominator: sp.Expr, cost: Cost) -> Iterator[sp.Expr]:
    """Write a quotient as another quotient minus one symbol, which is how a mean residual life reads."""
    only_above = set(generators_of(numerator)) - set(generators_of(denominator))
    for x in sp.ordered(part for part in only_above if part.is_Symbol):
        rest = numerator + sp.Add(*(x * term for term in sp.Add.make_args(denominator)))
        if rest != 0 and x not in generators_of(rest):
            yield _shortest(rest, cost) / _shortest(denominator, cost) - x


def _by_function(numerator: sp.Expr, denominator: sp.Expr, functions: list[sp.Expr]) -> Iterator[sp.Expr]:
    """Write a quotient with one term, and one rational coefficient, for each product of the functions."""
    if not functions:
        return
    coefficients: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(numerator):
        coefficient, product = term.as_independent(*functions, as_Add=False)
        coefficients[product] = coefficients.get(product, 0) + coefficient
    if len(coefficients) < 2:
        return
    # Sums of functions stay in one common denominator.
    factors = sp.Mul.make_args(lowest_terms(denominator))
    common = sp.Mul(*(part for part in factors if part.as_base_exp()[0].is_Add and part.has(*functions)))
    terms = (lowest_terms(value * product * common / denominator) for product, value in coefficients.items())
    yield sp.Add(*terms) / common


def _groupings(expression: sp.Expr, rising: bool) -> Iterator[sp.Expr]:
    """Yield the groupings of an expression that its form as one quotient of polynomials suggests."""
    named, blocks = in_blocks(expression, rising)
    field = Field([named], PRODUCT_LIMIT)
    ratio = field(named)
    if ratio.terms() > TERM_LIMIT:
        return

    def cost(part: sp.Expr) -> int:
        return operations(part.xreplace(blocks))

    def is_function(part: sp.Expr) -> bool:
        return not part.is_Atom or (part in blocks and not blocks[part].is_number)

    numerator, denominator = field.expanded(ratio.top), field.expanded(ratio.bottom)
    factored = ratio.expression(oriented=True)
    forms = [
        factored,
        _shortest(numerator, cost) / _shortest(denominator, cost),
        *in_own_denominator(factored, cost),
        *_less_a_symbol(numerator, denominator, cost),
        *_by_function(numerator, denominator, list(filter(is_function, field.generators))),
    ]
    for form in forms:
        yield form.xreplace(blocks)


def _upper_gamma_by_lower(a: sp.Expr, z: sp.Expr) -> sp.Expr:
    """Use the complement, which exists only for a positive order."""
    return sp.gamma(a) - sp.lowergamma(a, z) if a.is_positive else sp.uppergamma(a, z)


#: Each function in terms of its complement.
_COMPLEMENTS: dict[type, Callable[..., sp.Expr]] = {
    sp.lowergamma: lambda a, z: sp.gamma(a) - sp.uppergamma(a, z),
    sp.uppergamma: _upper_gamma_by_lower,
    sp.erf: lambda z: 1 - sp.erfc(z),
    sp.erfc: lambda z: 1 - sp.erf(z),
}


def _complemented(expression: sp.Expr, kind: sp.FunctionClass) -> sp.Expr:
    """Write each function of one kind in terms of its complement."""

    def complement(part: sp.Expr) -> sp.Expr:
        return _COMPLEMENTS[kind](*part.args) if type(part) is kind else part

    return _map_generators(expression, complement)


def _expanded_logarithm(part: sp.Expr) -> sp.Expr:
    return sp.expand_log(part, deep=False) if part.func is sp.log else part


def regroupings(expression: sp.Expr) -> Iterator[sp.Expr]:
    """Yield expressions that are equal to this one, and may be shorter."""
    yield sp.factor_terms(expression)
    kinds = {type(part) for part in generators_of(expression)}
    forms = [
        expression,
        _with_lowest_orders(expression, (sp.uppergamma, sp.lowergamma)),
        *(_complemented(expression, kind) for kind in _COMPLEMENTS if kind in kinds),
        _map_generators(expression, _expanded_logarithm),
    ]
    # Decaying exponentials do not overflow, so they come first and win a tie.
    trials = [(form, False) for form in dict.fromkeys(forms)]
    powers = expression.atoms(sp.Pow)
    if any(part.base.is_Add and part.exp.is_negative and part.has(sp.exp) for part in powers):
        trials.append((expression, True))
    for form, rising in trials:
        try:
            yield from _groupings(_with_lowest_orders(form, (sp.gamma,)), rising)
        except (TooLarge, ZeroDivisionError):
            continue
