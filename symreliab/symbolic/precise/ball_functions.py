"""SymPy's functions on Arb's balls.

A *ball* is a midpoint with a radius, and surely holds the true value. A value here is an exact fraction
(``fmpq``) for as long as that is possible, so that equal numbers cancel to an exact zero. After that it is a
real ball (``arb``) or a complex one (``acb``). An infinite value is a Python float.

Everything here computes at the precision in ``flint.ctx``, which ``balls.py`` sets.

References
----------
F. Johansson, "Arb: efficient arbitrary-precision midpoint-radius interval arithmetic", IEEE Transactions on
Computers 66 (2017), 1281-1292.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import sympy as sp
from flint import acb, arb, ctx, fmpq

Ball: TypeAlias = arb | acb
Value: TypeAlias = fmpq | arb | acb | float

#: A fraction with more bits than this becomes a ball, since exact arithmetic on it would be slow.
FRACTION_BITS_LIMIT = 8000
#: An exponential counts as infinite once its exponent itself has this many bits.
OVERFLOW_BITS = 2500
#: From this shape on, Arb's own choice of method for the incomplete gamma functions can fail or take minutes.
LARGE_SHAPE = 1000
SERIES_TERM_LIMIT = 200_000
#: From this order on, Arb can take seconds to give no digit of an exponential integral.
HUGE_ORDER = 100_000

ZERO, ONE = fmpq(0), fmpq(1)
UNKNOWN = arb("nan")


class Undefined(ArithmeticError):
    """The expression has no value at this point, as 0 * oo has none. More precision will not help."""


class NotInArb(Exception):
    """Arb has no good method for a function at these arguments."""


def as_ball(value: Value) -> Ball:
    """A finite value as a ball."""
    return arb(value) if isinstance(value, fmpq) else value


def is_exact_zero(value: Value) -> bool:
    """Whether a value is known to be zero."""
    return value.is_zero() if isinstance(value, (arb, acb)) else value == 0


def real_if_possible(value: Value) -> Value:
    """A real ball for a complex one whose imaginary part is exactly zero."""
    return value.real if isinstance(value, acb) and value.imag.is_zero() else value


def real_part(value: Value) -> Value:
    """A value that must be real, such as one side of an inequality."""
    if not isinstance(value, acb):
        return value
    if not value.imag.contains(0):
        raise Undefined
    return value.real


def sign_of_value(value: Value) -> int | None:
    """-1, 0 or 1 for a real value; None if its ball holds zero and other numbers too."""
    value = real_part(value)
    if value > 0:
        return 1
    if value < 0:
        return -1
    return 0 if is_exact_zero(value) else None


def _whole(value: Value) -> int | None:
    """The integer that a value is known to be."""
    return int(value.p) if isinstance(value, fmpq) and value.q == 1 else None


def _shortened(value: Value) -> Value:
    if isinstance(value, fmpq) and value.height_bits() > FRACTION_BITS_LIMIT:
        return arb(value)
    return value


def _is_unknown(value: Value) -> bool:
    return isinstance(value, (arb, acb)) and not value.is_finite()


def add(*terms: Value) -> Value:
    """The sum. The fractions are added first, so that they cancel exactly."""
    fraction, balls, infinities = ZERO, [], set()
    for term in terms:
        if isinstance(term, fmpq):
            fraction = _shortened(fraction + term)
        elif isinstance(term, float):
            infinities.add(term)
        else:
            balls.append(term)
    if len(infinities) > 1:
        raise Undefined
    if infinities:
        return UNKNOWN if any(map(_is_unknown, balls)) else infinities.pop()
    return sum(balls, fraction)


def multiply(*factors: Value) -> Value:
    """The product."""
    product, infinity = ONE, 1.0
    for factor in factors:
        if isinstance(factor, float):
            infinity *= factor
        else:
            product = _shortened(product * factor)
    if math.isinf(infinity):
        sign = sign_of_value(product)
        if sign == 0:
            raise Undefined
        return UNKNOWN if sign is None else sign * infinity
    if any(map(_is_unknown, factors)):
        return UNKNOWN
    return ZERO if is_exact_zero(product) else real_if_possible(product)


def _power_of_extreme(base: Value, exponent: Value) -> Value:
    """A power of zero or of infinity."""
    sign = sign_of_value(exponent.real if isinstance(exponent, acb) else exponent)
    if sign is None:
        return UNKNOWN
    if sign == 0:
        raise Undefined
    if is_exact_zero(base):
        return ZERO if sign > 0 else math.inf
    if sign < 0:
        return ZERO
    if base > 0:
        return math.inf
    count = _whole(exponent)
    if count is None:
        raise Undefined
    return -math.inf if count % 2 else math.inf


def power(base: Value, exponent: Value) -> Value:
    """The principal value of a power, where 0**0 is 1."""
    if is_exact_zero(exponent):
        return ONE
    if isinstance(base, float) or is_exact_zero(base):
        return _power_of_extreme(base, exponent)
    if isinstance(exponent, float):
        return exponential(multiply(exponent, logarithm(base)))
    count = _whole(exponent)
    if isinstance(base, fmpq):
        if base == 1:
            return ONE
        if count is not None and abs(count) * base.height_bits() <= FRACTION_BITS_LIMIT:
            return base**count
    base, exponent = as_ball(base), as_ball(exponent)
    if isinstance(base, arb) and isinstance(exponent, arb):
        if base > 0:
            result = base**exponent
            return result if result.is_finite() else exponential(exponent * base.log())
        if base.contains(0) and exponent > 0:
            return arb(0, (base.abs_upper() ** exponent).abs_upper())
    return real_if_possible(acb(base) ** exponent)


def exponential(x: Value) -> Value:
    """exp(x)."""
    if isinstance(x, float):
        return x if x > 0 else ZERO
    if is_exact_zero(x):
        return ONE
    x = as_ball(x)
    if isinstance(x, arb) and x > arb((1, OVERFLOW_BITS)):
        return math.inf
    return x.exp()


def logarithm(x: Value, base: Value | None = None) -> Value:
    """The principal logarithm: natural, unless a base is given."""
    if base is not None:
        return multiply(logarithm(x), power(logarithm(base), -ONE))
    if isinstance(x, float):
        if x < 0:
            raise Undefined
        return x
    if is_exact_zero(x):
        return -math.inf
    return _method("log", x)


def _method(name: str, x: Value, *parameters: Value, **options: int) -> Value:
    """One of Arb's functions of x. The real version is far faster, so it is tried first."""
    if any(isinstance(value, float) for value in (x, *parameters)):
        raise Undefined
    balls = [as_ball(value) for value in (x, *parameters)]
    if hasattr(arb, name) and all(isinstance(ball, arb) for ball in balls):
        result = getattr(balls[0], name)(*balls[1:], **options)
        if result.is_finite() or not hasattr(acb, name):
            return result
    if not hasattr(acb, name):
        raise Undefined
    return real_if_possible(getattr(acb(balls[0]), name)(*balls[1:], **options))


def _unary(name: str, below: Value | None = None, above: Value | None = None) -> Callable[[Value], Value]:
    """A function of one argument, with its limits at minus and plus infinity if it has any."""

    def function(x: Value) -> Value:
        if isinstance(x, float):
            limit = above if x > 0 else below
            if limit is not None:
                return limit
        return _method(name, x)

    return function


def _of_reciprocal(name: str) -> Callable[[Value], Value]:
    return lambda x: _method(name, power(x, -ONE))


def _with_order(name: str, at_infinity: Value | None = None) -> Callable[[Value, Value], Value]:
    """A function such as a Bessel function, for which SymPy takes the order first and Arb takes it last."""

    def function(order: Value, x: Value) -> Value:
        if at_infinity is not None and isinstance(x, float) and x > 0:
            return at_infinity
        return _method(name, x, order)

    return function


def _arctangent(x: Value) -> Value:
    if isinstance(x, float):
        return arb.pi() / (2 if x > 0 else -2)
    return _method("atan", x)


def _gamma(x: Value) -> Value:
    return _unary("gamma", above=math.inf)(x)


def _reciprocal_gamma(x: Value) -> Value:
    return _unary("rgamma", above=ZERO)(x)


def _lower_gamma_series(a: arb, x: arb) -> arb | None:
    """The lower function for x below a large shape, by the series of DLMF 8.7.1; None if that is too long."""
    decay = float((a / x).log())
    count = int(ctx.prec * math.log(2) / decay) + 2
    if count > SERIES_TERM_LIMIT:
        return None
    term = total = arb(1)
    for n in range(1, count):
        term = term * x / (a + n)
        total += term
    rest = term * x / (a - x)  # the later terms fall faster than a geometric series of ratio x / a
    return (a * x.log() - x).exp() * (total + arb(0, rest.abs_upper())) / a


def _exponential_integral(order: Value, x: Value) -> Value:
    """E_p(x). For a huge order, the recurrence of DLMF 8.19.12 shrinks a rough bound on a lower order."""
    if isinstance(order, float) or isinstance(x, float):
        return _with_order("expint", ZERO)(order, x)
    p, point = as_ball(order), as_ball(x)
    if not (isinstance(p, arb) and isinstance(point, arb) and p > HUGE_ORDER and 0 < point < p / 4):
        return _method("expint", x, order)
    # Each step at least halves the error, so one step for each bit is enough.
    decay = (-point).exp()
    value = arb(0, (decay / (p - ctx.prec - 1)).abs_upper())
    for step in range(ctx.prec, 0, -1):
        value = (decay - point * value) / (p - step)
    return value


def _incomplete_gamma(upper: bool, a: Value, x: Value) -> Value:
    if isinstance(x, float) and x > 0:
        return ZERO if upper else _gamma(a)
    if isinstance(a, float) or isinstance(x, float):
        raise Undefined
    if upper and is_exact_zero(x):
        return math.inf if as_ball(a).real <= 0 else _gamma(a)
    a, x = as_ball(a), as_ball(x)
    if abs(a) < LARGE_SHAPE or is_exact_zero(x):
        return _method("gamma_upper" if upper else "gamma_lower", x, a)
    if not (isinstance(a, arb) and isinstance(x, arb) and x > 0):
        raise NotInArb
    if upper and a < -HUGE_ORDER:
        return x**a * _exponential_integral(1 - a, x)
    if a > 0 and x < a - 10 * a.sqrt():
        lower = _lower_gamma_series(a, x)
        if lower is not None:
            return a.gamma() - lower if upper else lower
    tail = x.gamma_upper(a)
    return tail if upper else a.gamma() - tail


def _rising_factorial(x: Value, count: Value) -> Value:
    return _method("rising", x, count)


def _binomial(n: Value, k: Value) -> Value:
    count = _whole(k)
    if count is not None and count < 0:
        return ZERO
    rest = add(n, -k, ONE)
    if count is not None:  # the product form also holds for a negative whole n
        return multiply(_rising_factorial(rest, k), _reciprocal_gamma(k + 1))
    return multiply(_gamma(add(n, ONE)), _reciprocal_gamma(add(k, ONE)), _reciprocal_gamma(rest))


def _beta(a: Value, b: Value | None = None) -> Value:
    b = a if b is None else b
    return multiply(_gamma(a), _gamma(b), _reciprocal_gamma(add(a, b)))


def _incomplete_beta(regularized: int, a: Value, b: Value, low: Value, high: Value) -> Value:
    upto_high = _method("beta_lower", high, a, b, regularized=regularized)
    if is_exact_zero(low):
        return upto_high
    return add(upto_high, -_method("beta_lower", low, a, b, regularized=regularized))


def _zeta(order: Value, offset: Value = ONE) -> Value:
    return _method("zeta", order, offset)


def _harmonic(n: Value, order: Value = ONE) -> Value:
    if is_exact_zero(n):
        return ZERO
    if isinstance(order, fmpq) and order == 1:
        return add(_unary("digamma", above=math.inf)(add(n, ONE)), arb.const_euler())
    return add(_zeta(order), -_zeta(order, add(n, ONE)))


def _polygamma(order: Value, x: Value) -> Value:
    if is_exact_zero(order):
        return _unary("digamma", above=math.inf)(x)
    count = _whole(order)
    if count is None or count < 0 or not isinstance(x, (fmpq, arb)) or not x < -1:
        return _method("polygamma", x, order)
    # Arb would take a step for each unit below zero. Those steps sum to a difference of two values.
    fraction = x - as_ball(x).mid().floor()
    passed = add(_polygamma(order, 1 - fraction), -_polygamma(order, 1 - x))
    return add(_method("polygamma", fraction, order), passed if count % 2 else -passed)


def _polylogarithm(order: Value, z: Value) -> Value:
    if isinstance(z, fmpq) and z == 1:
        return _zeta(order) if as_ball(order).real > 1 else math.inf
    return _method("polylog", z, order)


def _lambert_w(x: Value, branch: Value = ZERO) -> Value:
    index = _whole(branch)
    if index is None or isinstance(x, float):
        raise Undefined
    x = as_ball(x)
    if isinstance(x, arb) and index in (0, -1):
        result = x.lambertw(index)
        if result.is_finite():
            return result
    return real_if_possible(acb(x).lambertw(index))


def _terminating_series(upper: Sequence[Value], lower: Sequence[Value], z: Value, degree: int) -> Value:
    term = total = ONE
    for n in range(degree):
        divisors = [power(add(b, fmpq(n)), -ONE) for b in lower]
        term = multiply(term, z, fmpq(1, n + 1), *(add(a, fmpq(n)) for a in upper), *divisors)
        total = add(total, term)
    return total


def _hypergeometric(upper: Sequence[Value], lower: Sequence[Value], z: Value) -> Value:
    if any(isinstance(value, float) for value in (*upper, *lower, z)):
        raise Undefined
    degrees = [-count for count in map(_whole, upper) if count is not None and count <= 0]
    if degrees and min(degrees) < 100:
        return _terminating_series(upper, lower, z, min(degrees))
    sizes = len(upper), len(lower)
    if sizes == (2, 1):
        # Arb cannot see in two balls that their difference is whole, and needs to be told.
        (a, b), (c,) = upper, lower
        gaps = {"ab": a - b, "ac": a - c, "bc": b - c, "abc": a + b - c}
        whole = {name: _whole(gap) is not None for name, gap in gaps.items()}
        return _method("hypgeom_2f1", z, a, b, c, **whole)
    if sizes in ((0, 1), (1, 1)):
        return _method(f"hypgeom_{sizes[0]}f1", z, *upper, *lower)
    if sizes == (2, 0) and not isinstance(z, acb) and z < 0:  # DLMF 13.6.21
        x, (a, b) = -1 / z, upper
        return multiply(power(x, a), _method("hypgeom_u", x, a, 1 + a - b))
    if sizes[0] > sizes[1] + 1 or (sizes[0] > sizes[1] and not abs(as_ball(z)) < 0.9):
        raise NotInArb  # it only sums the series, which diverges or is slow here
    return real_if_possible(acb(z).hypgeom([acb(a) for a in upper], [acb(b) for b in lower]))


def _imaginary_part(x: Value) -> Value:
    return x.imag if isinstance(x, acb) else ZERO


def _angle(y: Value, x: Value) -> Value:
    if isinstance(x, float) or isinstance(y, float):
        raise Undefined
    return arb.atan2(as_ball(real_part(y)), as_ball(real_part(x)))


def _extreme(greatest: bool, *values: Value) -> Value:
    best = real_part(values[0])
    for value in map(real_part, values[1:]):
        if isinstance(best, float) and best == value:
            continue
        sign = sign_of_value(add(value, -best))
        if sign is None:
            best = as_ball(best).union(as_ball(value))
        elif (sign > 0) == greatest:
            best = value
    return best


_INF = math.inf
_SAME_ELEMENTARY_NAMES = "sin cos tan cot sec csc sech csch sinc asin acos acosh atanh"
_SAME_SPECIAL_NAMES = "erfi erfinv erfcinv li"

#: The functions that are quick at any precision.
ELEMENTARY_FUNCTIONS: dict[type, Callable[..., Value]] = {
    sp.Add: add,
    sp.Mul: multiply,
    sp.Pow: power,
    sp.exp: exponential,
    sp.log: logarithm,
    sp.UnevaluatedExpr: lambda x: x,
    sp.sinh: _unary("sinh", -_INF, _INF),
    sp.cosh: _unary("cosh", _INF, _INF),
    sp.tanh: _unary("tanh", -ONE, ONE),
    sp.coth: _unary("coth", -ONE, ONE),
    sp.asinh: _unary("asinh", -_INF, _INF),
    sp.atan: _arctangent,
    sp.atan2: _angle,
    sp.acot: lambda x: _arctangent(power(x, -ONE)),
    sp.asec: _of_reciprocal("acos"),
    sp.acsc: _of_reciprocal("asin"),
    sp.acoth: _of_reciprocal("atanh"),
    sp.Abs: abs,
    sp.re: lambda x: x.real if isinstance(x, acb) else x,
    sp.im: _imaginary_part,
    sp.conjugate: lambda x: x.conjugate() if isinstance(x, acb) else x,
    sp.Min: partial(_extreme, False),
    sp.Max: partial(_extreme, True),
    **{getattr(sp, name): _unary(name) for name in _SAME_ELEMENTARY_NAMES.split()},
}

SPECIAL_FUNCTIONS: dict[type, Callable[..., Value]] = {
    **{getattr(sp, name): _unary(name) for name in _SAME_SPECIAL_NAMES.split()},
    sp.erf: _unary("erf", -ONE, ONE),
    sp.erfc: _unary("erfc", 2 * ONE, ZERO),
    sp.Ei: _unary("ei", ZERO, _INF),
    sp.Si: _unary("si"),
    sp.Ci: _unary("ci", above=ZERO),
    sp.Shi: _unary("shi", -_INF, _INF),
    sp.Chi: _unary("chi", above=_INF),
    sp.airyai: _unary("airy_ai", ZERO, ZERO),
    sp.airybi: _unary("airy_bi", ZERO, _INF),
    sp.gamma: _gamma,
    sp.loggamma: _unary("lgamma", above=_INF),
    sp.factorial: lambda x: _gamma(add(x, ONE)),
    sp.RisingFactorial: _rising_factorial,
    sp.FallingFactorial: lambda x, count: _rising_factorial(add(x, -count, ONE), count),
    sp.binomial: _binomial,
    sp.beta: _beta,
    sp.uppergamma: partial(_incomplete_gamma, True),
    sp.lowergamma: partial(_incomplete_gamma, False),
    sp.betainc: partial(_incomplete_beta, 0),
    sp.betainc_regularized: partial(_incomplete_beta, 1),
    sp.expint: _exponential_integral,
    sp.besseli: _with_order("bessel_i", _INF),
    sp.besselj: _with_order("bessel_j", ZERO),
    sp.besselk: _with_order("bessel_k", ZERO),
    sp.bessely: _with_order("bessel_y", ZERO),
    sp.harmonic: _harmonic,
    sp.polygamma: _polygamma,
    sp.zeta: _zeta,
    sp.dirichlet_eta: _unary("dirichlet_eta", above=ONE),
    sp.polylog: _polylogarithm,
    sp.lerchphi: partial(_method, "lerch_phi"),
    sp.LambertW: _lambert_w,
    sp.hyper: _hypergeometric,
}
