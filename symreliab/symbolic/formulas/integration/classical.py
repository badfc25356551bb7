"""Entries of the table of integrals: those of Euler, Gauss and Bessel, and elementary ones.

Each entry takes an integrand in normal form, and integrates it without its coefficient. It raises ``NoRule``
if the pattern does not fit, and records what must be positive for the integral to converge.

References
----------
Gradshteyn and Ryzhik, Table of Integrals, Series, and Products, chapters 2 and 3.
"""

from functools import cache

import sympy as sp

from symreliab.symbolic.core.budget import attempt
from symreliab.symbolic.formulas.algebra.endpoints import at_end
from symreliab.symbolic.formulas.algebra.products import Product, canonical
from symreliab.symbolic.formulas.algebra.rational_functions import lowest_terms
from symreliab.symbolic.formulas.algebra.special_functions import (
    HALF,
    bessel,
    beta,
    hypergeometric,
    incomplete_beta,
    is_small_integer,
    upper_gamma,
)
from symreliab.symbolic.formulas.integration.problem import Divergent, Problem
from symreliab.symbolic.formulas.rules import ONE, ZERO, NoRule, has_known_sign, require

#: The highest powers of x that are reduced by a recurrence, beside a Gaussian and beside a sinusoid.
GAUSSIAN_DEGREE_LIMIT, WAVE_DEGREE_LIMIT = 12, 20
#: The highest degree of a factor in a rational function, and the calls that SymPy may spend on splitting it.
FACTOR_DEGREE_LIMIT, PARTIAL_FRACTION_CALLS = 4, 150_000


def _ends_by_power(problem: Problem, order: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return the two limits in the order of rising ``x**order``."""
    require(has_known_sign(order))
    if order.is_positive:
        return problem.low, problem.high
    return problem.high, problem.low


def _raised(end: sp.Expr, order: sp.Expr, scale: sp.Expr = ONE) -> sp.Expr:
    """Return ``scale * end**order``, for a positive scale and an end that may be zero or infinite."""
    if end not in (0, sp.oo):
        return scale * end**order
    require(has_known_sign(order))
    return sp.oo if (end == sp.oo) == order.is_positive else ZERO


def _integral_of_power(order: sp.Expr, low: sp.Expr, high: sp.Expr, problem: Problem) -> sp.Expr:
    """Integrate ``x**(order - 1)`` from ``low`` to ``high``."""
    if low == 0:
        problem.require_positive(order)
    if high == sp.oo:
        problem.require_positive(-order)
        if low == 0:
            raise Divergent
        return -(low**order) / order
    if order == 0:
        return sp.log(high / low)
    at_high, at_low = (ZERO if end == 0 else end**order for end in (high, low))
    value = (at_high - at_low) / order
    if order.is_nonzero or 0 in (low, high):
        return value
    return sp.Piecewise((sp.log(high / low), sp.Eq(order, 0)), (value, True))


def power(term: Product, problem: Problem) -> sp.Expr:
    """Integrate ``x**p``."""
    require(not (term.exponent or term.factors) and problem.low != -sp.oo)
    return _integral_of_power(canonical(term.power + 1), problem.low, problem.high, problem)


def gamma_integral(term: Product, problem: Problem) -> sp.Expr:
    """Integrate ``x**p * exp(-rate * x**order)``, which gives a complete or incomplete gamma function."""
    require(len(term.exponent) == 1 and not term.factors and problem.x.is_positive)
    ((order, rate),) = problem.axis.rates(term).items()
    # In y = rate * x**order, this is the integral of y**(shape - 1) exp(-y) from near to far.
    near, far = (_raised(end, order, rate) for end in _ends_by_power(problem, order))
    shape = canonical((term.power + 1) / order)
    if far == sp.oo:
        problem.require_positive(rate)
    elif not rate.is_positive:
        if near != 0 and is_small_integer(-shape):
            difference = _growing_pole(-shape, -far) - _growing_pole(-shape, -near)
            return difference * (-rate) ** -shape / abs(order)
        require(shape.is_Integer and shape > 0 and (problem.thorough or rate.is_nonzero))
    scale = rate**-shape / abs(order)
    if near != 0:
        beyond = ZERO if far == sp.oo else upper_gamma(shape, far)
        return scale * (upper_gamma(shape, near) - beyond)
    problem.require_positive(shape)
    if far == sp.oo:
        return scale * sp.gamma(shape)
    if not problem.thorough and rate.is_positive and shape.is_Integer and shape > 1:
        # SymPy would write a whole order out as a sum, which cancels near zero.
        shape = sp.UnevaluatedExpr(shape)
    return scale * sp.lowergamma(shape, far)


def _growing_pole(n: sp.Integer, z: sp.Expr) -> sp.Expr:
    """Return an antiderivative of ``exp(z) / z**(n + 1)``, by parts."""
    return (_growing_pole(n - 1, z) - sp.exp(z) / z**n) / n if n else sp.Ei(z)


def _doubled_orders(term: Product, problem: Problem) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """Match ``x**p * exp(-a * x**q - b * x**(2*q))``, and return q, a and b."""
    rates = problem.axis.rates(term)
    require(not term.factors)
    if not problem.x.is_positive and set(rates) == {2}:
        rates[ONE] = ZERO
    for order in rates:
        if set(rates) == {order, canonical(2 * order)} and rates[canonical(2 * order)].is_positive:
            return order, rates[order], rates[canonical(2 * order)]
    raise NoRule


def _gaussian_tail(degree: int, square: sp.Expr, linear: sp.Expr, start: sp.Expr) -> sp.Expr:
    """Integrate ``x**degree * exp(-square * x**2 - linear * x)`` from ``start`` to infinity."""
    if start == sp.oo:
        return ZERO
    whole_line = start == -sp.oo
    if whole_line:
        start = ZERO
    edge = ZERO if whole_line else sp.exp(-square * start**2 - linear * start)
    # Each moment is a multiple of the first plus a multiple of the integrand at the edge.
    moments = [(ZERO, ZERO), (ONE, ZERO)]
    for n in range(degree):
        (first, second), (older_first, older_second) = moments[-1], moments[-2]
        sums = (n * older_first - linear * first, n * older_second - linear * second + start**n)
        moments.append((sp.expand(sums[0] / (2 * square)), sp.expand(sums[1] / (2 * square))))
    root = sp.sqrt(square)
    share = 2 if whole_line else sp.erfc(lowest_terms((2 * square * start + linear) / (2 * root)))
    mass = sp.sqrt(sp.pi) / (2 * root) * sp.exp(linear**2 / (4 * square)) * share
    return moments[-1][0] * mass + moments[-1][1] * edge


def gaussian(term: Product, problem: Problem) -> sp.Expr:
    """Integrate a whole power of ``y = x**q`` times ``exp(-a*y - b*y**2)``, which gives error functions."""
    order, linear, square = _doubled_orders(term, problem)
    degree = canonical((term.power + 1) / order - 1)
    require(degree.is_Integer and 0 <= degree <= GAUSSIAN_DEGREE_LIMIT)
    ends = [end if order == 1 else _raised(end, order) for end in (problem.low, problem.high)]
    # A range from minus infinity is mirrored, so that it too is one tail.
    sign = -1 if ends[0] == -sp.oo and ends[1] != sp.oo else 1
    tails = [_gaussian_tail(int(degree), square, sign * linear, sign * end) for end in ends]
    return sign ** (degree + 1) * (tails[0] - tails[1]) / order


def gaussian_error_function(term: Product, problem: Problem) -> sp.Expr:
    """Integrate a Gaussian times ``erf`` or ``erfc`` of a linear function over the whole line.

    It is the chance that one normal variable exceeds another, and their difference is normal too.
    """
    require((problem.low, problem.high) == (-sp.oo, sp.oo) and term.power == 0 and len(term.factors) == 1)
    ((function, index),) = term.factors
    require(index == 1 and isinstance(function, (sp.erf, sp.erfc)))
    order, linear, square = _doubled_orders(term.without(function), problem)
    line = problem.axis.powers(function.args[0])
    require(order == 1 and set(line) <= {0, 1} and ONE in line)
    at_centre = lowest_terms(line.get(ZERO, ZERO) - line[ONE] * linear / (2 * square))
    above, below = sp.fraction(lowest_terms(1 + line[ONE] ** 2 / square))
    return _gaussian_tail(0, square, linear, -sp.oo) * function.func(
        at_centre * sp.sqrt(below) / sp.sqrt(above)
    )


def parabolic_cylinder(term: Product, problem: Problem) -> sp.Expr:
    """Integrate any power of ``y = x**q`` times ``exp(-a*y - b*y**2)`` over all positive y."""
    order, linear, square = _doubled_orders(term, problem)
    require(problem.is_half_line and has_known_sign(order))
    shape = canonical((term.power + 1) / (2 * order))
    problem.require_positive(shape)
    z = linear**2 / (4 * square)
    even = sp.gamma(shape) * hypergeometric([shape], [HALF], z)
    odd = sp.gamma(shape + HALF) * hypergeometric([shape + HALF], [3 * HALF], z) * linear / sp.sqrt(square)
    return (even - odd) * square**-shape / (2 * abs(order))


def _reciprocal_part(shape: sp.Expr, a: sp.Expr, b: sp.Expr, y: sp.Expr, side: int) -> sp.Expr:
    """Integrate ``x**(shape - 1) * exp(-a*x - b/x)`` for a half-integer shape.

    The range is above y if ``side`` is 1, and below y if it is -1.
    """
    rising, falling, edge = sp.sqrt(a) * sp.sqrt(y), sp.sqrt(b) / sp.sqrt(y), side * sp.exp(-a * y - b / y)
    root = 2 * sp.sqrt(a) * sp.sqrt(b)
    direct = sp.exp(-root) * sp.erfc(side * (rising - falling))
    reflected = side * sp.exp(root) * sp.erfc(rising + falling)

    @cache
    def part(shape: sp.Expr) -> sp.Expr:
        if abs(shape) == HALF:
            return sp.sqrt(sp.pi) / (2 * sp.sqrt(a if shape > 0 else b)) * (direct + 2 * shape * reflected)
        if shape > 0:  # Integration by parts gives this recurrence.
            return ((shape - 1) * part(shape - 1) + b * part(shape - 2) + y ** (shape - 1) * edge) / a
        return (a * part(shape + 2) - (shape + 1) * part(shape + 1) - y ** (shape + 1) * edge) / b

    return part(shape)


def reciprocal_exponents(term: Product, problem: Problem) -> sp.Expr:
    """Integrate ``x**p * exp(-a * x**q - b / x**q)``, to Bessel's K or to error functions."""
    rates = problem.axis.rates(term)
    order = next((order for order in rates if order.is_positive), ONE)
    require(not term.factors and set(rates) == {order, -order} and problem.x.is_positive)
    a, b, shape = rates[order], rates[-order], canonical((term.power + 1) / order)
    problem.require_positive(a)
    problem.require_positive(b)
    if problem.is_half_line:
        return 2 * (b / a) ** (shape / 2) * bessel(sp.besselk, shape, 2 * sp.sqrt(a * b)) / order
    require(shape.is_Rational and is_small_integer(abs(shape) - HALF))
    if problem.low == 0:
        return _reciprocal_part(shape, a, b, problem.high**order, -1) / order
    tails = [
        0 if end == sp.oo else _reciprocal_part(shape, a, b, end**order, 1)
        for end in (problem.low, problem.high)
    ]
    return (tails[0] - tails[1]) / order


def beta_integral(term: Product, problem: Problem) -> sp.Expr:
    """Integrate ``x**p * (c + d * x**q)**index``, which gives a complete or incomplete beta function."""
    require(len(term.factors) == 1 and not term.exponent and problem.x.is_positive)
    ((base, index),) = term.factors
    constant, slope, order = problem.axis.binomial(base)
    ends = _ends_by_power(problem, order)
    a = canonical((term.power + 1) / order)
    powers = [_raised(end, order) for end in ends]
    values = [y if y == sp.oo else _zero_if_cancelled(constant + slope * y) for y in powers]
    whole = all(end in (0, sp.oo) or value == 0 for end, value in zip(ends, values, strict=True))
    if is_small_integer(a, 1) and (a == 1 or not whole) and (slope.is_positive or powers[1] != sp.oo):
        # With the base as the variable, a whole power of x multiplies out into powers of the base.
        sign = -1 if values[1] == 0 else 1
        near, far = values[::sign]
        parts = (
            sp.binomial(a - 1, n)
            * (-constant) ** (a - 1 - n)
            * _integral_of_power(index + n + 1, near, far, problem)
            for n in range(a)
        )
        return sign * sp.Add(*parts) / (slope**a * abs(order))
    # The signs of the base decide which variable z runs within (0, 1). Each limit is a pair of z and 1 - z.
    pairs = list(zip(powers, values, strict=True))
    if constant.is_negative and slope.is_positive:
        z = [
            (ONE, ZERO) if y == sp.oo else (value / (slope * y), -constant / (slope * y))
            for y, value in pairs
        ]
        shapes = index + 1, -index - a
    elif constant.is_positive and slope.is_positive:
        z = [(ONE, ZERO) if y == sp.oo else (slope * y / value, constant / value) for y, value in pairs]
        shapes = a, -index - a
    else:
        require(constant.is_positive and slope.is_negative and powers[1] != sp.oo)
        z = [(ONE if value == 0 else -slope * y / constant, value / constant) for y, value in pairs]
        shapes = a, index + 1
    scale = abs(constant) ** (index + a) * abs(slope) ** -a / abs(order)
    return scale * _beta_between(canonical(shapes[0]), canonical(shapes[1]), z[0], z[1], problem)


def _zero_if_cancelled(value: sp.Expr) -> sp.Expr:
    """Return zero for a sum whose terms cancel once their powers are combined, and else the sum."""
    return ZERO if value.is_Add and canonical(sp.powsimp(sp.expand_power_base(value))) == 0 else value


def _beta_between(
    a: sp.Expr, b: sp.Expr, low: tuple[sp.Expr, sp.Expr], high: tuple[sp.Expr, sp.Expr], problem: Problem
) -> sp.Expr:
    """Integrate ``z**(a - 1) * (1 - z)**(b - 1)`` between two limits, each a pair of z and 1 - z."""
    if low[0] == 0:
        problem.require_positive(a)
    if high[1] == 0:
        problem.require_positive(b)
        # A tail is integrated from the other side, so that it keeps its digits.
        return beta(a, b) if low[0] == 0 else incomplete_beta(b, a, *low[::-1])
    if low[0] == 0:
        require(b.is_positive)  # Otherwise the series in x itself is the simpler form.
        return incomplete_beta(a, b, *high)
    if a.is_positive:
        return incomplete_beta(a, b, *high) - incomplete_beta(a, b, *low)
    require(b.is_positive)
    return incomplete_beta(b, a, *low[::-1]) - incomplete_beta(b, a, *high[::-1])


def partial_fractions(function: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Split a rational function into terms over its irreducible denominators."""
    split = attempt(lambda: sp.apart(function, x), lambda _: True, PARTIAL_FRACTION_CALLS)
    require(split is not None)
    return sp.Add.make_args(split)


def _over_quadratic(top: dict[sp.Expr, sp.Expr], base: sp.Expr, n: int, problem: Problem) -> sp.Expr:
    """Return an antiderivative of a linear function over the n-th power of an irreducible quadratic."""
    c, b, a = (problem.axis.powers(base).get(sp.S(degree), ZERO) for degree in range(3))
    gap, slope = lowest_terms(4 * a * c - b**2), 2 * a * problem.x + b
    require(gap.is_positive)
    angle = sp.atan(lowest_terms(slope / sp.sqrt(gap)))
    if problem.high == sp.oo and problem.x.is_positive and b.is_nonnegative and problem.low != 0:
        angle = -sp.atan(1 / angle.args[0])  # In this form a tail keeps its digits.
    part = 2 * angle / sp.sqrt(gap)
    for m in range(1, n):
        part = (slope / base**m + 2 * a * (2 * m - 1) * part) / (m * gap)
    linear = top.get(ONE, ZERO) / (2 * a)
    return linear * _power_antiderivative(base, -n) + (top.get(ZERO, 0) - linear * b) * part


def _power_antiderivative(base: sp.Expr, power: sp.Expr | int) -> sp.Expr:
    """Return an antiderivative of ``base**power`` with respect to the base."""
    return sp.log(base) if power == -1 else base ** (power + 1) / (power + 1)


def _rational_antiderivative(fraction: sp.Expr, problem: Problem) -> sp.Expr:
    """Return an antiderivative of one partial fraction."""
    axis, x = problem.axis, problem.x
    term = axis.product(fraction)
    poles = [(base, -int(index)) for base, index in term.factors if index < 0]
    if not poles:
        return sp.Add(*(value * _power_antiderivative(x, n) for n, value in axis.powers(fraction).items()))
    base, order = poles[0]
    numerator = axis.powers(axis.expression(term.without(base)))
    degree = max(axis.powers(base))
    if degree == 2:
        return _over_quadratic(numerator, base, order, problem)
    require(degree == 1)
    return numerator[ZERO] * _power_antiderivative(base, -order) / base.diff(x)


def rational(term: Product, problem: Problem) -> sp.Expr:
    """Integrate a rational function, by partial fractions over linear and quadratic factors."""
    require(
        term.power.is_Integer and not term.exponent and any(index.is_negative for _, index in term.factors)
    )
    require(all(index.is_Integer and base.is_polynomial(problem.x) for base, index in term.factors))
    leading = {
        base: max(problem.axis.powers(base).items(), key=lambda pair: pair[0]) for base, _ in term.factors
    }
    require(all(degree <= FACTOR_DEGREE_LIMIT for degree, _ in leading.values()))
    degree = term.power + sum(index * leading[base][0] for base, index in term.factors)
    roots = [
        end
        for end in (problem.low, problem.high)
        for base, index in term.factors
        if index < 0 and end.is_finite and _zero_if_cancelled(base.xreplace({problem.x: end})) == 0
    ]
    if (
        roots
        or (degree > -2 and sp.oo in (problem.high, -problem.low))
        or (term.power < 0 and problem.low == 0)
    ):
        raise Divergent
    fractions = partial_fractions(problem.axis.expression(term.shape), problem.x)
    antiderivative = sp.Add(*(_rational_antiderivative(fraction, problem) for fraction in fractions))

    def at(end: sp.Expr) -> sp.Expr:
        if end.is_finite is not False:
            return antiderivative.xreplace({problem.x: end})
        # The logarithms' growth cancels, which leaves their leading coefficients.
        logarithms = [part for part in antiderivative.atoms(sp.log) if part.has(problem.x)]
        left = {part: sp.log(sp.Poly(part.args[0], problem.x).LC()) for part in logarithms}
        return at_end(antiderivative.xreplace(left), problem.axis, end)

    return at(problem.high) - at(problem.low)


def lorentzian(term: Product, problem: Problem) -> sp.Expr:
    """Integrate one over a quadratic, the rational function whose formula is quick to find and to compute."""
    require(term.power == 0 and [index for _, index in term.factors] == [-1])
    ((base, _),) = term.factors
    require(base.is_polynomial(problem.x) and max(problem.axis.powers(base)) == 2)
    return rational(term, problem)


def damped_wave(term: Product, problem: Problem) -> sp.Expr:
    """Integrate a whole power of x times ``exp(r*x)``, and perhaps a sine or a cosine, by parts."""
    rates, wave = problem.axis.rates(term), problem.axis.expression(Product(factors=term.factors))
    require(set(rates) <= {ONE} and term.power.is_Integer and 0 <= term.power <= WAVE_DEGREE_LIMIT)
    require(isinstance(wave, (sp.sin, sp.cos)) or (wave == 1 and rates and not problem.x.is_positive))
    x, rate = problem.x, -rates.get(ONE, ZERO)
    frequency = ZERO if wave == 1 else wave.args[0].diff(x)
    require(not frequency.has(x))
    for end in (problem.low, problem.high):
        if end.is_infinite:  # An undamped sinusoid has no integral, not even an infinite one.
            require(wave == 1 or (rate * end).is_extended_negative)
            problem.require_positive(-rate * sp.sign(end))
    total = ZERO
    for n in range(term.power + 1):
        wave = sp.expand_mul(rate * wave - wave.diff(x)) / (rate**2 + frequency**2)
        total += (-1) ** n * sp.ff(term.power, n) * x ** (term.power - n) * wave * sp.exp(rate * x)
    low, high = (ZERO if end.is_infinite else total.xreplace({x: end}) for end in (problem.low, problem.high))
    return high - low


def secant_squared(term: Product, problem: Problem) -> sp.Expr:
    """Integrate ``1 / cos(a + b*x)**2`` or ``1 / sin(a + b*x)**2``."""
    require(len(term.factors) == 1 and term.power == 0 and not term.exponent)
    ((wave, index),) = term.factors
    require(isinstance(wave, (sp.sin, sp.cos)) and index == -2)
    slope = wave.args[0].diff(problem.x)
    require(not slope.has(problem.x))
    antiderivative = sp.tan(*wave.args) if isinstance(wave, sp.cos) else -1 / sp.tan(*wave.args)
    return (
        antiderivative.xreplace({problem.x: problem.high}) - antiderivative.xreplace({problem.x: problem.low})
    ) / slope


def damped_lorentzian(term: Product, problem: Problem) -> sp.Expr:
    """Integrate ``exp(-s*x) / (c + d*x**2)``, or x times that, to sine and cosine integrals."""
    require(problem.is_half_line and len(term.factors) == 1)
    rates = problem.axis.rates(term)
    require(set(rates) == {ONE})
    ((base, index),) = term.factors
    constant, slope, order = problem.axis.binomial(base)
    require((index, order) == (-1, 2) and term.power in (0, 1) and (constant / slope).is_positive)
    problem.require_positive(rates[ONE])
    width = sp.sqrt(constant / slope)
    z = rates[ONE] * width
    if term.power == 0:
        return (sp.Ci(z) * sp.sin(z) + (sp.pi / 2 - sp.Si(z)) * sp.cos(z)) / (slope * width)
    return ((sp.pi / 2 - sp.Si(z)) * sp.sin(z) - sp.Ci(z) * sp.cos(z)) / slope
