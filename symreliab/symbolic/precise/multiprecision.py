"""The mpmath side of precise evaluation: a context for each thread, and the functions that Arb lacks."""

import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeAlias

import mpmath
import sympy as sp

Number: TypeAlias = mpmath.mpf | mpmath.mpc
Scope: TypeAlias = Mapping[sp.Basic, Number]

#: mpmath writes out an argument bit by bit to reduce it, so a longer one would fill the memory.
ARGUMENT_BITS_LIMIT = 30_000

_local = threading.local()


class PrecisionUnavailable(ArithmeticError):
    """A deferred quantity cannot reach the digits asked for within its work limit."""


def context() -> mpmath.MPContext:
    """This thread's own mpmath context, since the global precision belongs to the user."""
    if not hasattr(_local, "context"):
        _local.context = mpmath.MPContext()
    return _local.context


def to_sympy(value: Number, precision: int) -> sp.Expr:
    """An mpmath number as a SymPy one."""
    mp = context()
    if mp.isnan(value):
        return sp.nan

    def real_number(part: mpmath.mpf) -> sp.Expr:
        if part and mp.isfinite(part):
            return sp.Float(part._mpf_, precision=precision)
        return sp.sympify(float(part))

    real = real_number(mp.mpf(value.real))
    if not value.imag:
        return real
    return real + sp.I * real_number(mp.mpf(value.imag))


def _hypergeometric(upper: list[Number], lower: list[Number], z: Number) -> Number:
    """pFq, or NaN next to the branch point z = 1 where mpmath would take minutes."""
    mp = context()
    is_near_branch_point = len(upper) > len(lower) and 0 < abs(z - 1) < 0.1
    if not is_near_branch_point:
        return mp.hyper(upper, lower, z)
    if len(upper) > 2:
        return mp.hyper(upper, lower, z, maxterms=10**6) if abs(z) < 0.998 else mp.nan
    if mp.prec > 1000 and abs(z - 1) < 1e-20:
        return mp.nan
    return mp.hyper(upper, lower, z)


def _guarded_call(function: Callable[..., Number], *arguments: Number) -> Number:
    mp = context()
    for argument in sp.flatten(arguments):
        # Several of mpmath's series never end on NaN.
        if mp.isnan(argument) or (mp.isfinite(argument) and mp.mag(argument) > ARGUMENT_BITS_LIMIT):
            return mp.nan
    try:
        return function(*arguments)
    except (ZeroDivisionError, ValueError, mpmath.libmp.NoConvergence):  # a pole, or a series that gave up
        return mp.nan


def mpmath_function(kind: type) -> Callable[..., Number] | None:
    """mpmath's version of one of SymPy's functions, if it has one. It gives NaN where it fails."""
    function: Callable[..., Number] | None = None
    if kind is sp.hyper:
        function = _hypergeometric
    elif kind is sp.lowergamma:
        function = lambda a, x: context().gammainc(a, 0, x)  # noqa: E731
    elif kind is sp.uppergamma:
        function = context().gammainc
    elif kind.__module__.startswith("sympy.functions"):
        function = getattr(context(), kind.__name__, None)
    return None if function is None else partial(_guarded_call, function)
