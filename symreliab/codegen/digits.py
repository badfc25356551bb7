"""Values to many digits, and intervals that surely hold them."""

import math

import mpmath
import sympy as sp
from flint import acb, fmpq

from symreliab.codegen.source import prepare
from symreliab.numeric.errors import ModelError, warn_if_inaccurate
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.inputs import as_expression
from symreliab.symbolic.precise.ball_functions import Undefined, as_ball
from symreliab.symbolic.precise.balls import accurate_bits, at_precision
from symreliab.symbolic.precise.evaluation import Evaluator, context, evaluator_of, exact_value

MOST_DIGITS = 1000
#: The ends of an enclosure are fractions, whose length is limited to this many bits.
FRACTION_BITS_LIMIT = 10_000_000


def check_digits(digits: object) -> None:
    """Refuse a number of digits that is not a whole number in the supported range."""
    if isinstance(digits, bool) or not isinstance(digits, int) or not 1 <= digits <= MOST_DIGITS:
        raise ModelError(f"digits must be an integer from 1 to {MOST_DIGITS}, got {digits!r}")


def _bits_for(digits: int) -> int:
    return math.ceil((digits + 2) * math.log2(10))


def to_digits(expression: sp.Expr, point: dict[sp.Symbol, sp.Expr], digits: int) -> mpmath.mpf:
    """The value as a number of mpmath's global context, with a warning if fewer digits are sure."""
    mp, bits = context(), max(_bits_for(digits), 53)
    values = {symbol: exact_value(value, bits) for symbol, value in point.items()}
    found = evaluator_of(expression).value_or_limit(values, bits)
    with mp.workdps(digits):
        value = found.number()
    if mp.isnan(value):
        raise ModelError(f"the expression has no value to {digits} digits at {point}")
    if found.is_finite and found.relative_error > max(10.0**-digits, 1e-300):
        ball = as_ball(found.value).str(3, more=True)
        warn_if_inaccurate(f"a value that was narrowed only to {ball}", found.relative_error, 0.0)
    return mpmath.mp.make_mpc(value._mpc_) if value.imag else mpmath.mp.make_mpf(value.real._mpf_)


def _as_rational(end: object, expr: sp.Expr) -> sp.Rational:
    mantissa, exponent = map(int, end.man_exp())  # type: ignore[attr-defined]
    if abs(exponent) > FRACTION_BITS_LIMIT:
        raise ModelError(
            f"{expr} is too large or too small to be written as a fraction; enclose its logarithm"
        )
    if exponent >= 0:
        return sp.Integer(mantissa << exponent)
    return sp.Rational.from_coprime_ints(mantissa, 1 << -exponent)


def enclosure(expr: sp.Expr | float, *, digits: int = 15) -> tuple[sp.Rational, sp.Rational]:
    r"""Two fractions between which the value of a closed form surely lies.

    .. math:: a \le x \le b, \qquad b - a \le 10^{-\text{digits}} \, |x|

    The proof is by ball arithmetic. A float counts as the binary number that it is, so type a decimal as a
    ``Rational``. If the value cannot be told from zero, and is not seen to be zero, the fractions still hold
    it but have opposite signs, and an ``AccuracyWarning`` says so.

    Parameters
    ----------
    expr : expression
        A real closed form without symbols.
    digits : int
        How many leading digits the two fractions must share, from 1 to 1000.

    Returns
    -------
    low, high : Rational

    Examples
    --------
    >>> low, high = sr.enclosure(sp.exp(100**2) * (1 - sp.erf(100)), digits=20)
    >>> sp.N(low, 20), sp.N(high, 20)
    (0.0056416137829894329036, 0.0056416137829894329036)
    """
    check_digits(digits)
    number = as_expression(expr, "expr")
    if number.free_symbols:
        names = ", ".join(sorted(map(str, number.free_symbols)))
        raise ModelError(f"an enclosure needs a number, but expr depends on {names}; substitute values first")
    formula, bits = prepare(number), _bits_for(digits)
    if formula.has(Deferred):
        raise ModelError(
            f"only a closed form can be enclosed, but {number} needs a numerical method; use evalf"
        )
    try:
        found = Evaluator(formula, is_literal=True).enclose({}, bits)
    except Undefined:
        raise ModelError(f"{number} has no value to enclose") from None
    if not found.is_finite:
        raise ModelError(f"{number} is infinite, or too near to a singularity to be enclosed")
    if not found.is_proved or found.has_assumed_tie:
        raise ModelError(f"ball arithmetic cannot decide a function or a comparison in {number}; use evalf")
    value = found.value
    if isinstance(value, fmpq):
        return (sp.Rational(int(value.p), int(value.q)),) * 2
    if isinstance(value, acb):
        if not value.imag.contains(0):
            raise ModelError(f"only a real number can be enclosed, but {number} is complex")
        value = value.real
    ball = as_ball(value)
    if accurate_bits(ball) < bits - 4:
        warn_if_inaccurate(f"the enclosure {ball.str(3, more=True)}", found.relative_error, 0.0)
    low, high = (at_precision(bits + 20, end) for end in (ball.lower, ball.upper))
    return _as_rational(low, number), _as_rational(high, number)
