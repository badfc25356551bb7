"""Numerical checks of derived formulas at sample values of their symbols.

A check near one alone would pass a formula that holds for one period, or for one sign. So the points also
run over decades, past each breakpoint, and through zero for a symbol of either sign.
"""

import cmath
import math
import random
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

import sympy as sp
from sympy.functions.special.hyper import TupleArg

from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.core.border import compile_expression
from symreliab.symbolic.core.breakpoints import kinks_of, moved_kinks
from symreliab.symbolic.core.budget import precise_points
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.sealed import AsInKernel
from symreliab.symbolic.precise.evaluation import Scope, context, evaluate_roughly, value_or_limit

Point = list[float]
Trust = Callable[[Scope, complex], bool]
TOLERANCE = 1e-7
#: How far a time is moved, a parameter, and a shape, whose decades no quadrature would survive.
TIME_STRETCHES, STRETCHES, SHAPE_STRETCHES = (1e-3, 13.0, 400.0), (0.2, 13.0), (6.0,)
#: Where a periodic function is sampled, in periods.
TURNS = (0.7, 1.3, 4.6)
#: The ranges of the first sample points. The first lies below one, where probabilities are valid.
FIRST_RANGES = ((0.15, 0.45), (2.2, 3.9))
#: The range of the usual sample points, how many there are, and the range of those after them.
USUAL_RANGE, USUAL_COUNT, WIDE_RANGE = (0.3, 3.0), 30, (0.03, 40.0)
#: How many points are tried in the search for one in each branch of a formula, and how many at least.
MOST_TRIES, LEAST_TRIES = 3000, 90
#: Only so many symbols are moved to far points, each past so many landmarks.
MOVED_SYMBOLS, LANDMARK_LIMIT = 8, 12


def has_either_sign(symbol: sp.Symbol) -> bool:
    """Whether a symbol is declared real and nothing more."""
    return bool(symbol.is_real and symbol.is_nonnegative is None and symbol.is_nonpositive is None)


def _range_for(turn: int) -> tuple[float, float]:
    if turn < len(FIRST_RANGES):
        return FIRST_RANGES[turn]
    return USUAL_RANGE if turn < USUAL_COUNT else WIDE_RANGE


def sample_points(symbols: Sequence[sp.Symbol], count: int) -> Iterator[Point]:
    """Repeatable values that obey the symbols' assumptions. A symbol with none is taken as positive."""
    generator = random.Random(1)
    signed = [symbol for symbol in symbols if has_either_sign(symbol)]
    for turn in range(count):
        low, high = _range_for(turn)
        point = []
        for symbol in symbols:
            value = math.exp(generator.uniform(math.log(low), math.log(high)))
            value = float(math.ceil(2 * value)) if symbol.is_integer else value
            # The bits of the turn run through every combination of signs for up to three symbols.
            is_negative = symbol in signed and (turn >> (signed.index(symbol) % 3)) & 1
            point.append(-value if symbol.is_nonpositive or is_negative else value)
        yield point


def _scope(symbols: Sequence[sp.Symbol], point: Point) -> Scope:
    return dict(zip(symbols, map(context().mpf, point), strict=True))


def values_at(
    expression: sp.Expr, symbols: Sequence[sp.Symbol], points: Iterable[Point]
) -> Iterator[complex]:
    """Values at the points, NaN where there is no trustworthy one."""
    deferred = expression.has(Deferred)
    for point in points:
        try:
            with collect_errors() as errors, context().workprec(80), precise_points(1000):
                if deferred:
                    value = compile_expression(symbols, expression)(*point)
                else:
                    value = complex(value_or_limit(expression, _scope(symbols, point)))
        except ModelError:
            value = math.nan
        yield math.nan if errors else value


def sampled_values(expression: sp.Expr, symbols: Sequence[sp.Symbol], count: int) -> Iterator[complex]:
    """Values at the sample points, NaN where there is no trustworthy one."""
    return values_at(expression, symbols, sample_points(symbols, count))


def _truths(tests: Iterable[sp.Basic], symbols: Sequence[sp.Symbol], point: Point) -> tuple[bool, ...]:
    """Which tests hold at a point; nothing at a pole, or where complex numbers would be compared."""
    scope = _scope(symbols, point)
    with context().workprec(60):
        marks = [evaluate_roughly(sp.Piecewise((1, test), (0, True)), scope) for test in tests]
    return () if any(map(context().isnan, marks)) else tuple(map(bool, marks))


def _provisos(formula: sp.Expr) -> list[sp.Basic]:
    """The conditions outside which a formula claims no value."""
    return [part.args[0].cond for part in sp.ordered(formula.atoms(sp.Piecewise)) if len(part.args) == 1]


def _points_for(formula: sp.Expr, symbols: Sequence[sp.Symbol], count: int) -> list[Point]:
    """Sample points at which a formula claims a value, with one more for each branch that they all miss."""
    tests = list(sp.ordered(test for test in formula.atoms(sp.Rel) if not test.has(Deferred)))
    if not tests:
        return list(sample_points(symbols, count))
    provisos, seen = _provisos(formula), set()
    chosen: list[Point] = []
    for turn, point in enumerate(sample_points(symbols, MOST_TRIES)):
        if not all(_truths(provisos, symbols, point)):
            continue
        case = _truths(tests, symbols, point)
        if case not in seen or len(chosen) < count:
            chosen.append(point)
            seen.add(case)
        enough = len(chosen) >= count and (turn > LEAST_TRIES or len(seen) == 2 ** len(tests))
        if enough or len(chosen) >= 3 * count or not symbols:
            break
    return chosen


def _landmarks(expression: sp.Basic, symbol: sp.Symbol) -> list[sp.Expr]:
    """Values of a symbol at which a formula changes, or by which a periodic part has come round."""
    kinks = kinks_of(expression, symbol)
    found = [*kinks[:4], *kinks[4:][-1:]]
    for part in sp.ordered(expression.atoms(sp.sin, sp.cos, sp.tan, sp.Mod, sp.frac)):
        period = {sp.Mod: part.args[-1], sp.frac: 1}.get(type(part), 2 * sp.pi)
        found += moved_kinks([turn * period for turn in TURNS], part.args[0], symbol)
    for node in sp.ordered(expression.atoms(Deferred)):
        if symbol in node.operands and len(node.body.variables) == 1:
            variable, inner, *_ = node.opened()
            found += _landmarks(inner, variable)
    return [point for point in dict.fromkeys(found) if not point.has(symbol, Deferred)]


def _shapes(expression: sp.Basic) -> set[sp.Symbol]:
    """The symbols that are exponents, orders or counts."""
    found = {symbol for symbol in expression.free_symbols if symbol.is_integer}
    for part in expression.atoms(sp.Pow, sp.gamma, sp.uppergamma, sp.lowergamma, TupleArg):
        if isinstance(part, TupleArg):
            found |= part.free_symbols
        else:
            found |= (part.exp if part.is_Pow else part.args[0]).free_symbols
    return found


def _far_points(both: sp.Tuple, symbols: Sequence[sp.Symbol], start: Point) -> Iterator[Point]:
    """The start with one symbol at a time moved: over decades, past landmarks, across zero and onto it."""
    times = sp.Tuple(*(operand for node in both.atoms(Deferred) for operand in node.operands)).free_symbols
    stretches = dict.fromkeys(times, TIME_STRETCHES) | dict.fromkeys(_shapes(both), SHAPE_STRETCHES)
    for position, (symbol, value) in enumerate(zip(symbols, start, strict=True)):
        moves = [-value, 0.0] if has_either_sign(symbol) else []
        if not symbol.is_integer and position < MOVED_SYMBOLS:
            moves += [value * stretch for stretch in stretches.get(symbol, STRETCHES)]
            marks = (
                next(values_at(mark, symbols, [start])) for mark in _landmarks(both, symbol)[:LANDMARK_LIMIT]
            )
            moves += [1.07 * mark.real for mark in marks if 0 < mark.real * value < math.inf]
        yield from ([*start[:position], move, *start[position + 1 :]] for move in dict.fromkeys(moves))


def _is_near(value: complex, truth: complex) -> bool:
    return value == truth or abs(value - truth) <= TOLERANCE * min(abs(truth), abs(value)) + 1e-290


def agrees(formula: sp.Expr, definition: sp.Expr, count: int = 5, trusted: Trust | None = None) -> bool:
    """Whether a formula matches its definition wherever that can be computed, and it can be somewhere.

    ``trusted`` gives a second opinion on the definition's value where that is infinite, as an overflow is
    too, or differs from the formula's, as it may outside the parameters' domain.
    """
    symbols = list(sp.ordered(formula.free_symbols | definition.free_symbols))
    # High precision would take seconds for a point at which a node's kernel fails. Such points are left out.
    is_kernel = isinstance(definition, Deferred) and definition.operands
    numeric = AsInKernel.build([sp.Dummy()], [definition], 1) if is_kernel else definition
    confirmed: dict[bool, Point] = {}  # by whether the value is finite

    def is_refuted(point: Point, truth: complex) -> bool:
        near, finite = _is_near(next(values_at(formula, symbols, [point])), truth), abs(truth) < math.inf
        if trusted and not (near and finite) and not trusted(_scope(symbols, point), truth):
            return False
        confirmed.setdefault(finite, point)
        return not near

    points = _points_for(formula, symbols, count if symbols else 1)
    truths = zip(points, values_at(numeric, symbols, points), strict=True)
    if any(not cmath.isnan(truth) and is_refuted(point, truth) for point, truth in truths):
        return False
    if True not in confirmed:  # divergence alone says nothing of a formula for the other cases
        return bool(confirmed) and formula.is_infinite is True
    provisos, both = _provisos(formula), sp.Tuple(formula, definition)
    # Far out, entire series can cancel to thousands of digits.
    entire = (part for part in formula.atoms(sp.hyper) if len(part.ap) <= len(part.bq))
    series = [sp.Abs(part.argument, evaluate=False) < 600 for part in entire]
    points = [
        point
        for point in _far_points(both, symbols, confirmed[True])
        if all(_truths(provisos, symbols, point)) and all(_truths(series, symbols, point))
    ]
    truths = zip(points, values_at(numeric, symbols, points), strict=True)
    # Near the ends of its range, float64 has lost the digits of some step.
    return not any(1e-100 < abs(truth) < 1e100 and is_refuted(point, truth) for point, truth in truths)


def is_stable(formula: sp.Expr, variables: Collection[sp.Symbol]) -> bool:
    """Whether float64 alone keeps a formula's digits from very small to very large values of its variables.

    That is what a kernel needs of a formula that it calls, since it cannot fall back on high precision.
    """
    if not formula.has(sp.Add):
        return True
    symbols = list(sp.ordered(formula.free_symbols))
    points = [
        [
            value * stretch if symbol in variables else value
            for symbol, value in zip(symbols, point, strict=True)
        ]
        for point in _points_for(formula, symbols, 2)[:2]
        for stretch in ((1e-12, 1e-6, 1e-3, 1e2, 1e6, 1e12) if formula.has(*variables) else (1,))
    ]
    x = next((symbol for symbol in symbols if symbol in variables), sp.Dummy())
    if formula.has(sp.hyper) and not formula.has(sp.oo, Deferred):
        # Its argument may round onto the singular point 1 in any precision.
        with context().workprec(80):
            if any(context().isinf(value_or_limit(formula, _scope(symbols, point))) for point in points):
                return False
    kernel = AsInKernel.build([x], [formula], x if formula.has(x) else 1)
    plain = values_at(kernel, symbols, points)
    # Near underflow there are no digits to keep, and a large exponent's rounding is no fault of the formula.
    return all(
        abs(value - truth) <= 1e-9 * abs(truth)
        for value, truth in zip(plain, values_at(formula, symbols, points), strict=True)
        if 1e-200 < abs(truth) < 1e200 and not truth.imag
    )
