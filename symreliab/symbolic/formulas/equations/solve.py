"""Solve an equation by the steps that one would take on paper.

The outermost operations are undone first. What is left is put into normal form and offered to each rule of
``RULES``, which turns it into simpler equations. If no rule fits, an inner function becomes the unknown.
The candidates that result hold every branch that may be meant, and a numerical check chooses among them.

References
----------
Corless, Gonnet, Hare, Jeffrey and Knuth (1996), "On the Lambert W function", Advances in Computational
Mathematics 5, 329-359.
"""

import logging
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from math import gcd, lcm

import sympy as sp

from symreliab.symbolic.core.verification import agrees
from symreliab.symbolic.formulas.algebra.inverses import (
    inner_functions,
    inverse_on,
    undo_outer_operation,
    with_variable,
)
from symreliab.symbolic.formulas.algebra.products import Axis, Product, canonical, collect_terms, sampled_axis
from symreliab.symbolic.formulas.algebra.rational_functions import lowest_terms
from symreliab.symbolic.formulas.algebra.signs import for_each_sign
from symreliab.symbolic.formulas.rules import ONE, ZERO, NoRule, has_known_sign, require, size
from symreliab.symbolic.formulas.tidying import SIZE_LIMIT, tidy

logger = logging.getLogger(__name__)

#: The most inner functions that are tried as the unknown, and the most roots that are returned.
CANDIDATE_LIMIT = 12
#: The most rules and changes of unknown in a row.
DEPTH_LIMIT = 4
#: This symbol stands for the right-hand side while an equation is solved.
_TARGET = sp.Symbol("_target", positive=True)

#: A function of x, and the value that it must have.
Equation = tuple[sp.Expr, sp.Expr]
#: A rule takes the terms of a sum that must vanish. It yields simpler equations, or raises ``NoRule``.
Rule = Callable[[list[Product], Axis], Iterator[Equation]]


def _quadratic_roots(c: sp.Expr, b: sp.Expr, a: sp.Expr) -> Iterator[sp.Expr]:
    """Yield the roots of ``c + b*x + a*x**2``, with the coefficients' positive denominators cleared."""
    divisors = {factor for part in (a, b, c) for factor in sp.Mul.make_args(sp.denom(lowest_terms(part)))}
    denominator = sp.Mul(*(divisor for divisor in divisors if divisor.is_positive))
    a, b, c = (lowest_terms(part * denominator) for part in (a, b, c))
    discriminant = b**2 - 4 * a * c
    root = sp.sqrt(sp.factor_terms(min(discriminant, lowest_terms(discriminant), key=size)))
    for sign in (1, -1):
        if a.is_nonzero:
            yield (sign * root - b) / (2 * a)
        else:
            # This form of the root still has a value where a is zero.
            yield 2 * c / (-b - sign * root)


def _cubic_roots(d: sp.Expr, c: sp.Expr, b: sp.Expr, a: sp.Expr) -> Iterator[sp.Expr]:
    """Yield the real roots of a cubic by Viete's trigonometric method.

    The depressed cubic is ``y**3 + p*y + q``. Its roots are yielded only if the sign of p is known.
    """
    p = lowest_terms((3 * a * c - b**2) / (3 * a**2))
    q = lowest_terms((2 * b**3 - 9 * a * b * c + 27 * a**2 * d) / (27 * a**3))
    radius = 2 * sp.sqrt(abs(p) / 3)
    if p.is_positive:
        yield -radius * sp.sinh(sp.asinh(3 * q / (p * radius)) / 3) - b / (3 * a)
    elif p.is_negative:
        for turn in range(3):
            yield radius * sp.cos((sp.acos(3 * q / (p * radius)) - 2 * sp.pi * turn) / 3) - b / (3 * a)


def polynomial(terms: list[Product], axis: Axis) -> Iterator[Equation]:
    """Solve an equation that is linear, quadratic or cubic in some power of x."""
    by_power = axis.powers(axis.total(terms))
    powers = [power for power in by_power if power != 0]

    def by_degree(order: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        return {canonical(power / order): coefficient for power, coefficient in by_power.items()}

    for order in powers:
        degrees = by_degree(order)
        if set(degrees) <= {0, 1}:
            yield axis.x**order, -degrees.get(ZERO, ZERO) / degrees[ONE]
            return
    for order in dict.fromkeys(power / n for power in powers for n in (1, 2)):
        degrees = by_degree(order)
        if set(degrees) <= {0, 1, 2, 3}:
            coefficients = [degrees.get(sp.S(n), ZERO) for n in range(max(degrees) + 1)]
            roots_of = _quadratic_roots if max(degrees) == 2 else _cubic_roots
            for root in roots_of(*coefficients):
                yield axis.x**order, root
            return


def _lambert_branches(argument: sp.Expr) -> tuple[int, ...]:
    """Return the real branches of Lambert's W that may apply, the likelier one first."""
    if not argument.is_positive:
        return -1, 0
    # The target has the sign of its sample value, which need not be its sign where there is a root.
    if argument.has(_TARGET):
        return 0, -1
    return (0,)


def lambert(terms: list[Product], axis: Axis) -> Iterator[Equation]:
    """Solve ``(c + d*z)**n * exp(r*z) = y`` by Lambert's W, for any power n and any power z of x."""
    by_exponent: dict[tuple, list[Product]] = {}
    for term in terms:
        by_exponent.setdefault(term.exponent, []).append(term)
    require(len(by_exponent) == 2)
    first, second = (axis.product(axis.total(group)) for group in by_exponent.values())
    ratio = first.over(second)
    powers = [(base, index) for base, index in ((axis.x, ratio.power), *ratio.factors) if index != 0]
    require(len(powers) == 1)
    rates = axis.rates(ratio)
    require(len(rates) == 1)
    (order,), ((base, index),) = rates, powers
    if base == axis.x:
        base, index = axis.x**order, canonical(index / order)
    line = axis.powers(base)
    require(set(line) <= {0, order} and order in line)
    constant, slope = line.get(ZERO, ZERO), line[order]

    # The n-th root of the equation is slope * (z + offset) * exp(rate * z) = level.
    rate = lowest_terms(-rates[order] / index)
    offset = lowest_terms(constant / slope)
    level = lowest_terms(-1 / ratio.coefficient) ** (1 / index)
    signs = (1, -1) if index.is_even else (1,)
    for sign in signs:
        argument = sign * lowest_terms(rate / slope) * level * sp.exp(lowest_terms(rate * offset))
        for branch in _lambert_branches(argument):
            yield axis.x**order, sp.LambertW(argument, branch) / rate - offset
    if not has_known_sign(index) and has_known_sign(rates[order] / slope):
        # The power's sign decides the branch, and at zero the equation is a plain exponential one.
        direction = -sp.sign(rates[order] / slope) * sp.numer(lowest_terms(index))
        if sp.denom(lowest_terms(index)).is_positive:
            principal, lower = (sp.LambertW(argument, branch) / rate - offset for branch in (0, -1))
            without_power = sp.log(-ratio.coefficient) / rates[order]
            cases = (principal, direction > 0), (lower, direction < 0), (without_power, True)
            yield axis.x**order, sp.Piecewise(*cases)


def one_occurrence(terms: list[Product], axis: Axis) -> Iterator[Equation]:
    """Divide one of two terms by the other, if that leaves x in a single factor."""
    require(len(terms) == 2)
    ratio = terms[0].over(terms[1])
    occurrences = (ratio.power != 0) + len(ratio.factors) + bool(ratio.exponent)
    if occurrences == 1:
        yield axis.expression(ratio.shape), -1 / ratio.coefficient


def common_root(terms: list[Product], axis: Axis) -> Iterator[Equation]:
    """Take a root of a product of powers whose exponents are all multiples of one number."""
    require(len(terms) == 2)
    ratio = terms[0].over(terms[1])
    indices = [index for index in (ratio.power, *dict(ratio.factors).values()) if index != 0]
    multiples = [canonical(index / indices[0]) for index in indices]
    require(indices and all(multiple.is_Rational for multiple in multiples))
    degree = indices[0] * gcd(*(part.p for part in multiples)) / lcm(*(part.q for part in multiples))
    if abs(degree) != 1:
        yield axis.expression(ratio.shape.raised(1 / degree)), (-1 / ratio.coefficient) ** (1 / degree)


def _has_square_root(term: Product) -> bool:
    return any(index.is_Rational and index.q == 2 for _, index in term.factors)


def squaring(terms: list[Product], axis: Axis) -> Iterator[Equation]:
    """Put a single square root on a side of its own, and square both sides."""
    with_root, without_root = sp.sift(terms, _has_square_root, binary=True)
    require(len({term.factors for term in with_root}) == 1 and without_root)
    left, right = (axis.product(axis.total(side)).raised(sp.S(2)) for side in (with_root, without_root))
    difference = collect_terms([*axis.multiplied_out(left), *axis.multiplied_out(right.times(Product(-ONE)))])
    base, _ = axis.product(axis.total(difference)).factors[0]
    yield from polynomial(axis.terms(base), axis)


RULES: tuple[Rule, ...] = (polynomial, lambert, one_occurrence, common_root, squaring)


def _roots_of_sum(total: sp.Expr, axis: Axis, depth: int) -> list[sp.Expr]:
    """Return the candidates from the first rule that leads to any."""
    for rule in RULES:
        try:
            equations = rule(axis.terms(total), axis)
            roots = [root for left, right in equations for root in isolate(left, axis.x, right, depth + 1)]
        except NoRule:
            continue
        if roots:
            logger.debug("The rule %s solves %s = 0.", rule.__name__, total)
            return roots
    return []


def _roots_by_factor(difference: sp.Expr, axis: Axis, depth: int) -> list[sp.Expr]:
    """Return the candidates for the zeros of each factor of a difference's numerator."""
    try:
        factors = axis.product(difference).factors
    except NoRule:
        return []
    roots = []
    for base, index in factors:
        if not index.is_positive:
            continue
        if base.is_Add:
            roots += _roots_of_sum(base, axis, depth)
        else:
            roots += isolate(base, axis.x, ZERO, depth + 1)
    return roots


def _is_power_of_exponential(inner: sp.Expr) -> bool:
    """Return whether a function is a power of a simpler exponential, as ``exp(-2*x)`` is."""
    return isinstance(inner, sp.exp) and bool(abs(inner.args[0].as_coeff_Mul()[0]) > 1)


def _real_logarithm(argument: sp.Expr) -> sp.Expr:
    """Take a logarithm, with ``log(exp(z)) = z``, since z is real at a root."""
    exponentials, rest = sp.sift(sp.Mul.make_args(argument), lambda part: part.func is sp.exp, binary=True)
    return sp.Add(*(part.args[0] for part in exponentials)) + sp.log(sp.Mul(*rest))


def _roots_by_inner_function(function: sp.Expr, axis: Axis, target: sp.Expr, depth: int) -> list[sp.Expr]:
    """Solve for an inner function of x first, and then for x.

    The inner functions that hold every occurrence of x are tried first. For the others, the remaining
    occurrences are replaced by way of the inverse function.
    """
    x, u = axis.x, sp.Symbol(f"_u{depth}", real=True)
    inners = list(islice(dict.fromkeys(inner_functions(function, x)), CANDIDATE_LIMIT))
    in_terms_of = {inner: with_variable(function, inner, x, u) for inner in inners}
    inners.sort(key=lambda inner: (in_terms_of[inner].has(x), _is_power_of_exponential(inner)))
    for inner in inners:
        changed = in_terms_of[inner]
        is_complete = not changed.has(x)
        assumption = "positive" if inner.is_positive else "real"
        y = sp.Symbol(f"_y{depth}", **{assumption: True})
        try:
            if not is_complete:
                changed = changed.xreplace({x: inverse_on(inner, axis, u)})
            changed = changed.xreplace({u: y})
            new_axis = Axis(y, {**axis.sample, y: axis.value(inner)})
            values = _roots_by_factor(changed - target, new_axis, depth)
            if not values and (is_complete or isinstance(inner, sp.exp)):
                values = isolate(changed, y, target, depth + 1)
        except NoRule:
            continue
        roots = [root for value in values for root in isolate(inner, x, value, depth + 1)]
        if roots:
            return roots
    return []


def isolate(function: sp.Expr, x: sp.Symbol, target: sp.Expr, depth: int = 0) -> list[sp.Expr]:
    """Return candidates for the x at which a function equals the target. They are not checked."""
    if function == x:
        return [target]
    if function.is_Mul:
        single_power = sp.powsimp(function)
        if not single_power.is_Mul:
            function = single_power
    equations = undo_outer_operation(function, x, target)
    if equations:
        return [root for inner, value in equations for root in isolate(inner, x, value, depth)]
    if depth > DEPTH_LIMIT or not function.has(x) or not (function.is_Add or function.is_Mul):
        return []
    # A symbol stands for a compound target, so that the user's groupings in it survive.
    name = target if target.is_Atom else _TARGET
    axis = sampled_axis(function - name, x)
    if not target.is_Atom and sampled_axis(target, x).value(target) < 0:
        name, target = -name, -target
    roots = _roots_by_factor(function - name, axis, depth)
    if not roots:
        roots = _roots_by_inner_function(function, axis, name, depth)
    roots = [root.replace(sp.log, _real_logarithm) for root in roots[:CANDIDATE_LIMIT]]
    return [root.xreplace({_TARGET: target}) for root in roots]


def solve_by_rule(difference: sp.Expr, x: sp.Symbol, root: sp.Expr) -> sp.Expr | None:
    """Return a checked formula for the zero of ``difference`` that the node ``root`` computes, or None."""
    if size(difference) > SIZE_LIMIT:
        logger.debug("The equation in %s is too long for the rules.", x)
        return None

    def derive(known: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr | None:
        case = difference.xreplace(known)
        if case.has(sp.nan, sp.zoo):
            return None
        candidates = isolate(case, x, ZERO)
        for candidate in candidates:
            if not candidate.has(sp.I, sp.nan, sp.zoo) and agrees(candidate, root.xreplace(known)):
                return tidy(candidate)
        logger.debug("The rules give %d candidates for %s = 0, and none is the root.", len(candidates), case)
        return None

    return for_each_sign(derive, lambda formula: agrees(formula, root), list(sp.ordered(root.free_symbols)))
