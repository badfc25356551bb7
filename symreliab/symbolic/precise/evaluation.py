"""Evaluate expressions in mpmath, raising the working precision wherever digits cancel."""

import operator
import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import mpmath
import sympy as sp
from sympy.functions.elementary.trigonometric import TrigonometricFunction
from sympy.functions.special.bessel import BesselBase

from symreliab.numeric.errors import ModelError
from symreliab.symbolic.precise.special_functions import SPECIAL_FUNCTIONS, gamma_tail, has_large_shape

Number: TypeAlias = mpmath.mpf | mpmath.mpc
Scope = Mapping[sp.Basic, Number]
EXTRA_BITS_LIMIT = 3000
EXPONENT_BITS_LIMIT = 3000  # mpmath stores every digit of an exponent

_local = threading.local()
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq}
#: Functions for which mpmath would write out an argument of any size, bit by bit.
_STORE_EXPONENTS = (sp.gamma, sp.erfi, sp.Si, sp.Ci, sp.hyper, BesselBase, TrigonometricFunction)
_RENAMED = {
    "RisingFactorial": "rf",
    "FallingFactorial": "ff",
    "Abs": "fabs",
    "ceiling": "ceil",
    "Si": "si",
    "Ci": "ci",
}


class PrecisionUnavailable(ArithmeticError):
    """A deferred quantity cannot reach the digits asked for within its work limit."""


def context() -> Any:
    """This thread's own mpmath context, since the global precision belongs to the user."""
    if not hasattr(_local, "context"):
        _local.context = mpmath.MPContext()
    return _local.context


def to_sympy(value: Number, precision: int) -> sp.Expr:
    """An mpmath number as a SymPy one."""
    mp = context()
    if mp.isnan(value):
        return sp.nan
    real, imaginary = (
        sp.Float(part._mpf_, precision=precision) if mp.isfinite(part) and part else sp.sympify(float(part))
        for part in (mp.mpf(value.real), mp.mpf(value.imag))
    )
    return real + sp.I * imaginary if value.imag else real


def _exp(x: Number) -> Number:
    mp = context()
    if x.real and mp.mag(x.real) > EXPONENT_BITS_LIMIT:
        return mp.inf if x.real > 0 else mp.zero
    return mp.exp(x)


def _is_far(x: Number) -> bool:
    """Whether the first term of an asymptotic series in 1 / x is exact at this precision."""
    mp = context()
    return bool(x.real > 0 and mp.mag(x) > mp.prec + 40)


def _upper_gamma(a: Number, x: Number) -> Number:
    mp = context()
    if x == 0 and a.real <= 0:
        return mp.inf
    if _is_far(x):
        return mp.zero if mp.isinf(x) else x ** (a - 1) * _exp(-x)
    return gamma_tail(mp, a, x, True) if has_large_shape(mp, a, x) else mp.gammainc(a, x)


def _lower_gamma(a: Number, x: Number) -> Number:
    mp = context()
    if x.real > 1e17:
        return mp.gamma(a)
    return gamma_tail(mp, a, x, False) if has_large_shape(mp, a, x) else mp.gammainc(a, 0, x)


def _erfc(x: Number) -> Number:
    mp = context()
    if not x.imag and x.real > 1e9:  # mpmath's own overflows
        return _upper_gamma(mp.mpf(0.5), mp.fmul(x, x, exact=True)) / mp.sqrt(mp.pi)
    return mp.mpf(2) if not x.imag and x.real < -1e9 else mp.erfc(x)


def _erfcinv(x: Number) -> Number:
    mp = context()
    with mp.extraprec(min(max(0, -mp.mag(x)), EXTRA_BITS_LIMIT) if x else 0):
        return mp.erfinv(1 - x)


def _floor(x: Number) -> Number:
    mp = context()
    nearest = mp.nint(x)
    # As in float64, a ratio of rounded decimals such as 0.3 / 0.1 counts as whole.
    return nearest if abs(x - nearest) <= 16 * 2.0**-52 * abs(nearest) else mp.floor(x)


_FUNCTIONS: dict[type, Callable[..., Number]] = {
    sp.exp: _exp,
    sp.floor: _floor,
    sp.Ei: lambda x: _exp(x) / x if (_is_far(x) or _is_far(-x)) and x != context().inf else context().ei(x),
    sp.cosh: lambda x: _exp(abs(x)) / 2 if not x.imag and _is_far(abs(x)) else context().cosh(x),
    sp.sinh: lambda x: x / abs(x) * _exp(abs(x)) / 2 if not x.imag and _is_far(abs(x)) else context().sinh(x),
    sp.erfc: _erfc,
    sp.expint: lambda order, x: _exp(-x) / x if _is_far(x) else context().expint(order, x),
    sp.uppergamma: _upper_gamma,
    sp.lowergamma: _lower_gamma,
    sp.erfcinv: _erfcinv,
    sp.Heaviside: lambda x, at_zero: at_zero if x == 0 else context().mpf(int(x > 0)),
    sp.DiracDelta: lambda x, *order: context().inf if x == 0 else context().zero,
    sp.KroneckerDelta: lambda i, j: context().mpf(int(i == j)),
    sp.LambertW: lambda x, branch=0: context().lambertw(x, int(branch)),
    sp.Mod: operator.mod,
    sp.Min: min,
    sp.Max: max,
}


def _has_nodes(expression: sp.Basic) -> bool:
    return any(hasattr(part, "precise") for part in sp.preorder_traversal(expression))


def _retry_if_cancelled(expression: sp.Basic, compute: Callable[[], tuple[Number, Number]]) -> Number:
    """Repeat ``compute``, which gives a value and the size of its terms, until enough bits are left."""
    mp = context()
    value, size = compute()
    # The limit is shared with the repeats that enclose this one, or the work would multiply at each depth.
    extra, outer = 0, getattr(_local, "extra_bits", 0)
    while mp.isfinite(value) and size and outer + extra < EXTRA_BITS_LIMIT:
        lost = mp.mag(size) - mp.mag(value) if value else mp.prec + extra
        if lost <= extra + 12:
            return value
        if _has_nodes(expression):
            return value  # deferred nodes are too dear to repeat; evalf does it when it must
        extra = max(2 * extra, lost + 10) if lost < mp.prec + extra - 12 else 3 * (mp.prec + extra)
        _local.extra_bits = outer + extra
        try:
            with mp.extraprec(extra):
                value, size = compute()
        finally:
            _local.extra_bits = outer
    is_noise = outer + extra and size and mp.mag(size) - mp.mag(value) > mp.prec + extra - 20
    return mp.zero if is_noise else value


def _holds(condition: sp.Basic, scope: Scope) -> bool:
    if isinstance(condition, sp.Ne):
        return not _holds(condition.negated, scope)
    if condition.is_Relational:
        sides = (evaluate_precisely(side, scope) for side in condition.args)
        return bool(_RELATIONS[condition.rel_op](*sides))
    if isinstance(condition, sp.ITE):
        return _holds(condition.to_nnf(), scope)
    if isinstance(condition, (sp.And, sp.Or)):
        return (all if isinstance(condition, sp.And) else any)(_holds(part, scope) for part in condition.args)
    return not _holds(condition.args[0], scope) if isinstance(condition, sp.Not) else bool(condition)


def _root_sum(expression: sp.RootSum, scope: Scope) -> Number:
    mp = context()

    def compute() -> tuple[Number, Number]:
        coefficients = [evaluate_precisely(part, scope) for part in expression.poly.all_coeffs()]
        roots = mp.polyroots(coefficients, maxsteps=500, extraprec=2 * mp.prec + 100)
        terms = [
            evaluate_precisely(expression.fun.expr, {**scope, expression.fun.variables[0]: root})
            for root in roots
        ]
        return mp.fsum(terms).real, max(map(abs, terms))

    return _retry_if_cancelled(expression, compute)


def evaluate_precisely(expression: sp.Basic, scope: Scope) -> Number:
    """The value at the context's precision, with symbols taken from ``scope``."""
    mp = context()
    if expression.is_Symbol:
        return scope[expression]
    if expression.is_Rational:
        return mp.mpf(expression.p) / expression.q if expression.q != 1 else mp.mpf(expression.p)
    if expression.is_Atom:
        if expression is sp.I:
            return mp.j
        if expression is sp.zoo:
            return mp.nan
        return mp.make_mpf(expression._as_mpf_val(mp.prec))
    if hasattr(expression, "precise"):
        return expression.precise(*(evaluate_precisely(part, scope) for part in expression.arguments))
    if expression.is_Add:

        def add() -> tuple[Number, Number]:
            terms = [evaluate_precisely(term, scope) for term in expression.args]
            return mp.fsum(terms), max(map(abs, terms))

        return _retry_if_cancelled(expression, add)
    if isinstance(expression, sp.log):
        return _retry_if_cancelled(
            expression, lambda: (mp.log(evaluate_precisely(expression.args[0], scope)), 1)
        )
    if isinstance(expression, sp.Piecewise):
        for value, condition in expression.args:
            if _holds(condition, scope):
                return evaluate_precisely(value, scope)
        return mp.nan
    if isinstance(expression, sp.RootSum):
        return _root_sum(expression, scope)
    if isinstance(expression, (sp.Tuple, sp.UnevaluatedExpr)):
        parts = [evaluate_precisely(part, scope) for part in expression.args]
        return parts if isinstance(expression, sp.Tuple) else parts[0]
    name = type(expression).__name__
    function = _FUNCTIONS.get(type(expression))
    if special := SPECIAL_FUNCTIONS.get(type(expression)):
        function = partial(special, mp)
    if function is None and type(expression).__module__.startswith("sympy.functions"):
        function = getattr(mp, _RENAMED.get(name, name), None)
    if not (function or expression.is_Mul or expression.is_Pow):
        raise ModelError(f"cannot compute {expression}: {name} has no numeric definition")
    values = [evaluate_precisely(part, scope) for part in expression.args]
    if function:
        if isinstance(expression, _STORE_EXPONENTS) and mp.mag(values[-1]) > 10 * EXPONENT_BITS_LIMIT:
            return function(*values) if mp.isinf(values[-1]) else mp.nan
        # Several of mpmath's series never end on NaN.
        return mp.nan if any(map(mp.isnan, sp.flatten(values))) else function(*values)
    if expression.is_Mul:
        return mp.fprod(values)
    base, exponent = values
    if base == 0 and exponent.real < 0:
        return mp.inf
    return _exp(exponent * mp.log(base)) if abs(exponent) > 1e15 and base > 0 else base**exponent


def _exponent_bits(expression: sp.Basic, scope: Scope) -> int:
    """The bits that large exponents use up, as an exponent's absolute error is a relative one."""
    mp, bits = context(), 0
    for part in expression.atoms(sp.exp):
        if part.free_symbols <= scope.keys():
            try:
                exponent = evaluate_precisely(part.args[0], scope)
            except (ArithmeticError, ValueError, TypeError):  # in a branch that is not taken
                continue
            if mp.isfinite(exponent) and exponent and mp.mag(exponent) < EXTRA_BITS_LIMIT:
                bits = max(bits, mp.mag(exponent))
    return bits


def _try(expression: sp.Basic, scope: Scope) -> Number:
    try:
        with context().extraprec(0 if _has_nodes(expression) else _exponent_bits(expression, scope)):
            return evaluate_precisely(expression, scope)
    except ModelError:
        raise
    except (ArithmeticError, ValueError, TypeError, mpmath.libmp.NoConvergence):
        # Poles, and comparisons of complex numbers.
        return context().nan


def value_or_limit(expression: sp.Basic, scope: Scope) -> Number:
    """The value or, at a singular point, the limit from above. NaN if that does not settle.

    The limit takes hundreds of bits, so it is not sought for a node that says it ``is_expensive``.
    """
    mp = context()
    value = _try(expression, scope)
    if not (
        mp.isfinite(value) or any(hasattr(part, "is_expensive") for part in sp.preorder_traversal(expression))
    ):
        estimates = []
        for bits in (mp.prec * 5, mp.prec * 7):
            with mp.workprec(bits + mp.prec + 40):
                moved = {
                    symbol: mp.sign(x) * mp.mpf(2) ** (bits // 3)
                    if mp.isinf(x)
                    else x + mp.ldexp(abs(x) or 1, -bits) * mp.sqrt(n + 2)
                    for n, (symbol, x) in enumerate(scope.items())
                }
                estimates.append(_try(expression, moved))
        near, nearer = estimates
        if mp.isnan(near) or mp.isnan(nearer):
            return value
        if near == nearer or abs(near - nearer) < 1e-11 * abs(nearer):
            value = +nearer
        elif mp.isnan(value) and (abs(nearer) > 1.2 * abs(near) or abs(nearer) < 0.1 * abs(near)):
            value = mp.zero if abs(nearer) < abs(near) else mp.sign(nearer.real) * mp.inf
    return value.real if abs(value.imag) <= mp.ldexp(abs(value.real), 20 - mp.prec) else value
