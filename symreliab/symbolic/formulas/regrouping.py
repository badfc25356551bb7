"""Other groupings of a sum or quotient, among which tidying chooses.

Exponentials, powers and gamma functions are first written in as few building blocks as will do, so that
exact polynomial algebra sees which of them cancel.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import product
from math import lcm

import sympy as sp

from symreliab.symbolic.formulas.rational_functions import Field, TooLarge, lowest_terms

TERM_LIMIT = 48
Blocks = dict[sp.Symbol, sp.Expr]


@lru_cache(maxsize=16384)
def operations(expression: sp.Basic) -> int:
    """The number of operations and function calls that a reader sees."""
    if expression.is_Atom:
        return int(expression.is_Rational and not expression.is_Integer)
    if expression.is_Mul:
        number, factors = expression.as_coeff_mul()
        below = [part for part in factors if part.is_Pow and part.exp.could_extract_minus_sign()]
        count = len(factors) - 1 + (number.q != 1) + (abs(number.p) != 1 or len(below) == len(factors))
        return count + sum(operations(1 / part if part in below else part) for part in factors)
    if expression.is_Add:
        signs = all(term.could_extract_minus_sign() for term in expression.args)
        return len(expression.args) - 1 + signs + sum(map(operations, expression.args))
    if expression.is_Pow and expression.exp == -1:
        return 1 + operations(expression.base)
    return 1 + sum(map(operations, expression.args))


def _leaves(expression: sp.Expr) -> Iterator[sp.Expr]:
    """What an expression is a rational function of."""
    if expression.is_Add or expression.is_Mul:
        for part in expression.args:
            yield from _leaves(part)
    elif expression.is_Pow and expression.exp.is_Integer:
        yield from _leaves(expression.base)
    elif not expression.is_Rational:
        yield expression


def _with_leaves(expression: sp.Expr, change: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    if expression.is_Add or expression.is_Mul:
        return expression.func(*(_with_leaves(part, change) for part in expression.args))
    if expression.is_Pow and expression.exp.is_Integer:
        return _with_leaves(expression.base, change) ** expression.exp
    return expression if expression.is_Rational else change(expression)


def _lowest_shapes(expression: sp.Expr, kinds: tuple[type, ...]) -> sp.Expr:
    """The expression with gamma functions a whole step apart in terms of the lowest."""
    functions = list(sp.ordered({leaf for leaf in _leaves(expression) if isinstance(leaf, kinds)}))

    def lowered(leaf: sp.Expr) -> sp.Expr:
        kin = (other for other in functions if (other.func, other.args[1:]) == (leaf.func, leaf.args[1:]))
        steps = [sp.expand_mul(leaf.args[0] - other.args[0]) for other in kin]
        if not any(step.is_Integer and 0 < step < 6 for step in steps):
            return leaf
        shape, z = sp.expand_mul(leaf.args[0] - 1), list(leaf.args[1:])
        edge = z[0] ** shape * sp.exp(-z[0]) * (1 if isinstance(leaf, sp.uppergamma) else -1) if z else 0
        return shape * lowered(leaf.func(shape, *z)) + edge

    return _with_leaves(expression, lowered) if len(functions) > 1 else expression


def _pieces(leaf: sp.Expr) -> list[tuple[sp.Expr, sp.Expr, sp.Rational]]:
    """A leaf as a product of base**(multiple * unit)."""
    base, index = leaf.args if leaf.is_Pow else leaf.as_base_exp()
    factors = [part.as_base_exp() for part in sp.Mul.make_args(base)]
    if index == 1 or not all(inner.is_positive and own.is_real for inner, own in factors):
        factors = [(base, sp.S.One)]
    if base.is_Rational and base.is_positive and max(base.p, base.q) < 10**6:
        factors = [(sp.Integer(prime), sp.Integer(own)) for prime, own in sp.factorrat(base).items()]
    terms = (
        (inner, term)
        for inner, own in factors
        for term in sp.Add.make_args(sp.expand_mul(own * index, deep=False))
    )
    return [(inner, *term.as_coeff_Mul(rational=True)[::-1]) for inner, term in terms]


def in_blocks(expression: sp.Expr, rising: bool = False) -> tuple[sp.Expr, Blocks]:
    """The expression as a rational function of named, independent powers, and what the names stand for."""
    blocks: Blocks = {}
    names: dict[tuple[sp.Expr, sp.Expr], sp.Symbol] = {}
    roots: dict[tuple[sp.Expr, sp.Expr], int] = {}
    for leaf in sp.ordered(set(_leaves(expression))):
        for base, unit, multiple in _pieces(leaf):
            roots[base, unit] = lcm(roots.get((base, unit), 1), multiple.q)

    def piece(base: sp.Expr, unit: sp.Expr, multiple: sp.Rational) -> sp.Expr:
        root = roots[base, unit]
        if unit == 1 and (root == 1 or not (base.is_Symbol or base is sp.pi)):
            whole = sp.floor(multiple)
            if whole:
                return base**whole * piece(base, unit, multiple - whole)
        if multiple == 0:
            return sp.S.One
        sign = -1 if base is sp.E and unit.is_positive and not rising else 1
        name = names.setdefault((base, unit), sp.Symbol(f"_block{len(names)}"))
        blocks[name] = base ** (sign * unit / root)
        return name ** (sign * multiple * root)

    return _with_leaves(expression, lambda leaf: sp.Mul(*(piece(*part) for part in _pieces(leaf)))), blocks


def _nested(total: sp.Expr, cost: Callable[[sp.Expr], int]) -> sp.Expr:
    """A sum with the factor that saves most taken out of the terms that have it, again and again."""
    if not total.is_Add:
        return total
    savings: Counter[sp.Expr] = Counter()
    for term in total.args:
        for base in term.as_coeff_Mul()[1].as_powers_dict():
            savings[base] += base != 1
    shared = [base for base in sp.ordered(savings) if savings[base] > 1]
    if not shared:
        return total
    base = max(shared, key=lambda base: (savings[base] - 1) * (cost(base) + 1))
    inside, outside = sp.sift(total.args, lambda term: base in term.as_powers_dict(), binary=True)
    return sp.Add(*(_shortest(sp.Add(*group), cost) for group in (inside, outside))) if outside else total


def _shortest(total: sp.Expr, cost: Callable[[sp.Expr], int]) -> sp.Expr:
    """A polynomial factored, or nested, or both."""
    if not total.is_Add:
        return total
    factors = (part.as_base_exp() for part in sp.Mul.make_args(lowest_terms(total)))
    return min(sp.Mul(*(_nested(base, cost) ** index for base, index in factors)), total, key=cost)


def in_own_denominator(quotient: sp.Expr, cost: Callable[[sp.Expr], int]) -> Iterator[sp.Expr]:
    """A numerator in powers of a sum that the denominator has a power of: ((b + s)**2 + b) / (b + s)**3."""
    factors = [part.as_base_exp() for part in sp.Mul.make_args(quotient)]
    tops = [base for base, index in factors if base.is_Add and index == 1 and 2 < len(base.args) < 12]
    for total in (base for base, index in factors if base.is_Add and index.is_Integer and index < -1):
        for top, x in product(tops, [term for term in total.args if term.is_Symbol][-1:]):
            if not (total - x).has(x):
                shifted = sp.expand(top.xreplace({x: x - (total - x)}))
                yield quotient / top * _shortest(shifted, cost).xreplace({x: total})


def _less_a_symbol(top: sp.Expr, bottom: sp.Expr, cost: Callable[[sp.Expr], int]) -> Iterator[sp.Expr]:
    """The quotient as another less one symbol, as a mean residual life is."""
    for x in sp.ordered(leaf for leaf in {*_leaves(top)} - {*_leaves(bottom)} if leaf.is_Symbol):
        if (rest := top + sp.Add(*(x * term for term in sp.Add.make_args(bottom)))) != 0 and x not in _leaves(
            rest
        ):
            yield _shortest(rest, cost) / _shortest(bottom, cost) - x


def _groupings(expression: sp.Expr, rising: bool) -> Iterator[sp.Expr]:
    named, blocks = in_blocks(expression, rising)
    field = Field([named], 5000)
    ratio = field(named)
    if ratio.terms() > TERM_LIMIT:
        return

    def cost(part: sp.Expr) -> int:
        return operations(part.xreplace(blocks))

    top, bottom = (field.expanded(part) for part in (ratio.top, ratio.bottom))
    quotients = [ratio.expression(True), _shortest(top, cost) / _shortest(bottom, cost)]
    for form in (*quotients, *in_own_denominator(quotients[0], cost), *_less_a_symbol(top, bottom, cost)):
        yield form.xreplace(blocks)
    # One term for each combination of the functions, with a coefficient of its own.
    functions = [
        part for part in field.generators if part in blocks and not blocks[part].is_number or not part.is_Atom
    ]
    groups: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(top):
        coefficient, key = term.as_independent(*functions, as_Add=False) if functions else (term, 1)
        groups[key] = groups.get(key, 0) + coefficient
    if len(groups) > 1:
        common = sp.Mul(
            *(
                part
                for part in sp.Mul.make_args(lowest_terms(bottom))
                if part.as_base_exp()[0].is_Add and part.has(*functions)
            )
        )
        terms = (lowest_terms(value * key * common / bottom) for key, value in groups.items())
        yield (sp.Add(*terms) / common).xreplace(blocks)


#: Each function in terms of its complement.
_COMPLEMENTS: dict[type, Callable[..., sp.Expr]] = {
    sp.lowergamma: lambda a, z: sp.gamma(a) - sp.uppergamma(a, z),
    sp.uppergamma: lambda a, z: sp.gamma(a) - sp.lowergamma(a, z) if a.is_positive else sp.uppergamma(a, z),
    sp.erf: lambda z: 1 - sp.erfc(z),
    sp.erfc: lambda z: 1 - sp.erf(z),
}


def _complemented(expression: sp.Expr) -> Iterator[sp.Expr]:
    kinds = {type(leaf) for leaf in _leaves(expression)}

    def turned(kind: sp.FunctionClass) -> sp.Expr:
        return _with_leaves(
            expression, lambda leaf: _COMPLEMENTS[kind](*leaf.args) if type(leaf) is kind else leaf
        )

    return (turned(kind) for kind in _COMPLEMENTS if kind in kinds)


def regroupings(expression: sp.Expr) -> Iterator[sp.Expr]:
    """Expressions equal to this one, that may be shorter."""
    yield sp.factor_terms(expression)
    forms = [
        expression,
        _lowest_shapes(expression, (sp.uppergamma, sp.lowergamma)),
        *_complemented(expression),
        _with_leaves(
            expression, lambda leaf: sp.expand_log(leaf, deep=False) if leaf.func is sp.log else leaf
        ),
    ]
    # Falling exponentials come first, and so win a tie, since they do not overflow.
    divided = any(
        part.base.is_Add and part.exp.is_negative and part.has(sp.exp) for part in expression.atoms(sp.Pow)
    )
    for form, rising in [*((form, False) for form in dict.fromkeys(forms)), *[(expression, True)] * divided]:
        try:
            yield from _groupings(_lowest_shapes(form, (sp.gamma,)), rising)
        except (TooLarge, ZeroDivisionError):
            continue
