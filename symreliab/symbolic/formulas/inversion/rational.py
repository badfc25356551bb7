"""Inverse Laplace transforms of rational functions with delays, in real form.

The inverse is the sum of the residues of F(s) exp(s t), which is Heaviside's expansion theorem. The residues
at the roots of each irreducible factor of the denominator are computed modulo that factor, so no root is
needed until the end. The roots are then written out for a linear or quadratic factor, and for one whose roots
lie evenly on a circle. Otherwise they are computed numerically, or stay in a ``RootSum``.
"""

import logging
from collections.abc import Iterable, Iterator
from math import comb, factorial

import sympy as sp

from symreliab.symbolic.core.floats import WIDE_BITS, in_floats_of
from symreliab.symbolic.core.notation import Bound
from symreliab.symbolic.formulas.algebra.rational_functions import Field, Ratio, TooLarge, factorise
from symreliab.symbolic.formulas.inversion.rounding import without_rounding
from symreliab.symbolic.precise.evaluation import context, evaluate_precisely, to_sympy

logger = logging.getLogger(__name__)

#: The coefficients of a polynomial in s, lowest power first.
Polynomial = list[Ratio]
#: The most poles, and the most terms in the weights of one factor. A larger formula is of no use.
POLE_LIMIT, RESULT_LIMIT = 60, 3000
#: The most pairs of terms in one product of polynomials.
PRODUCT_LIMIT = 100_000
#: The most distinct delays, and the power from which a sum with delays is not multiplied out.
DELAY_LIMIT, DELAYED_POWER_LIMIT = 200, 30
#: Up to this n, the cosine of 2 pi / n is written in radicals. Beyond it, they are too long.
RADICAL_LIMIT = 12


def _trimmed(polynomial: Polynomial) -> Polynomial:
    """Drop the leading coefficients that are zero."""
    while polynomial and not polynomial[-1]:
        polynomial = polynomial[:-1]
    return polynomial


def _divide(top: Polynomial, bottom: Polynomial) -> tuple[Polynomial, Polynomial]:
    """Return the quotient and the remainder, by long division."""
    rest, quotient = list(top), []
    while len(rest) >= len(bottom):
        factor = rest.pop() / bottom[-1]
        quotient.append(factor)
        for n, coefficient in enumerate(bottom[:-1], len(rest) - len(bottom) + 1):
            rest[n] = rest[n] - factor * coefficient
    return quotient[::-1], _trimmed(rest)


def _multiply_add(first: Polynomial, factor: Polynomial, second: Polynomial, sign: int = 1) -> Polynomial:
    """Return ``first + sign * factor * second``."""
    result = list(first)
    for i, a in enumerate(factor):
        for j, b in enumerate(second):
            result += [a * 0] * (i + j + 1 - len(result))
            result[i + j] = result[i + j] + a * b * sign
    return _trimmed(result)


def _inverse_modulo(value: Polynomial, modulus: Polynomial) -> Polynomial:
    """Invert a polynomial modulo an irreducible one, by the extended Euclidean algorithm."""
    weights: tuple[Polynomial, Polynomial] = ([], [modulus[-1] / modulus[-1]])
    previous = modulus
    while len(value) > 1:
        quotient, rest = _divide(previous, value)
        previous, value, weights = (
            value,
            rest,
            (weights[1], _multiply_add(weights[0], quotient, weights[1], -1)),
        )
    return [weight / value[0] for weight in weights[1]]


def _principal_part(top: Polynomial, bottom: Polynomial, factor: Polynomial, order: int) -> list[Polynomial]:
    """Return the coefficient of ``t**j * exp(r*t)`` for each j, as a polynomial in a root r of a factor."""
    """The coefficient of t**j exp(r t) for each j, as a polynomial in a root r of the factor."""

    def taylor(polynomial: Polynomial, n: int) -> Polynomial:
        return _divide([value * comb(k, n) for k, value in enumerate(polynomial)][n:], factor)[1]

    below = [taylor(bottom, order + n) for n in range(order)]
    inverse = _inverse_modulo(below[0], factor)
    series: list[Polynomial] = []
    for n in range(order):
        value = taylor(top, n)
        for k, earlier in enumerate(series):
            value = _multiply_add(value, earlier, below[n - k], -1)
        series.append(_divide(_multiply_add([], value, inverse), factor)[1])
    return [[value / factorial(j) for value in part] for j, part in enumerate(reversed(series))]


def _composed(polynomial: Polynomial, inner: Polynomial) -> Polynomial:
    """Substitute one polynomial into another, by Horner's scheme."""
    result: Polynomial = []
    for coefficient in reversed(polynomial):
        result = _multiply_add([coefficient], result, inner)
    return result


def _circle(factor: Polynomial) -> tuple[Ratio, int] | None:
    """Return a and n if the roots are a (w - 1) for the primitive n-th roots of unity w.

    The renewal function of an Erlang law has such poles.
    """
    degree = len(factor) - 1
    for n in range(3, 5 * degree):
        if sp.totient(n) == degree:
            target = [int(value) for value in sp.cyclotomic_poly(n, polys=True).all_coeffs()[::-1]]
            radius = factor[-2] / factor[-1] / (degree + target[-2])
            moved = _composed(factor, [-radius, radius])
            if radius and not any(a - moved[-1] * b for a, b in zip(moved, target, strict=True)):
                return radius, n
    return None


def _in_time(coefficients: Iterable[sp.Expr], t: sp.Expr) -> sp.Expr:
    """Return the polynomial in t that has these coefficients."""
    return sp.Add(*(coefficient * t**j for j, coefficient in enumerate(coefficients)))


def _quadratic_modes(factor: Polynomial, weights: list[Polynomial], t: sp.Expr) -> sp.Expr:
    """Return the terms that are due to the two roots ``decay +- sqrt(gap)`` of a quadratic factor."""
    centre = -factor[1] / factor[2] / 2
    square = centre * centre - factor[0] / factor[2]
    even = _in_time((((a + b * centre) * 2).expression() for a, b in weights), t)
    odd = _in_time(((b * 2).expression() for _, b in weights), t)
    decay, gap = centre.expression(), square.expression()
    if gap.is_negative:
        root = sp.sqrt((-square).expression())
        return sp.exp(decay * t) * (even * sp.cos(root * t) - odd * root * sp.sin(root * t))
    root = sp.sqrt(gap)
    if gap.is_positive:
        return sp.Add(*((even + odd * part) / 2 * sp.exp((decay + part) * t) for part in (root, -root)))
    # This form is real whichever sign the discriminant takes.
    return sp.exp(decay * t) * (even * sp.cosh(root * t) + odd * root * sp.sinh(root * t))


def _circular_modes(radius: Ratio, n: int, weights: list[Polynomial], t: sp.Expr) -> Iterator[sp.Expr]:
    """Yield a term for each conjugate pair of roots ``radius * (w - 1)``, where w is a root of unity."""
    weights = [_composed(weight, [-radius, radius]) for weight in weights]
    a = radius.expression()
    for angle in (2 * sp.pi * k / n for k in range(1, (n + 1) // 2) if sp.igcd(k, n) == 1):
        cosine, sine = (function(angle, evaluate=n <= RADICAL_LIMIT) for function in (sp.cos, sp.sin))
        waves = (
            2 * value.expression() * t**j * sp.cos(a * sine * t + k * angle)
            for j, weight in enumerate(weights)
            for k, value in enumerate(weight)
            if value
        )
        yield sp.exp(a * (cosine - 1) * t) * sp.Add(*waves)


def _general_modes(
    factor: Polynomial, weights: list[Polynomial], t: sp.Expr, numeric: bool
) -> Iterator[sp.Expr]:
    """Yield a ``RootSum`` or, for numbers, a term for each real root and each conjugate pair."""
    r = Bound("r")
    polynomial, *amplitudes = (
        _in_time((value.expression() for value in part), r) for part in (factor, *weights)
    )
    if not (numeric and sp.Tuple(polynomial, *amplitudes).free_symbols == {r}):
        yield sp.RootSum(polynomial, sp.Lambda(r, _in_time(amplitudes, t) * sp.exp(r * t)), r, auto=False)
        return
    for root in _roots(factor):
        if root.imag < 0:
            continue
        with context().workprec(2 * WIDE_BITS):
            values = [
                to_sympy(evaluate_precisely(amplitude, {r: root}), WIDE_BITS) for amplitude in amplitudes
            ]
        real, imaginary = (
            _in_time(part, t) for part in zip(*(x.as_real_imag() for x in values), strict=True)
        )
        decay, frequency = to_sympy(root, WIDE_BITS).as_real_imag()
        if frequency:
            yield sp.exp(decay * t) * (2 * (real * sp.cos(frequency * t) - imaginary * sp.sin(frequency * t)))
        else:
            yield sp.exp(decay * t) * real


def _modes(factor: Polynomial, weights: list[Polynomial], t: sp.Expr, numeric: bool) -> Iterable[sp.Expr]:
    """Return the terms of the inverse that are due to the roots of one irreducible factor."""
    degree, zero = len(factor) - 1, factor[0] * 0
    weights = [weight + [zero] * (degree - len(weight)) for weight in weights]
    if degree == 1:
        growth = sp.exp((-factor[0] / factor[1]).expression() * t)
        return [weight[0].expression() * t**j * growth for j, weight in enumerate(weights)]
    if degree == 2:
        return [_quadratic_modes(factor, weights, t)]
    circle = _circle(factor)
    if circle:
        return _circular_modes(*circle, weights, t)
    return _general_modes(factor, weights, t, numeric)


def _roots(factor: Polynomial) -> list:
    """Compute the roots of a polynomial with numbers for coefficients, in high precision."""
    mp = context()
    with mp.workprec(2 * WIDE_BITS):
        coefficients = [evaluate_precisely(value.expression(), {}) for value in reversed(factor)]
        return mp.polyroots(coefficients, maxsteps=2000, extraprec=800)


def rational_parts(
    function: sp.Expr, s: sp.Symbol
) -> tuple[Polynomial, Polynomial, list[tuple[Polynomial, int]]] | None:
    """Return the numerator, the denominator and its factors with their orders, or None if not rational."""
    field = Field([function, s], PRODUCT_LIMIT)
    if any(generator != s and generator.has(s) for generator in field.generators):
        return None
    ratio = field(function)
    top, bottom = ratio.coefficients(s), Ratio(field, ratio.bottom, field.one).coefficients(s)
    if len(bottom) > POLE_LIMIT or len(ratio.bottom) > RESULT_LIMIT:
        raise TooLarge
    factors = [
        (Ratio(field, factor, field.one).coefficients(s), order)
        for factor, order in factorise(ratio.bottom)[1]
    ]
    return top, bottom, [(factor, order) for factor, order in factors if len(factor) > 1]


def _by_delay(function: sp.Expr, s: sp.Symbol) -> dict[sp.Expr, sp.Expr] | None:
    """Return the coefficient of each ``exp(-delay * s)``, or None if it is not a polynomial in those."""
    if not any(part.has(s) for part in function.atoms(sp.exp)):
        return {sp.S.Zero: function}
    if isinstance(function, sp.exp):
        constant, rest = sp.expand_mul(function.args[0]).as_independent(s, as_Add=True)
        delay = sp.expand_mul(-rest / s)
        return None if delay.has(s) else {delay: sp.exp(constant)}
    repeated = function.is_Pow and function.exp.is_Integer and 0 < function.exp < DELAYED_POWER_LIMIT
    if not (function.is_Add or function.is_Mul or repeated):
        return None
    result = {} if function.is_Add else {sp.S.Zero: sp.S.One}
    arguments = [function.base] * int(function.exp) if repeated else function.args
    for argument in arguments:
        part = _by_delay(argument, s)
        if part is None or len(result) > DELAY_LIMIT:
            return None
        if function.is_Add:
            pairs = [*result.items(), *part.items()]
        else:
            pairs = [(a + b, x * y) for a, x in result.items() for b, y in part.items()]
        result = {}
        for delay, value in pairs:
            result[delay] = result.get(delay, 0) + value
    return result


def invert_rational(
    function: sp.Expr, s: sp.Symbol, t: sp.Symbol, thorough: bool, numeric: bool = False
) -> sp.Expr | None:
    """Return the inverse transform, or None.

    Unless ``thorough`` is set, only a transform with a single pole is inverted, since the terms of several
    poles may cancel in float64. With ``numeric``, roots that have no formula are computed as floats.
    """
    numeric = numeric or function.has(sp.Float)
    delayed = _by_delay(without_rounding(function, s), s)
    if delayed is None or any(delay.is_negative for delay in delayed):
        return None
    result = sp.S.Zero
    for delay, part in delayed.items():
        try:
            parts = rational_parts(part, s)
            if parts is None:
                return None
            top, bottom, factors = parts
            is_one_pole = len(factors) <= 1 and all(len(factor) == 2 for factor, _ in factors)
            if not thorough and (delay != 0 or not is_one_pole):
                return None
            terms: list[sp.Expr] = []
            for factor, order in factors:
                weights = _principal_part(top, bottom, factor, order)
                if sum(value.terms() for weight in weights for value in weight) > RESULT_LIMIT:
                    raise TooLarge
                terms += _modes(factor, weights, t, numeric)
        except (TooLarge, ZeroDivisionError):
            logger.debug("The partial fractions of a rational transform are too large to write out.")
            return None
        smooth = sp.Add(*terms)
        result += smooth if delay == 0 else sp.Piecewise((0, t < delay), (smooth.subs(t, t - delay), True))
        # The polynomial part of the transform gives impulses and their derivatives.
        result += sp.Add(
            *(
                value.expression() * sp.DiracDelta(t - delay, n)
                for n, value in enumerate(_divide(top, bottom)[0])
            )
        )
    if numeric and not function.has(sp.Float):
        return in_floats_of(sp.Float(1), result)
    return in_floats_of(function, result)
