"""The steps that turn an integral into easier ones: substitution, integration by parts, and splitting.

Each step takes any integrand, asks its ``Problem`` for the easier integrals, and raises ``NoRule`` if it does
not apply.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice, product

import sympy as sp
from sympy.simplify.fu import TR8

from symreliab.symbolic.formulas.algebra.endpoints import at_end
from symreliab.symbolic.formulas.algebra.inverses import inner_functions, inverse_on, with_variable
from symreliab.symbolic.formulas.algebra.products import Axis, Product, canonical, is_expandable
from symreliab.symbolic.formulas.integration.classical import partial_fractions
from symreliab.symbolic.formulas.integration.complexity import POWER_SCORE, complexity
from symreliab.symbolic.formulas.integration.problem import POSITIVE, REAL, Change, Limits, Problem
from symreliab.symbolic.formulas.rules import ONE, ZERO, NoRule, require

#: The most substitutions that are tried, and how many of the best may be followed by further steps.
CANDIDATE_LIMIT, FOLLOWED_LIMIT = 12, 3
#: The complexity that is added for an unusual limit, and for a sinusoid that has become a root.
LIMIT_PENALTY, ROOT_PENALTY = 0.1, 3
#: A guessed antiderivative fits if its slope's ratio to the integrand is this nearly constant.
RATIO_TOLERANCE = 1e-11
#: The effort of a change of variable or of parts, beside that of their normal forms.
STEP_COST = 10
#: These functions are defined by integrals. Like logarithms, they have derivatives that are simpler.
_SPECIAL = (
    sp.erf,
    sp.erfc,
    sp.uppergamma,
    sp.lowergamma,
    sp.expint,
    sp.Ei,
    sp.betainc_regularized,
    sp.polylog,
)
_DIFFERENTIATED = (sp.log, sp.atan, sp.asin, sp.acos, *_SPECIAL)
#: Each upper tail in terms of the lower one.
_COMPLEMENTS: dict[type, Callable[..., sp.Expr]] = {
    sp.erfc: lambda z: 1 - sp.erf(z),
    sp.uppergamma: lambda a, z: sp.gamma(a) - sp.lowergamma(a, z, evaluate=False),
}
_NEW = sp.Symbol("_u", real=True)


def _at(function: sp.Expr, limit: sp.Expr, problem: Problem) -> sp.Expr:
    """Return a function's value at a limit of the integral, or its limit if that is an end of the range."""
    is_end = limit in (problem.start, problem.end)
    return at_end(function, problem.axis, limit) if is_end else function.xreplace({problem.x: limit})


def _new_limits(inner: sp.Expr, problem: Problem) -> tuple[int, int, Limits]:
    """Return the sign that makes an inner function positive, its direction, and the limits in it."""
    ends = [at_end(inner, problem.axis, end) for end in (problem.start, problem.end)]
    values = [problem.axis.value(end) for end in ends]
    require(min(values) < problem.axis.value(inner) < max(values))
    sign = -1 if max(values) <= 0 else 1
    direction = 1 if sign * values[0] < sign * values[1] else -1
    low, high = [sign * _at(inner, limit, problem) for limit in (problem.low, problem.high)][::direction]
    start, stop = [sign * end for end in ends][::direction]
    return (
        sign,
        direction,
        Limits(low, high, start, stop, REAL if min(values) < 0 < max(values) else POSITIVE),
    )


def _as_power_of(rest: Product, inner: Product) -> sp.Expr:
    """Return the index for which ``inner**index`` is a constant multiple of ``rest``."""
    if rest.shape == Product():
        return ZERO
    mine, theirs = (dict(part.factors + part.exponent) for part in (rest, inner))
    key = next(iter(theirs), None)
    index = canonical(rest.power / inner.power if key is None else mine.get(key, ZERO) / theirs[key])
    require(rest.over(inner.raised(index)).shape == Product())
    return index


def changed_variable(integrand: sp.Expr, inner: sp.Expr, problem: Problem) -> tuple[sp.Expr, Limits]:
    """Return the integrand and the limits, with a function of x, or its negative, as the variable."""
    problem.axis.effort.spend(STEP_COST)
    sign, direction, limits = _new_limits(inner, problem)
    axis, there = problem.axis, problem.search.axis(limits)
    named = with_variable(integrand, inner, problem.x, sign * _NEW)
    outer, rest = named.as_independent(problem.x, as_Add=False)
    if not rest.has(_NEW):
        left = axis.product(rest).over(axis.product(sign * direction * inner.diff(problem.x)))
        # If what is left of x is a power of the inner function, no inverse is needed.
        with suppress(NoRule):
            positive = axis.product(sign * inner)
            index = _as_power_of(left, positive)
            constant = left.over(positive.raised(index)).coefficient
            return (outer * constant * _NEW**index).xreplace({_NEW: limits.x}), limits
    inverse = inverse_on(inner, axis, sign * _NEW).xreplace({_NEW: limits.x})
    changed = named.xreplace({problem.x: inverse, _NEW: limits.x}) * direction * inverse.diff(limits.x)
    return there.expression(there.product(changed)), limits


def _candidates(integrand: sp.Expr, problem: Problem) -> Iterator[sp.Expr]:
    """Yield the functions of x that are worth trying as the new variable."""
    term = problem.axis.product(integrand)
    normal = problem.axis.expression(term.shape)
    for inner in dict.fromkeys([*inner_functions(integrand, problem.x), *inner_functions(normal, problem.x)]):
        if isinstance(inner, sp.exp) and problem.axis.value(inner) > 1:
            yield 1 / inner
        yield inner
    # Two binomials on the half line have the beta integral's shape in x / (1 + x).
    if problem.is_half_line and len(term.factors) == 2 and not term.exponent:
        yield from (1 / base for base, _ in term.factors if base.is_Add)


def _substitutions(integrand: sp.Expr, problem: Problem) -> list[Change]:
    """Return the possible changes of variable, beginning with the one that simplifies the most."""
    changes, now = [], complexity(problem.axis.product(integrand), problem.axis)
    for inner in islice(dict.fromkeys(_candidates(integrand, problem)), CANDIDATE_LIMIT):
        try:
            changed, limits = changed_variable(integrand, inner, problem)
            there = problem.search.axis(limits)
            cost = complexity(there.product(changed), there)
        except NoRule:
            continue
        awkward = sum(end not in (0, 1, sp.oo, -sp.oo) for end in (limits.start, limits.end))
        if inner.has(sp.sin, sp.cos) and changed.has(1 - limits.x**2):
            cost += ROOT_PENALTY
        changes.append(Change(now - cost - awkward * LIMIT_PENALTY, changed, limits))
        if cost <= POWER_SCORE:
            break
    return sorted(changes, key=lambda change: -change.gain)


def substitution(integrand: sp.Expr, problem: Problem) -> sp.Expr:
    """Take an inner function as the new variable, such as a cdf, an exponential, a power or a logarithm."""
    key = (integrand, problem.limits)
    if key not in problem.search.changes:
        problem.search.changes[key] = _substitutions(integrand, problem)
    for rank, (gain, changed, limits) in enumerate(problem.search.changes[key]):
        # Any may be in the table, but only the best of those that gain are worth further steps.
        is_promising = rank < FOLLOWED_LIMIT and gain > 0
        if is_promising or (not problem.depth and gain > -1):
            try:
                return problem.integrate(changed, limits)
            except NoRule:
                continue
    raise NoRule


def _guesses(term: Product, axis: Axis) -> Iterator[Product]:
    """Yield products whose derivative may be the term. Each base is raised by one, kept, or dropped."""
    choices = []
    for base, index in term.factors:
        indices = (ZERO, index + 1) if is_expandable(base, index) else (index + 1, index)
        choices.append([(base, new_index) for new_index in indices])
    powers = dict.fromkeys((ZERO, term.power + 1, term.power, term.power + 2))
    for power, *factors in product(powers, *choices):
        yield Product(ONE, power, term.exponent, tuple(pair for pair in factors if pair[1] != 0))


def product_rule(integrand: sp.Expr, problem: Problem) -> sp.Expr:
    """Recognise the derivative of a product of powers and an exponential, by its values at two points."""
    axis, x = problem.axis, problem.x
    term = axis.product(integrand)
    require(2 <= len(term.factors) <= 4)
    parts = [x, sp.exp(sp.Add(*(rate * shape for shape, rate in term.exponent))), *dict(term.factors)]
    points = [axis.sample[x], axis.sample[x] * 1.01]
    values = [{part: axis.value(part, point) for part in parts} for point in points]
    # The logarithmic derivative of a guess is a sum of these, so no guess needs any algebra.
    slopes = [{part: axis.value(part.diff(x) / part, point) for part in parts} for point in points]
    for guess in _guesses(term, axis):
        ratios = []
        for value, slope in zip(values, slopes, strict=True):
            own, left = ([(x, part.power), *part.factors] for part in (guess, guess.over(term)))
            ratio = slope[parts[1]] + sum(axis.value(index) * slope[base] for base, index in own)
            for base, index in left:
                ratio *= value[base] ** int(index) if index.is_Integer else value[base] ** axis.value(index)
            ratios.append(ratio)
        if abs(ratios[0] - ratios[1]) < RATIO_TOLERANCE * abs(ratios[0]):
            antiderivative = axis.expression(guess)
            constant = term.over(axis.product(antiderivative.diff(x)))
            require(constant.shape == Product())
            ends = [_at(antiderivative, limit, problem) for limit in (problem.low, problem.high)]
            require(not any(end.is_infinite for end in ends))
            return constant.coefficient * (ends[1] - ends[0])
    raise NoRule


def unit_range(integrand: sp.Expr, problem: Problem) -> sp.Expr:
    """Take ``x / high`` as the variable, since the entries with ``log(x)`` run from 0 to 1."""
    require(problem.low == 0 and problem.high not in (1, sp.oo) and integrand.has(sp.log(problem.x)))
    scaled = integrand.xreplace(
        {sp.log(problem.x): sp.log(problem.x) + sp.log(problem.high), problem.x: problem.high * problem.x}
    )
    return problem.high * problem.integrate(scaled, Limits(ZERO, ONE, ZERO, ONE))


def conjugate_lines(integrand: sp.Expr, problem: Problem) -> sp.Expr:
    """Write ``x**a * (c - x)**a`` as a power of ``c**2/4 - y**2``, where y is the distance from c/2."""
    term = problem.axis.product(integrand)
    for base, index in term.factors:
        if canonical(index - term.power) == 0 and not index.is_Integer and base.is_Add:
            constant, slope, order = problem.axis.binomial(base)
            middle = -constant / slope / 2
            require(order == 1 and slope.is_negative and (middle - problem.end).is_nonnegative)
            rest = problem.axis.expression(term.without(base)._replace(power=ZERO)).xreplace(
                {problem.x: middle - problem.x}
            )
            limits = Limits(
                *(middle - limit for limit in (problem.high, problem.low, problem.end, problem.start))
            )
            return problem.integrate(rest * (-slope * (middle**2 - problem.x**2)) ** index, limits)
    raise NoRule


def split_fractions(integrand: sp.Expr, problem: Problem) -> sp.Expr:
    """Split the rational factor into partial fractions, and integrate each times the other factors."""
    term = problem.axis.product(integrand)
    fraction = term.rational_part(problem.x)
    require(any(index < 0 for _, index in fraction.factors))
    require(len(fraction.factors) + (fraction.power != 0) > 1)
    parts = partial_fractions(problem.axis.expression(fraction), problem.x)
    require(len(parts) > 1)
    rest = problem.axis.expression(term.over(fraction))
    return sp.Add(*(problem.integrate(part * rest) for part in parts))


def sum_of_waves(integrand: sp.Expr, problem: Problem) -> sp.Expr:
    """Turn products of sines and cosines into sums."""
    require(integrand.has(sp.sin, sp.cos))
    summed = TR8(integrand)
    require(summed != integrand)
    return problem.integrate(summed)


def _by_parts(antiderivative: sp.Expr, rest: sp.Expr, problem: Problem) -> sp.Expr:
    """Integrate by parts. A boundary term in which one factor vanishes is taken as zero."""
    edges = []
    for limit in (problem.low, problem.high):
        ends = [_at(factor, limit, problem) for factor in (antiderivative, rest)]
        require(0 in ends or not any(end.is_infinite for end in ends))
        edges.append(ZERO if 0 in ends else ends[0] * ends[1])
    problem.axis.effort.spend(STEP_COST)
    return edges[1] - edges[0] - problem.integrate(antiderivative * rest.diff(problem.x))


def parts_of_special(integrand: sp.Expr, problem: Problem) -> sp.Expr:
    """Integrate by parts, differentiating a logarithm or a function that is itself an integral."""
    term, y = problem.axis.product(integrand), sp.Symbol("_y", **problem.x.assumptions0)
    for base, index in term.factors:
        if isinstance(base.as_coeff_Mul()[1], _DIFFERENTIATED) and index.is_Integer and index > 0:
            rest = problem.axis.expression(term.without(base))
            for sign, ends in ((1, (problem.start, y)), (-1, (y, problem.end))):
                try:
                    found = problem.search.solve(rest, problem.between(*ends), 0)
                    require(not found.value.has(sp.hyper, sp.Piecewise, sp.UnevaluatedExpr, *_SPECIAL))
                    value = _by_parts(sign * found.value.xreplace({y: problem.x}), base**index, problem)
                except NoRule:
                    continue
                problem.conditions += found.conditions
                return value
    raise NoRule


def _power_and_rest(integrand: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """Split an integrand into its power of x and the other factors."""
    powers = [part for part in sp.Mul.make_args(integrand) if part.as_base_exp()[0] == x]
    return sp.Add(*(part.as_base_exp()[1] for part in powers)), integrand / sp.Mul(*powers)


def parts_of_survival(integrand: sp.Expr, problem: Problem) -> sp.Expr:
    """Integrate ``x**p * S(x)`` by way of the density -S'(x), since the terms of 1 - F diverge singly."""
    power, rest = _power_and_rest(integrand, problem.x)
    require(integrand in problem.search.given and (power + 1).is_positive and problem.x.is_positive)
    require(
        at_end(rest, problem.axis, problem.end) == 0 and at_end(rest, problem.axis, problem.start).is_nonzero
    )
    return _by_parts(problem.x ** (power + 1) / (power + 1), rest, problem)


def complementary_function(integrand: sp.Expr, problem: Problem) -> sp.Expr:
    """Write an upper tail as a constant minus the lower tail, which is a hypergeometric series."""
    require(problem.is_half_line and integrand.has(*_COMPLEMENTS) and integrand.has(sp.exp))
    return problem.integrate(
        integrand.replace(
            lambda part: type(part) in _COMPLEMENTS and part.has(problem.x),
            lambda part: _COMPLEMENTS[type(part)](*part.args),
        )
    )


def complementary_range(integrand: sp.Expr, problem: Problem) -> sp.Expr:
    """Integrate from zero, and subtract the part below the lower limit."""
    # It counts as two steps, since its result is long, and cancels in the tail.
    require(
        problem.depth and problem.x.is_positive and problem.low != 0 and integrand not in problem.search.given
    )
    term = problem.axis.product(integrand)
    require(
        problem.start == 0
        or all(base == sp.log(problem.x) and index.is_Integer for base, index in term.factors)
    )
    head_end = problem.end if problem.start == 0 else problem.low
    whole = problem.search.solve(integrand, Limits(ZERO, problem.high, ZERO, problem.end), problem.depth - 1)
    head = problem.search.solve(integrand, Limits(ZERO, problem.low, ZERO, head_end), problem.depth - 1)
    # The lower part must converge unconditionally, since its conditions are not those of the integral.
    require(not head.conditions)
    problem.conditions += whole.conditions
    return whole.value - head.value
