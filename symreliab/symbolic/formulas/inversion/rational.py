"""Inverse Laplace transforms of rational functions with delays, in real form."""

from collections.abc import Iterator
from math import comb, factorial

import sympy as sp

from symreliab.symbolic.core.floats import WIDE_BITS, in_floats_of
from symreliab.symbolic.core.notation import Bound
from symreliab.symbolic.formulas.algebra.rational_functions import Field, Ratio, TooLarge, factorise
from symreliab.symbolic.formulas.inversion.rounding import without_rounding
from symreliab.symbolic.precise.evaluation import context, evaluate_precisely, to_sympy

Polynomial = list[Ratio]  # lowest power first
POLE_LIMIT = 60
RESULT_LIMIT = 3000


def _trimmed(polynomial: Polynomial) -> Polynomial:
    while polynomial and not polynomial[-1]:
        polynomial = polynomial[:-1]
    return polynomial


def _divide(top: Polynomial, bottom: Polynomial) -> tuple[Polynomial, Polynomial]:
    rest, quotient = list(top), []
    while len(rest) >= len(bottom):
        quotient.append(factor := rest.pop() / bottom[-1])
        for n, coefficient in enumerate(bottom[:-1], len(rest) - len(bottom) + 1):
            rest[n] = rest[n] - factor * coefficient
    return quotient[::-1], _trimmed(rest)


def _combine(first: Polynomial, factor: Polynomial, second: Polynomial, sign: int = 1) -> Polynomial:
    """first + sign * factor * second."""
    result = list(first)
    for i, a in enumerate(factor):
        for j, b in enumerate(second):
            result += [a * 0] * (i + j + 1 - len(result))
            result[i + j] = result[i + j] + a * b * sign
    return _trimmed(result)


def _inverse_modulo(value: Polynomial, modulus: Polynomial) -> Polynomial:
    weights: tuple[Polynomial, Polynomial] = ([], [modulus[-1] / modulus[-1]])
    previous = modulus
    while len(value) > 1:
        quotient, rest = _divide(previous, value)
        previous, value, weights = value, rest, (weights[1], _combine(weights[0], quotient, weights[1], -1))
    return [weight / value[0] for weight in weights[1]]


def _principal_part(top: Polynomial, bottom: Polynomial, factor: Polynomial, order: int) -> list[Polynomial]:
    """The coefficient of t**j exp(r t) for each j, as a polynomial in a root r of the factor."""

    def taylor(polynomial: Polynomial, n: int) -> Polynomial:
        return _divide([value * comb(k, n) for k, value in enumerate(polynomial)][n:], factor)[1]

    below = [taylor(bottom, order + n) for n in range(order)]
    inverse = _inverse_modulo(below[0], factor)
    series: list[Polynomial] = []
    for n in range(order):
        value = taylor(top, n)
        for k, earlier in enumerate(series):
            value = _combine(value, earlier, below[n - k], -1)
        series.append(_divide(_combine([], value, inverse), factor)[1])
    return [[value / factorial(j) for value in part] for j, part in enumerate(reversed(series))]


def _substituted(polynomial: Polynomial, inner: Polynomial) -> Polynomial:
    result: Polynomial = []
    for coefficient in reversed(polynomial):
        result = _combine([coefficient], result, inner)
    return result


def _circle(factor: Polynomial) -> tuple[Ratio, int] | None:
    """a and n, if the roots are a (w - 1) for the primitive n-th roots of unity w, as for Erlang laws."""
    degree = len(factor) - 1
    for n in range(3, 5 * degree):
        if sp.totient(n) == degree:
            target = [int(value) for value in sp.cyclotomic_poly(n, polys=True).all_coeffs()[::-1]]
            radius = factor[-2] / factor[-1] / (degree + target[-2])
            moved = _substituted(factor, [-radius, radius])
            if radius and not any(a - moved[-1] * b for a, b in zip(moved, target, strict=True)):
                return radius, n
    return None


def _modes(factor: Polynomial, weights: list[Polynomial], t: sp.Expr, numeric: bool) -> Iterator[sp.Expr]:
    """The terms of the inverse that the roots of one irreducible factor give."""
    zero = factor[0] * 0

    def in_time(coefficients: list) -> sp.Expr:
        return sp.Add(
            *(
                (value.expression() if isinstance(value, Ratio) else value) * t**j
                for j, value in enumerate(coefficients)
            )
        )

    weights = [[*weight, *[zero] * (len(factor) - 1 - len(weight))] for weight in weights]
    if len(factor) == 2:
        growth = sp.exp((-factor[0] / factor[1]).expression() * t)
        yield from (weight[0].expression() * t**j * growth for j, weight in enumerate(weights))
    elif len(factor) == 3:
        centre = -factor[1] / factor[2] / 2
        square = centre * centre - factor[0] / factor[2]
        even, odd = in_time([(a + b * centre) * 2 for a, b in weights]), in_time([b * 2 for _, b in weights])
        decay, gap = centre.expression(), square.expression()
        if gap.is_negative:
            root = sp.sqrt((-square).expression())
            yield sp.exp(decay * t) * (even * sp.cos(root * t) - odd * root * sp.sin(root * t))
        elif gap.is_positive:
            yield from (
                (even + odd * root) / 2 * sp.exp((decay + root) * t) for root in (sp.sqrt(gap), -sp.sqrt(gap))
            )
        else:  # real whichever sign the discriminant takes
            yield sp.exp(decay * t) * (
                even * sp.cosh(sp.sqrt(gap) * t) + odd * sp.sqrt(gap) * sp.sinh(sp.sqrt(gap) * t)
            )
    elif circle := _circle(factor):
        radius, n = circle
        moved = [_substituted(weight, [-radius, radius]) for weight in weights]
        for angle in (2 * sp.pi * k / n for k in range(1, (n + 1) // 2) if sp.igcd(k, n) == 1):
            cosine, sine = (function(angle, evaluate=n <= 12) for function in (sp.cos, sp.sin))
            a = radius.expression()
            waves = (
                2 * value.expression() * t**j * sp.cos(a * sine * t + k * angle)
                for j, weight in enumerate(moved)
                for k, value in enumerate(weight)
                if value
            )
            yield sp.exp(a * (cosine - 1) * t) * sp.Add(*waves)
    else:
        r = Bound("r")
        polynomial, *amplitudes = (
            sp.Add(*(value.expression() * r**k for k, value in enumerate(part)))
            for part in (factor, *weights)
        )
        if not (numeric and sp.Tuple(polynomial, *amplitudes).free_symbols == {r}):
            yield sp.RootSum(polynomial, sp.Lambda(r, in_time(amplitudes) * sp.exp(r * t)), r, auto=False)
            return
        for root in _roots(factor):
            if root.imag >= 0:
                with context().workprec(2 * WIDE_BITS):
                    parts = [
                        to_sympy(evaluate_precisely(amplitude, {r: root}), WIDE_BITS).as_real_imag()
                        for amplitude in amplitudes
                    ]
                decay, frequency = to_sympy(root, WIDE_BITS).as_real_imag()
                real, imaginary = (in_time(list(part)) for part in zip(*parts, strict=True))
                wave = (
                    2 * (real * sp.cos(frequency * t) - imaginary * sp.sin(frequency * t))
                    if frequency
                    else real
                )
                yield sp.exp(decay * t) * wave


def _roots(factor: Polynomial) -> list:
    mp = context()
    with mp.workprec(2 * WIDE_BITS):
        coefficients = [evaluate_precisely(value.expression(), {}) for value in reversed(factor)]
        return mp.polyroots(coefficients, maxsteps=2000, extraprec=800)


def rational_parts(
    function: sp.Expr, s: sp.Symbol
) -> tuple[Polynomial, Polynomial, list[tuple[Polynomial, int]]] | None:
    """Numerator, denominator, and the denominator's factors with their orders; None if not rational."""
    field = Field([function, s], 100_000)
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
    """The coefficient of each exp(-delay s), if the function is a polynomial in such factors."""
    if not any(part.has(s) for part in function.atoms(sp.exp)):
        return {sp.S.Zero: function}
    if isinstance(function, sp.exp):
        constant, rest = sp.expand_mul(function.args[0]).as_independent(s, as_Add=True)
        delay = sp.expand_mul(-rest / s)
        return None if delay.has(s) else {delay: sp.exp(constant)}
    repeated = function.is_Pow and function.exp.is_Integer and 0 < function.exp < 30
    if not (function.is_Add or function.is_Mul or repeated):
        return None
    result = {} if function.is_Add else {sp.S.Zero: sp.S.One}
    for argument in [function.base] * int(function.exp) if repeated else function.args:
        if (part := _by_delay(argument, s)) is None or len(result) > 200:
            return None
        pairs = (
            [*result.items(), *part.items()]
            if function.is_Add
            else [(a + b, x * y) for a, x in result.items() for b, y in part.items()]
        )
        result = {}
        for delay, value in pairs:
            result[delay] = result.get(delay, 0) + value
    return result


def invert_rational(
    function: sp.Expr, s: sp.Symbol, t: sp.Symbol, thorough: bool, numeric: bool = False
) -> sp.Expr | None:
    """The inverse transform, or None. Unless ``thorough``, only when no term can cancel another's pole."""
    numeric = numeric or function.has(sp.Float)
    delayed = _by_delay(without_rounding(function, s), s)
    if delayed is None or any(delay.is_negative for delay in delayed):
        return None
    result = sp.S.Zero
    for delay, part in delayed.items():
        try:
            if (parts := rational_parts(part, s)) is None:
                return None
            top, bottom, factors = parts
            if not thorough and (
                delay != 0 or len(factors) > 1 or any(len(factor) > 2 for factor, _ in factors)
            ):
                return None
            terms: list[sp.Expr] = []
            for factor, order in factors:
                weights = _principal_part(top, bottom, factor, order)
                if (
                    sum(len(value.top) + len(value.bottom) for weight in weights for value in weight)
                    > RESULT_LIMIT
                ):
                    return None
                terms += _modes(factor, weights, t, numeric)
        except (TooLarge, ZeroDivisionError):
            return None
        smooth = sp.Add(*terms)
        result += smooth if delay == 0 else sp.Piecewise((0, t < delay), (smooth.subs(t, t - delay), True))
        result += sp.Add(
            *(
                value.expression() * sp.DiracDelta(t - delay, n)
                for n, value in enumerate(_divide(top, bottom)[0])
            )
        )
    return in_floats_of(function if function.has(sp.Float) or not numeric else sp.Float(1), result)
