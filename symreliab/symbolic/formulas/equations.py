"""Solve an equation by the steps that one would take on paper.

Each rule of ``RULES`` takes a sum that must vanish, in normal form, and yields plainer equations. They are
unchecked, and hold every branch that may be meant: the caller's numerical check chooses among them.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from math import gcd, lcm

import sympy as sp

from symreliab.symbolic.core.verification import agrees
from symreliab.symbolic.formulas.peeling import inner_functions, inverse_on, outer_layer, with_variable
from symreliab.symbolic.formulas.products import Axis, Product, merged, plain, sampled_axis
from symreliab.symbolic.formulas.rational_functions import lowest_terms
from symreliab.symbolic.formulas.signs import for_each_sign
from symreliab.symbolic.formulas.terms import ONE, ZERO, NoRule
from symreliab.symbolic.formulas.tidying import SIZE_LIMIT, size, tidy

CANDIDATE_LIMIT = 12
DEPTH_LIMIT = 4
_TARGET = sp.Symbol("_target", positive=True)
#: A function of x, and its value.
Equation = tuple[sp.Expr, sp.Expr]
Rule = Callable[[list[Product], Axis], Iterator[Equation]]


def _quadratic_roots(c: sp.Expr, b: sp.Expr, a: sp.Expr) -> Iterator[sp.Expr]:
    below = {factor for part in (a, b, c) for factor in sp.Mul.make_args(sp.denom(lowest_terms(part)))}
    a, b, c = (lowest_terms(part * sp.Mul(*(x for x in below if x.is_positive))) for part in (a, b, c))
    root = sp.sqrt(sp.factor_terms(min(b**2 - 4 * a * c, lowest_terms(b**2 - 4 * a * c), key=size)))
    # Where a may vanish, only the second form of a root has a value.
    for sign in (1, -1):
        yield (sign * root - b) / (2 * a) if a.is_nonzero else 2 * c / (-b - sign * root)


def _cubic_roots(d: sp.Expr, c: sp.Expr, b: sp.Expr, a: sp.Expr) -> Iterator[sp.Expr]:
    """The roots in real form, by Viete's substitution, if the sign that decides that form is known."""
    p = lowest_terms((3 * a * c - b**2) / (3 * a**2))
    q = lowest_terms((2 * b**3 - 9 * a * b * c + 27 * a**2 * d) / (27 * a**3))
    radius = 2 * sp.sqrt(abs(p) / 3)
    if p.is_positive:
        yield -radius * sp.sinh(sp.asinh(3 * q / (p * radius)) / 3) - b / (3 * a)
    for turn in range(3) if p.is_negative else ():
        yield radius * sp.cos((sp.acos(3 * q / (p * radius)) - 2 * sp.pi * turn) / 3) - b / (3 * a)


def polynomial(terms: list[Product], axis: Axis) -> Iterator[Equation]:
    """Linear, quadratic or cubic in a power of x."""
    parts = axis.powers(axis.total(terms))
    for order in (order for order in parts if order != 0):
        degrees = {plain(power / order): coefficient for power, coefficient in parts.items()}
        if set(degrees) <= {0, 1}:
            yield axis.x**order, -degrees.get(ZERO, ZERO) / degrees[ONE]
            return
    for order in dict.fromkeys(power / n for power in parts for n in (1, 2) if power != 0):
        degrees = {plain(power / order): coefficient for power, coefficient in parts.items()}
        if set(degrees) <= {0, 1, 2, 3}:
            coefficients = [degrees.get(sp.S(n), ZERO) for n in range(max(degrees) + 1)]
            for root in (_quadratic_roots if max(degrees) == 2 else _cubic_roots)(*coefficients):
                yield axis.x**order, root
            return


def _line(expression: sp.Expr, axis: Axis) -> tuple[sp.Expr, sp.Expr]:
    parts = axis.powers(expression)
    if not set(parts) <= {0, 1} or ONE not in parts:
        raise NoRule
    return parts.get(ZERO, ZERO), parts[ONE]


def _lambert(argument: sp.Expr) -> Iterator[sp.Expr]:
    # A target is given the sign that it has at the sample, which need not be its sign where there is a root.
    for branch in (-1, 0) if not argument.is_positive else (0, -1) if argument.has(_TARGET) else (0,):
        yield sp.LambertW(argument, branch)


def lambert(terms: list[Product], axis: Axis) -> Iterator[Equation]:
    """(c + d x)**n exp(r x) = y, with the line on either side, and any power n."""
    groups: dict[tuple, list[Product]] = {}
    for term in terms:
        groups.setdefault(term.exponent, []).append(term)
    if len(groups) != 2:
        raise NoRule
    first, second = (axis.product(axis.total(group)) for group in groups.values())
    ratio = first.over(second)
    bases = [(base, index) for base, index in ((axis.x, ratio.power), *ratio.factors) if index != 0]
    if len(bases) != 1 or set(rates := axis.rates(ratio)) != {ONE}:
        raise NoRule
    ((base, index),) = bases
    constant, slope = _line(base, axis)
    rate, offset = lowest_terms(-rates[ONE] / index), lowest_terms(constant / slope)
    level = lowest_terms(-1 / ratio.coefficient) ** (1 / index)
    for sign in (1, -1) if index.is_even else (1,):
        for value in _lambert(
            sign * lowest_terms(rate / slope) * level * sp.exp(lowest_terms(rate * offset))
        ):
            yield axis.x, value / rate - offset


def common_root(terms: list[Product], axis: Axis) -> Iterator[Equation]:
    """A product of powers equal to a constant, where the exponents are multiples of one."""
    if len(terms) != 2:
        raise NoRule
    ratio = terms[0].over(terms[1])
    indices = [index for index in (ratio.power, *dict(ratio.factors).values()) if index != 0]
    multiples = [plain(index / indices[0]) for index in indices]
    if not (indices and all(multiple.is_Rational for multiple in multiples)):
        raise NoRule
    unit = indices[0] * gcd(*(part.p for part in multiples)) / lcm(*(part.q for part in multiples))
    if abs(unit) != 1:
        yield axis.expression(ratio.shape.raised(1 / unit)), (-1 / ratio.coefficient) ** (1 / unit)


def one_occurrence(terms: list[Product], axis: Axis) -> Iterator[Equation]:
    """Two terms whose ratio can be peeled, perhaps after taking its logarithm."""
    if len(terms) != 2:
        raise NoRule
    ratio = terms[0].over(terms[1])
    if (ratio.power != 0) + len(ratio.factors) + bool(ratio.exponent) == 1:
        yield axis.expression(ratio.shape), -1 / ratio.coefficient


def squaring(terms: list[Product], axis: Axis) -> Iterator[Equation]:
    """One square root, put on a side of its own."""
    rooted = [term for term in terms if any(index.is_Rational and index.q == 2 for _, index in term.factors)]
    if len({term.factors for term in rooted}) != 1 or len(rooted) == len(terms):
        raise NoRule
    sides = (axis.total(side) for side in (rooted, [term for term in terms if term not in rooted]))
    left, right = (axis.product(side).raised(sp.S(2)) for side in sides)
    difference = merged([*axis.multiplied_out(left), *axis.multiplied_out(right.times(Product(-ONE)))])
    yield from polynomial(axis.terms(axis.product(axis.total(difference)).factors[0][0]), axis)


RULES: tuple[Rule, ...] = (polynomial, lambert, one_occurrence, common_root, squaring)


def _by_rules(difference: sp.Expr, axis: Axis, depth: int) -> Iterator[sp.Expr]:
    try:
        factors = axis.product(difference).factors
    except NoRule:
        return
    for base in (base for base, index in factors if index.is_positive):
        if not base.is_Add:
            yield from isolate(base, axis.x, ZERO, depth + 1)
        for rule in RULES if base.is_Add else ():
            try:
                equations = rule(axis.terms(base), axis)
                if roots := [x for left, right in equations for x in isolate(left, axis.x, right, depth + 1)]:
                    yield from roots
                    break
            except NoRule:
                continue


def _is_multiple(inner: sp.Expr) -> bool:
    """Whether a function is a whole power of a plainer exponential, as exp(-2 x) is."""
    return isinstance(inner, sp.exp) and bool(abs(inner.args[0].as_coeff_Mul()[0]) > 1)


def _undone(argument: sp.Expr) -> sp.Expr:
    """log(argument), for an argument whose exponentials are real at a root."""
    exponentials, rest = sp.sift(sp.Mul.make_args(argument), lambda part: part.func is sp.exp, binary=True)
    return sp.Add(*(part.args[0] for part in exponentials)) + sp.log(sp.Mul(*rest))


def _by_inner_function(function: sp.Expr, axis: Axis, target: sp.Expr, depth: int) -> Iterator[sp.Expr]:
    """The roots by way of a new variable: first where x occurs only inside it, then by its inverse."""
    x, u = axis.x, sp.Symbol(f"_u{depth}", real=True)
    inners = list(islice(dict.fromkeys(inner_functions(function, x)), CANDIDATE_LIMIT))
    named = {inner: with_variable(function, inner, x, u) for inner in inners}
    for inner in sorted(inners, key=lambda inner: (named[inner].has(x), _is_multiple(inner))):
        try:
            changed = named[inner].xreplace({x: inverse_on(inner, axis, u)} if named[inner].has(x) else {})
            y = sp.Symbol(f"_y{depth}", **{"positive" if inner.is_positive else "real": True})
            there = Axis(y, {**axis.sample, y: axis.value(inner)})
            changed = changed.xreplace({u: y})
            values = list(_by_rules(changed - target, there, depth))
            if not values and (not named[inner].has(x) or isinstance(inner, sp.exp)):
                values = isolate(changed, y, target, depth + 1)
        except NoRule:
            continue
        if roots := [root for value in values for root in isolate(inner, x, value, depth + 1)]:
            yield from roots
            return


def isolate(function: sp.Expr, x: sp.Symbol, target: sp.Expr, depth: int = 0) -> list[sp.Expr]:
    """Candidates, unchecked, for the x at which a function equals the target."""
    if function == x:
        return [target]
    if function.is_Mul and not (joined := sp.powsimp(function)).is_Mul:
        function = joined
    if layer := outer_layer(function, x, target):
        return [root for inner, value in layer for root in isolate(inner, x, value, depth)]
    if depth > DEPTH_LIMIT or not function.has(x) or not (function.is_Add or function.is_Mul):
        return []
    # The target stays in one piece, so that the user's groupings survive.
    name = target if target.is_Atom else _TARGET
    axis = sampled_axis(function - name, x)
    if not target.is_Atom and sampled_axis(target, x).value(target) < 0:
        name, target = -name, -target
    roots = list(_by_rules(function - name, axis, depth)) or list(
        _by_inner_function(function, axis, name, depth)
    )
    return [root.replace(sp.log, _undone).xreplace({_TARGET: target}) for root in roots[:CANDIDATE_LIMIT]]


def solve_by_rule(difference: sp.Expr, x: sp.Symbol, root: sp.Expr) -> sp.Expr | None:
    """A formula for the zero of ``difference`` that ``root`` computes, or None.

    It peels off invertible functions, and knows quadratics and cubics in an inner function, and Lambert's W.
    """
    if size(difference) > SIZE_LIMIT:
        return None

    def derive(known: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr | None:
        if (case := difference.xreplace(known)).has(sp.nan, sp.zoo):
            return None
        candidates = (
            candidate for candidate in isolate(case, x, ZERO) if not candidate.has(sp.I, sp.nan, sp.zoo)
        )
        return next((tidy(found) for found in candidates if agrees(found, root.xreplace(known))), None)

    return for_each_sign(derive, lambda formula: agrees(formula, root), list(sp.ordered(root.free_symbols)))
