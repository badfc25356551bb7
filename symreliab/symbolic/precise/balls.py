"""Evaluate an expression once, at one precision, in ball arithmetic.

The result surely holds the true value of a closed form, but may be too wide to be of use; ``evaluation.py``
then asks again with more precision. A deferred node, or a function that Arb lacks, is computed in mpmath
and given the radius that its precision implies. Such a result is an estimate, and ``is_proved`` says so.
"""

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

import mpmath
import sympy as sp
from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_poly

from symreliab.numeric.errors import ModelError
from symreliab.symbolic.precise.ball_functions import (
    ELEMENTARY_FUNCTIONS,
    FRACTION_BITS_LIMIT,
    ONE,
    SPECIAL_FUNCTIONS,
    UNKNOWN,
    ZERO,
    NotInArb,
    Undefined,
    Value,
    add,
    as_ball,
    multiply,
    power,
    real_part,
    sign_of_value,
)
from symreliab.symbolic.precise.multiprecision import Number, context, mpmath_function

Point: TypeAlias = Mapping[sp.Basic, Value]

#: The precision at which the package carries a user's floats through algebra.
WIDE_BITS = 400
#: How many of its last bits a result of such algebra, or of mpmath, may have lost.
NOISE_BITS = 16
#: From this precision on, a hypergeometric function that Arb fails on is handed to mpmath.
HANDOVER_BITS = 400
#: The most bits that mpmath is asked for. Some of its functions take minutes for more.
MPMATH_EXTRA_BITS = 500
#: As in float64, a ratio of rounded decimals such as 0.3 / 0.1 counts as whole within this relative distance.
WHOLE_TOLERANCE = fmpq(1, 2**48)

#: Arb has one precision for all threads, so they take turns.
_PRECISION_LOCK = threading.RLock()
_SIGNS_THAT_HOLD = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1), "==": (0,), "!=": (-1, 1)}


def at_precision(bits: int, work: Callable[[], Value]) -> Value:
    """Do some work with Arb at a precision, and leave the user's own setting as it was."""
    with _PRECISION_LOCK:
        previous, ctx.prec = ctx.prec, bits
        try:
            return work()
        finally:
            ctx.prec = previous


def _binary_parts(number: mpmath.mpf) -> tuple[int, int]:
    """The signed mantissa and the exponent of a finite number."""
    negative, mantissa, exponent, _ = number._mpf_
    return int(-mantissa if negative else mantissa), exponent


def from_mpmath(number: Number | float) -> Value:
    """A number as an exact value."""
    mp = context()
    number = mp.convert(number)
    if not mp.isfinite(number):
        return UNKNOWN if number.imag or mp.isnan(number) else float(number.real)
    if number.imag:
        return acb(arb(_binary_parts(number.real)), arb(_binary_parts(number.imag)))
    mantissa, exponent = _binary_parts(number.real)
    if abs(exponent) > FRACTION_BITS_LIMIT // 2:
        return arb((mantissa, exponent))
    return fmpq(mantissa << exponent) if exponent >= 0 else fmpq(mantissa, 1 << -exponent)


def to_mpmath(value: Value) -> Number:
    """The midpoint of a value, at mpmath's current precision."""
    mp = context()
    if isinstance(value, float):
        return mp.mpf(value)
    if isinstance(value, fmpq):
        return mp.make_mpf(mpmath.libmp.from_rational(int(value.p), int(value.q), mp.prec, "n"))
    if not value.is_finite():
        return mp.nan
    if isinstance(value, acb):
        return mp.mpc(to_mpmath(value.real), to_mpmath(value.imag))
    mantissa, exponent = value.mid().man_exp()
    return mp.mpf((int(mantissa), int(exponent)))


def accurate_bits(value: Value) -> float:
    """How many leading bits of a value are sure. It is negative for a ball that holds zero."""
    if isinstance(value, (arb, acb)):
        return value.rel_accuracy_bits()
    return math.inf


def _with_radius(value: Value, bits: int) -> Value:
    """A rounded value as a ball, given how many of its bits are right."""
    if isinstance(value, float) or value == 0:
        return value
    return as_ball(value) * (1 + arb(0, arb((1, -bits))))


@lru_cache(maxsize=4096)
def _read_float(digits: tuple, precision: int) -> tuple[Value, bool]:
    """The value of one of SymPy's floats, and whether it is the rounded result of the package's algebra.

    A float of many digits that ends in a run of zeros is a short decimal, and is read as exactly that.
    """
    if precision > 100 and abs(digits[2]) < FRACTION_BITS_LIMIT // 2:
        length = mpmath.libmp.prec_to_dps(precision) - 3
        text = mpmath.libmp.to_str(digits, length, min_fixed=0, max_fixed=0)
        if len(text.partition("e")[0]) < length - 10:
            decimal = Fraction(text)
            return fmpq(decimal.numerator, decimal.denominator), False
    return from_mpmath(context().make_mpf(digits)), abs(precision - WIDE_BITS) < 8


class _NeedsMpmath(Exception):
    """Leaves Arb's lock, so that a slow or nested computation in mpmath does not hold it."""

    def __init__(self, part: sp.Basic, function: Callable[..., Number], arguments: Sequence[Value]) -> None:
        self.part, self.function, self.arguments = part, function, arguments


class _Undecided(Exception):
    """A comparison of two balls that overlap."""


class BallEvaluation:
    """The values of expressions at one point and one precision.

    Parameters
    ----------
    point : dict
        The value of each symbol.
    bits : int
        Arb's precision.
    node_bits : int
        The precision of deferred nodes, which are too slow to follow ``bits``.
    node_values : dict
        The values of nodes that are known already, from a pass with the same ``node_bits``.
    is_last : bool
        Whether no more precision will follow. Then balls that overlap compare as equal, and a node takes
        the midpoints of arguments that are still wide.
    is_literal : bool
        Whether ``floor`` and floats are read exactly as SymPy defines them, with no allowance for rounding.
    """

    def __init__(
        self,
        point: Point,
        bits: int,
        node_bits: int,
        node_values: dict[sp.Basic, Value],
        is_last: bool = False,
        is_literal: bool = False,
    ) -> None:
        self.bits, self.node_bits, self.node_values = bits, node_bits, node_values
        self.is_last, self.is_literal = is_last, is_literal
        self.known: dict[sp.Basic, Value] = {**point, **node_values}
        self.is_proved = not node_values
        self.has_assumed_tie = False
        self.has_special_function = False

    def value(self, expression: sp.Basic) -> Value:
        """The value of an expression. It raises ``Undefined`` at a singular point."""
        while True:
            try:
                return at_precision(self.bits, lambda: self._value(expression))
            except _Undecided:
                return UNKNOWN
            except _NeedsMpmath as request:
                part, function, arguments = request.part, request.function, request.arguments
            self._compute_in_mpmath(part, function, arguments)

    def _compute_in_mpmath(
        self, part: sp.Basic, function: Callable[..., Number], arguments: Sequence[Value]
    ) -> None:
        mp, is_node = context(), hasattr(part, "precise")
        bits = self.node_bits if is_node else min(self.bits, self.node_bits + MPMATH_EXTRA_BITS)

        def converted(item: Value | Sequence[Value]) -> Number | list:
            return [converted(value) for value in item] if isinstance(item, list) else to_mpmath(item)

        with mp.workprec(max(bits, self.bits)):
            numbers = [converted(argument) for argument in arguments]
        with mp.workprec(bits):
            value = from_mpmath(function(*numbers))
        sure_bits = bits if is_node else min(bits, *map(accurate_bits, sp.flatten(arguments))) - NOISE_BITS
        self.known[part] = at_precision(self.bits, lambda: _with_radius(value, int(sure_bits)))
        self.is_proved = False
        if is_node:
            self.node_values[part] = self.known[part]

    def _value(self, expression: sp.Basic) -> Value:
        value = self.known.get(expression)
        if value is None:
            value = self.known[expression] = self._compute(expression)
        return value

    def _compute(self, expression: sp.Basic) -> Value:
        kind = type(expression)
        if kind in ELEMENTARY_FUNCTIONS:
            return ELEMENTARY_FUNCTIONS[kind](*map(self._value, expression.args))
        if expression.is_Rational:
            return fmpq(expression.p, expression.q)
        if expression.is_Float:
            return self._float(expression)
        if isinstance(expression, sp.CRootOf):
            root = expression.eval_approx(mpmath.libmp.prec_to_dps(self.bits) + 5, return_mpmath=True)
            return _with_radius(from_mpmath(root), self.bits)
        if expression.is_Atom:
            return self._constant(expression)
        if hasattr(expression, "precise"):
            return self._node(expression)
        if isinstance(expression, sp.Tuple):
            return [self._value(part) for part in expression.args]
        if kind in _JUMPING_FUNCTIONS:
            return _JUMPING_FUNCTIONS[kind](self, *expression.args)
        if hasattr(expression, "ball"):
            return expression.ball(*map(self._value, expression.args))
        self.has_special_function = True
        if isinstance(expression, sp.RootSum):
            return self._root_sum(expression)
        return self._special_function(expression)

    def _float(self, number: sp.Float) -> Value:
        if self.is_literal:
            return from_mpmath(context().make_mpf(number._mpf_))
        value, is_rounded = _read_float(number._mpf_, number._prec)
        return _with_radius(value, WIDE_BITS - NOISE_BITS) if is_rounded else value

    def _constant(self, atom: sp.Basic) -> Value:
        if atom.is_Symbol:
            raise KeyError(atom)
        if atom is sp.I:
            return acb(0, 1)
        if atom is sp.zoo or atom is sp.nan:
            raise Undefined
        if atom.is_infinite:
            return float(atom)
        if atom is sp.pi:
            return arb.pi()
        return _with_radius(from_mpmath(context().make_mpf(atom._as_mpf_val(self.bits + 4))), self.bits)

    def _node(self, node: sp.Basic) -> Value:
        arguments = [self._value(part) for part in node.arguments]
        if not self.is_last and min(map(accurate_bits, arguments), default=math.inf) < self.node_bits - 30:
            return UNKNOWN
        raise _NeedsMpmath(node, node.precise, arguments)

    def _special_function(self, call: sp.Basic) -> Value:
        in_arb, in_mpmath = SPECIAL_FUNCTIONS.get(type(call)), mpmath_function(type(call))
        if in_arb is None and in_mpmath is None:
            raise ModelError(f"cannot compute {call}: {type(call).__name__} has no numeric definition")
        arguments = [self._value(part) for part in call.args]
        sure_bits = min(map(accurate_bits, sp.flatten(arguments)))
        if in_arb is not None:
            with suppress(NotInArb):
                value = in_arb(*arguments)
                has_failed = isinstance(value, (arb, acb)) and not value.is_finite()
                if not (has_failed and isinstance(call, sp.hyper) and self.bits >= HANDOVER_BITS):
                    return value
        if in_mpmath is None or sure_bits < self.bits // 2:
            return UNKNOWN
        raise _NeedsMpmath(call, in_mpmath, arguments)

    def _root_sum(self, total: sp.RootSum) -> Value:
        coefficients = [self._value(part) for part in reversed(total.poly.all_coeffs())]
        if all(isinstance(value, fmpq) for value in coefficients):
            roots = [root for root, count in fmpq_poly(coefficients).complex_roots() for _ in range(count)]
        else:
            polynomial = acb_poly([acb(value) for value in coefficients])
            try:
                roots = polynomial.roots(tol=arb((1, -self.bits // 2)), maxprec=4 * self.bits)
            except ValueError:  # the roots are too close to be told apart at this precision
                return UNKNOWN
        (variable,), terms = total.fun.variables, []
        point = {symbol: self._value(symbol) for symbol in total.fun.free_symbols}
        for root in roots:
            inner = BallEvaluation({**point, variable: root}, self.bits, self.node_bits, {}, self.is_last)
            terms.append(inner.value(total.fun.expr))
        result = add(*terms)
        is_real = not any(isinstance(value, acb) for value in point.values())
        return result.real if is_real and isinstance(result, acb) and result.imag.contains(0) else result

    # Functions that jump. Their value is unknown while a ball lies across the jump.

    def _sign(self, value: Value) -> int:
        sign = sign_of_value(value)
        if sign is not None:
            return sign
        if not (self.is_last and as_ball(value).is_finite()):
            raise _Undecided
        self.has_assumed_tie = True
        return 0

    def _compare(self, left: sp.Expr, right: sp.Expr) -> int:
        first, second = self._value(left), self._value(right)
        if isinstance(first, float) and isinstance(second, float) and first == second:
            return 0
        return self._sign(add(first, -second))

    def _holds(self, condition: sp.Basic) -> bool:
        if condition.is_Relational:
            if isinstance(condition, (sp.Eq, sp.Ne)):
                sides = [self._value(side) for side in condition.args]
                if any(isinstance(side, acb) for side in sides):
                    return self._sign(abs(add(sides[0], -sides[1]))) in _SIGNS_THAT_HOLD[condition.rel_op]
            return self._compare(*condition.args) in _SIGNS_THAT_HOLD[condition.rel_op]
        if isinstance(condition, sp.ITE):
            return self._holds(condition.to_nnf())
        if isinstance(condition, sp.And):
            return all(map(self._holds, condition.args))
        if isinstance(condition, sp.Or):
            return any(map(self._holds, condition.args))
        if isinstance(condition, sp.Not):
            return not self._holds(condition.args[0])
        return bool(condition)

    def _piecewise(self, *branches: sp.Basic) -> Value:
        for value, condition in branches:
            if self._holds(condition):
                return self._value(value)
        raise Undefined

    def _rounded_down(self, x: Value) -> Value:
        x = real_part(x)
        if isinstance(x, float):
            return x
        if isinstance(x, fmpq):
            nearest = fmpq((x + fmpq(1, 2)).floor())
        elif abs(x) < arb((1, self.bits - 8)) and x.rad() < 0.25:
            nearest = fmpq((x.mid() + 0.5).floor().unique_fmpz())
        else:
            return x + arb(-0.5, 0.5)
        if not self.is_literal and abs(x - nearest) <= WHOLE_TOLERANCE * abs(nearest):
            return nearest
        return nearest if self._sign(x - nearest) >= 0 else nearest - 1

    def _floor(self, x: sp.Expr) -> Value:
        return self._rounded_down(self._value(x))

    def _ceiling(self, x: sp.Expr) -> Value:
        return -self._rounded_down(-self._value(x))

    def _remainder(self, x: sp.Expr, divisor: sp.Expr = sp.S.One) -> Value:
        top, bottom = self._value(x), self._value(divisor)
        ratio = multiply(top, power(bottom, -ONE))
        whole = fmpq(ratio.floor()) if isinstance(ratio, fmpq) else self._rounded_down(ratio)
        return add(top, -multiply(whole, bottom))

    def _signum(self, x: sp.Expr) -> Value:
        value = self._value(x)
        return value.sgn() if isinstance(value, acb) else fmpq(self._sign(value))

    def _heaviside(self, x: sp.Expr, at_zero: sp.Expr) -> Value:
        sign = self._sign(self._value(x))
        return fmpq(int(sign > 0)) if sign else self._value(at_zero)

    def _impulse(self, x: sp.Expr, *order: sp.Expr) -> Value:
        return ZERO if self._sign(self._value(x)) else math.inf

    def _kronecker_delta(self, i: sp.Expr, j: sp.Expr) -> Value:
        return ZERO if self._compare(i, j) else ONE


_JUMPING_FUNCTIONS: dict[type, Callable[..., Value]] = {
    sp.Piecewise: BallEvaluation._piecewise,
    sp.floor: BallEvaluation._floor,
    sp.ceiling: BallEvaluation._ceiling,
    sp.frac: BallEvaluation._remainder,
    sp.Mod: BallEvaluation._remainder,
    sp.sign: BallEvaluation._signum,
    sp.Heaviside: BallEvaluation._heaviside,
    sp.DiracDelta: BallEvaluation._impulse,
    sp.KroneckerDelta: BallEvaluation._kronecker_delta,
}
