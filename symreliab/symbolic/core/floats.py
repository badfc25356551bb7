"""Floats inside formulas.

Terms that should cancel no longer do once their coefficients are rounded. So a user's float enters the
algebra as the decimal that it prints as, with spare digits, and a result drops only those digits that it
can do without.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from fractions import Fraction

import sympy as sp

from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.precise.ball_functions import Undefined
from symreliab.symbolic.precise.balls import WIDE_BITS
from symreliab.symbolic.precise.evaluation import (
    Number,
    context,
    evaluator_of,
    exact_value,
    to_sympy,
    value_or_limit,
)

#: The digits that a formula keeps where fifteen are too few, and where it also has close poles.
KEPT_DIGITS = (50, 100)
#: Down to this size a probability, or its complement, keeps twelve digits.
SMALLEST_KEPT = 1e-35
#: A constant is computed to this precision, which holds its distance from one down to ``SMALLEST_KEPT``.
CONSTANT_BITS = 200
#: An exact power or gamma function of a greater order would have thousands of digits.
LARGEST_EXACT_ORDER = 3000
#: SymPy gives a float64 a few more bits than its 53 at times.
FLOAT64_BITS = 56
#: A number that is further than this share from its proved value has been lost to cancellation.
LOST_LEVEL = 1e-12
_FACTORIALS = (sp.gamma, sp.uppergamma, sp.lowergamma, sp.factorial, sp.binomial)
#: The times at which a rounded formula is compared with the one that has all its digits.
_PROBES = (1e-20, 1e-9, 0.013, 1e5, 1e14)


def _is_wide(number: sp.Float) -> bool:
    return bool(number._prec > WIDE_BITS - 8)


def _with_floats(expression: sp.Basic, change: Callable[[sp.Float], sp.Expr]) -> sp.Basic:
    if expression.is_Float:
        return change(expression)
    return expression.xreplace({number: change(number) for number in expression.atoms(sp.Float)})


def _fraction(number: sp.Float) -> sp.Rational | None:
    """The short fraction that a float of many digits stands for, if there is one."""
    if not 1e-300 < abs(number) < 1e300:
        return sp.S.Zero if number.is_zero else None
    binary = sp.Rational(number)
    value, digits = Fraction(binary.p, binary.q), int(0.3 * number._prec)
    unit = Fraction(10) ** int(context().log10(abs(float(number))))
    short = (value / unit).limit_denominator(10 ** (digits * 2 // 5)) * unit
    return sp.Rational(short) if abs(short - value) <= abs(value) / 10 ** (digits - 12) else None


def exact(expression: sp.Basic) -> sp.Basic:
    """The expression with a fraction for each float: the decimal that it prints as, or stands for."""

    def fraction(number: sp.Float) -> sp.Expr:
        if number._prec < 100:
            return sp.Rational(str(sp.Float(number, 15)))
        found = _fraction(number)
        return sp.Rational(str(number)) if found is None else found

    return _with_floats(expression, fraction)


def widen(expression: sp.Basic) -> sp.Basic:
    """The expression with spare digits for each float64, which is read as its shortest decimal."""

    def wide(number: sp.Float) -> sp.Expr:
        value = float(number)
        if number._prec > FLOAT64_BITS or not 1e-300 < abs(value) < 1e300:
            return number
        return sp.Float(repr(value), precision=WIDE_BITS)

    return _with_floats(expression, wide)


def orders_in(expression: sp.Basic) -> set[sp.Symbol]:
    """The symbols in exponents and in the orders of gamma functions, within nodes too."""
    found: set[sp.Symbol] = set()
    for part in expression.atoms(sp.Pow, *_FACTORIALS, Deferred):
        if isinstance(part, Deferred):
            inner = orders_in(sp.Tuple(*part.body.expressions))
            orders = [
                value for name, value in zip(part.body.parameters, part.values, strict=True) if name in inner
            ]
        else:
            orders = [part.exp if part.is_Pow else part.args[0]]
        found |= sp.Tuple(*orders).free_symbols
    return found


def is_expensive_order(value: sp.Expr) -> bool:
    """Whether an exact power or gamma function of this order would have thousands of digits."""
    return bool(
        value.is_Rational and value and not 1 / LARGEST_EXACT_ORDER < abs(value) < LARGEST_EXACT_ORDER
    )


def _rounded(expression: sp.Basic) -> sp.Basic:
    """The expression with float64 for each float that has spare digits."""
    return _with_floats(expression, lambda x: sp.Float(x, precision=53) if _is_wide(x) else x)


def _padded(expression: sp.Basic) -> sp.Basic:
    """The expression with fifteen digits that zeros follow, so that ``subs`` computes with more."""
    return _with_floats(
        expression, lambda x: sp.Float(str(x.evalf(15)), KEPT_DIGITS[0]) if _is_wide(x) else x
    )


def _kept(expression: sp.Basic, digits: int, outside: bool = True) -> sp.Basic:
    """The expression with this many digits, and short fractions for coefficients that have no last digit.

    Whatever meets a symbol stays a float, so that SymPy computes with its digits after ``subs``.
    """
    if expression.is_Float and _is_wide(expression):
        found = _fraction(expression) if outside else None
        # A fraction has a last decimal digit if its denominator divides a power of ten.
        endless = found is not None and pow(10, 200, found.q) and len(str(found)) < 30
        return found if endless else sp.Float(expression, digits)
    if not expression.has(sp.Float) or not expression.args:
        return expression
    bare = expression.is_Mul and any(part.as_base_exp()[0].is_Symbol for part in expression.args)
    outside = outside and not bare and (expression.is_Add or expression.is_Mul)
    return expression.func(*(_kept(part, digits, outside) for part in expression.args))


def _probed(expression: sp.Expr, times: Collection[sp.Symbol], probes: Sequence[float]) -> list[Number]:
    """The values at some times, with ordinary values for the other symbols."""
    mp, symbols = context(), list(sp.ordered(expression.free_symbols))
    ordinary = {x: mp.mpf(1 if x.is_integer else 0.7) for x in symbols}
    with mp.workprec(170):
        return [
            value_or_limit(expression, ordinary | {x: mp.mpf(time) for x in symbols if x in times})
            for time in probes
        ]


def _cancels(expression: sp.Expr, times: Collection[sp.Symbol], probes: Sequence[float]) -> bool:
    """Whether one of its sums would lose digits in float64."""
    sums = [
        total for total in expression.atoms(sp.Add) if total.has(sp.Function, sp.Pow) and total.has(*times)
    ]
    for time in probes:
        for total in sp.ordered(sums):
            terms = [_probed(term, times, [time])[0] for term in total.args]
            if abs(sum(terms)) < 1e-4 * max(map(abs, terms)):
                return True
    return False


def _keeps_digits(values: Sequence[Number], truths: Sequence[Number], probes: Sequence[float]) -> bool:
    """Whether the values are right, and so are their distances from one and from the time itself."""
    mp = context()
    known = [row for row in zip(values, truths, probes, strict=True) if mp.isfinite(row[1])]
    size = min(1, max((abs(truth) for _, truth, _ in known), default=0))
    with mp.workprec(170):
        return all(
            abs(value - truth) <= 1e-12 * max(abs(truth - level), SMALLEST_KEPT * (level or size))
            or abs(truth) > 1e100
            for value, truth, time in known
            for level in (0, 1, time)
        )


def _constant(value: sp.Float, levels: Iterable[sp.Expr]) -> sp.Expr:
    """A number with fifteen digits of its distance from a level that it is very near to."""
    gaps = [abs(value / level - 1) for level in levels if level.is_Number and level.is_positive]
    lost = max((-context().log10(float(gap)) for gap in gaps if SMALLEST_KEPT < gap < 1e-5), default=0)
    return sp.Float(value, 16 + int(lost)) if lost else sp.Float(value, precision=53)


def _number(constant: sp.Expr) -> sp.Expr:
    """The value of a closed form, with all the digits that a result may keep of it."""
    try:
        with context().workprec(CONSTANT_BITS):
            value = to_sympy(value_or_limit(constant, {}), CONSTANT_BITS)
    except ModelError:  # it has a function that only SymPy can compute
        value = sp.nan
    return constant.evalf(60, maxn=150) if value is sp.nan else value


def settle(expression: sp.Expr, points: Sequence[sp.Expr] = ()) -> sp.Expr:
    """A result of widened floats, with the fewest digits that keep small probabilities accurate.

    ``points`` are the times at which it was taken. Without them, any symbol may be one.
    """
    if not any(map(_is_wide, expression.atoms(sp.Float))):
        return expression
    if any(node.cancels for node in expression.atoms(Deferred)):
        return _kept(expression, KEPT_DIGITS[0])
    if expression.has(Deferred, sp.core.function.AppliedUndef, sp.RootSum):
        return _rounded(expression)
    if not expression.free_symbols:
        value = expression if expression.is_Float else _number(expression)
        # Constants such as pi stay in sight, unless rounding would spoil the terms that they are in.
        if not value.is_Float or (not expression.is_Float and abs(_rounded(expression) / value - 1) < 1e-14):
            return _rounded(expression)
        return _constant(value, [sp.S.One, *points])
    times = sp.Tuple(*points).free_symbols or expression.free_symbols
    starts = [point for time in sp.ordered(times) for point in kinks_of(expression, time) if point.is_Number]
    probes = [*_PROBES, *(1.001 * float(point) for point in starts[:3] if point.is_finite and point > 0)]
    try:
        truths = _probed(expression, times, probes)
        # The tiniest time comes last, since a special function can need thousands of bits there.
        cancels = _cancels(expression, times, [*probes, 1e-250])
    except ModelError:  # it has no numeric definition
        return _rounded(expression)
    for form in ((_padded if cancels else _rounded)(expression), _kept(expression, KEPT_DIGITS[0])):
        if _keeps_digits(_probed(form, times, probes), truths, probes):
            return form
    return _kept(expression, KEPT_DIGITS[1])


def _proved_value(formula: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr | None:
    """The real value of a closed form at floats, from ball arithmetic; None if it cannot be proved."""
    numbers = {symbol: values.get(symbol, symbol) for symbol in formula.free_symbols}
    if not all(number.is_Number and number.is_finite for number in numbers.values()):
        return None
    if formula.has(Deferred) or not sp.Tuple(formula, *numbers.values()).has(sp.Float):
        return None
    point = {symbol: exact_value(widen(number)) for symbol, number in numbers.items()}
    # A logarithm that was built without evaluation may still hold its base as a second argument.
    evaluator = evaluator_of(widen(formula.replace(sp.log, sp.log)))
    try:
        found = evaluator.enclose(point, FLOAT64_BITS)
    except (ModelError, Undefined):
        return None
    if not (found.is_finite and found.is_proved and found.relative_error < LOST_LEVEL):
        return None
    with context().workprec(FLOAT64_BITS):
        value = found.number()
    return None if value.imag else sp.Float(to_sympy(value, FLOAT64_BITS), precision=53)


def recomputed_if_lost(result: sp.Expr, formula: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The result of putting floats into a formula, or its proved value if their spare digits were too few.

    For example, 1 - erf(20.0) cancels in 175 digits, and SymPy makes it exactly zero.
    """
    if not all(key.is_Symbol for key in values):
        return result
    value = _proved_value(formula, values)
    if value is None:
        return result
    if result.has(sp.nan, sp.zoo):
        return value
    number = result.evalf()
    is_lost = number.is_Number and bool(abs(number - value) > LOST_LEVEL * abs(value))
    return value if is_lost else result


def _in_floats(expression: sp.Basic) -> sp.Basic:
    """The expression with a long float for each constant part, but small integers and exponents kept."""
    if expression.is_number and not expression.has(sp.RootSum):
        small = expression.is_Integer and abs(expression) < 1000
        return expression if small else expression.evalf(WIDE_BITS * 3 // 10, maxn=400)
    if isinstance(expression, (sp.RootSum, Deferred)) or not expression.args or expression.is_Indexed:
        return expression
    if expression.is_Pow:
        return _in_floats(expression.base) ** expression.exp
    return expression.func(*map(_in_floats, expression.args))


def in_floats_of(source: sp.Basic, formula: sp.Expr) -> sp.Expr:
    """A formula that was derived from ``exact(source)``, in floats again if the source has any."""
    floats = source.atoms(sp.Float)
    if not floats:
        return formula
    wide = _in_floats(formula)
    return wide if any(map(_is_wide, floats)) else settle(wide)


def refold(product: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Symbol, sp.Expr] | None:
    """Undo SymPy's (t/b)**k = t**k / b**k where b**k is near the end of float64's range.

    It gives the other factors, 1 / b, t and k.
    """
    coefficient, rest = product.as_coeff_Mul()
    if coefficient.is_finite and not 1e-100 < abs(coefficient) < 1e100:
        size = sp.Float(coefficient, 40)
        for factor in sp.Mul.make_args(rest):
            if factor.is_Pow and factor.base.is_Symbol and factor.exp.is_Number and abs(factor.exp) > 5:
                return sp.sign(size) * rest / factor, abs(size) ** (1 / factor.exp), factor.base, factor.exp
    return None
