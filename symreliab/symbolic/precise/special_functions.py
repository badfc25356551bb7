"""Special functions in mpmath, where its own are missing, slow, or defined otherwise than SymPy's.

Each takes the context to compute in, and then the function's arguments.
"""

from collections.abc import Callable
from typing import TypeAlias

import mpmath
import sympy as sp

Context: TypeAlias = mpmath.MPContext
Value: TypeAlias = mpmath.mpf | mpmath.mpc
#: From this shape on, mpmath's series for the incomplete gamma functions give up.
LARGE_SHAPE = 1000


def has_large_shape(mp: Context, a: Value, x: Value) -> bool:
    """Whether ``gamma_tail`` is the way to an incomplete gamma function."""
    return bool(not (a.imag or x.imag) and LARGE_SHAPE < a.real < 1e11 and 0 < x.real < mp.inf)


def gamma_tail(mp: Context, a: Value, x: Value, upper: bool) -> Value:
    """An incomplete gamma function of a large shape, by a series up to the bulk and a fraction beyond it."""
    with mp.extraprec(mp.mag(a) + mp.mag(x + 1) + 40):
        front, beyond = mp.exp(a * mp.log(x) - x), x > a + 5 * mp.sqrt(a)
        if beyond:
            b, c, n = x + 1 - a, mp.inf, 0
            tail = d = 1 / b
            while abs(c * d - 1) > 16 * mp.eps:
                n, b = n + 1, b + 2
                d, c = 1 / (b - n * (n - a) * d), b - n * (n - a) / c
                tail *= c * d
        else:
            tail = mp.hypsum(1, 1, ("R", "R"), [mp.one, a + 1], x, maxterms=10**8) / a
        return front * tail if beyond == upper else mp.gamma(a) - front * tail


def _polygamma(mp: Context, order: Value, x: Value) -> Value:
    """For a fractional order, SymPy takes the definition of Espinosa and Moll."""
    if mp.isint(order) and order >= 0:
        return mp.psi(int(order), x)
    return (mp.zeta(order + 1, x, 1) + (mp.euler + mp.psi(0, -order)) * mp.zeta(order + 1, x)) * mp.rgamma(
        -order
    )


def _lerch(mp: Context, z: Value, order: Value, offset: Value) -> Value:
    if z.imag or order.imag or offset.imag or offset <= 0 or z > 1:
        return mp.lerchphi(z, order, offset)
    if z == 1:
        return mp.zeta(order, offset)
    if abs(z) > 0.9:
        if order == 1:
            return mp.hyp2f1(1, offset, offset + 1, z) / offset
        with mp.extraprec(40):  # the polylogarithm's expansion cancels near a whole order
            return (mp.polylog(order, z) / z if offset == 1 else mp.lerchphi(z, order, offset)).real
    with mp.extraprec(20 + int(8 * max(-order, 0))):
        total, power, n = mp.zero, mp.one, 0
        while n <= -10 * order or abs(power) * (n + offset) ** -order > mp.eps * abs(total):
            total, power, n = total + power * (n + offset) ** -order, power * z, n + 1
    return total


def _incomplete_beta(mp: Context, a: Value, b: Value, low: Value, high: Value) -> Value:
    # From the nearer end, where mpmath's series is quick.
    is_plain = low == 0 and not (a.imag or b.imag or high.imag) and b > 0
    if is_plain and (high > 0.8 or b > LARGE_SHAPE) and a / (a + b) < high <= 1:
        with mp.extraprec(30 + max(0, -mp.mag(b))):
            return mp.beta(a, b) - mp.betainc(b, a, 0, 1 - high)
    return mp.betainc(a, b, low, high)


def _hypergeometric(mp: Context, upper: list[Value], lower: list[Value], z: Value) -> Value:
    """Next to the branch point, mpmath takes minutes: for 2F1 over thousands of bits, and for 3F2 always."""
    if len(upper) <= len(lower) or not 0 < abs(z - 1) < 0.1:
        return mp.hyper(upper, lower, z)
    if len(upper) > 2:
        return mp.hyper(upper, lower, z, maxterms=10**6) if abs(z) < 0.998 else mp.nan
    return mp.nan if mp.prec > 1000 and abs(z - 1) < 1e-20 else mp.hyper(upper, lower, z)


SPECIAL_FUNCTIONS: dict[type, Callable[..., Value]] = {
    sp.hyper: _hypergeometric,
    sp.polygamma: _polygamma,
    sp.lerchphi: _lerch,
    sp.polylog: lambda mp, order, z: z * _lerch(mp, z, order, mp.one),
    sp.dirichlet_eta: lambda mp, order: mp.altzeta(order),
    sp.betainc: _incomplete_beta,
    sp.betainc_regularized: lambda mp, a, b, *ends: _incomplete_beta(mp, a, b, *ends) / mp.beta(a, b),
}
