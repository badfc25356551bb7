"""Numerical checks of derived formulas at sample values of their symbols."""

import math
import random
from collections.abc import Collection, Iterable, Iterator, Sequence

import sympy as sp

from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.core.border import compile_expression
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.sealed import Sealed
from symreliab.symbolic.precise.evaluation import context, evaluate_precisely, value_or_limit


def sample_points(symbols: Sequence[sp.Symbol], count: int) -> Iterator[list[float]]:
    """Repeatable values that obey the symbols' assumptions. A symbol with none is taken as positive."""
    generator = random.Random(1)
    for turn in range(count):
        # The first points lie below one, where probabilities are valid, and the next above it.
        low, high = ((0.15, 0.45), (2.2, 3.9), (0.3, 3.0))[min(turn, 2)]
        point = []
        for symbol in symbols:
            value = math.exp(generator.uniform(math.log(low), math.log(high)))
            value = float(math.ceil(2 * value)) if symbol.is_integer else value
            either = symbol.is_real and symbol.is_nonnegative is None and turn % 2
            point.append(-value if symbol.is_nonpositive or either else value)
        yield point


def _values_at(expression: sp.Expr, symbols: Sequence[sp.Symbol], points: Iterable) -> Iterator[complex]:
    mp = context()
    deferred = expression.has(Deferred)
    for point in points:
        try:
            with collect_errors() as errors, mp.workprec(80):
                if deferred:
                    value = compile_expression(symbols, expression)(*point)
                else:
                    value = complex(
                        value_or_limit(expression, dict(zip(symbols, map(mp.mpf, point), strict=True)))
                    )
        except ModelError:
            value = math.nan
        yield math.nan if errors else value


def sampled_values(expression: sp.Expr, symbols: Sequence[sp.Symbol], count: int) -> Iterator[complex]:
    """Values at the sample points, NaN where there is no trustworthy one."""
    return _values_at(expression, symbols, sample_points(symbols, count))


def _points_for(formula: sp.Expr, symbols: Sequence[sp.Symbol], count: int) -> list[list[float]]:
    """Sample points at which a formula claims a value, with one more for each branch that they all miss."""
    tests = sp.ordered(test for test in formula.atoms(sp.Rel) if not test.has(Deferred))
    cases = sp.Tuple(*(sp.Piecewise((1, test), (0, True)) for test in tests))
    if not cases:
        return list(sample_points(symbols, count))
    partial = [part for part in formula.atoms(sp.Piecewise) if len(part.args) == 1]
    claimed = sp.Tuple(*(sp.Piecewise((1, part.args[0].cond), (0, True)) for part in partial))
    mp, seen = context(), set()
    chosen: list[list[float]] = []
    for turn, point in enumerate(sample_points(symbols, 3000)):
        scope = dict(zip(symbols, map(mp.mpf, point), strict=True))
        try:
            if not all(evaluate_precisely(claimed, scope) if claimed else ()):
                continue
            case = tuple(evaluate_precisely(cases, scope))
        except (ArithmeticError, ValueError, TypeError):  # a pole, or a comparison of complex numbers
            case = ()
        if len(chosen) < count or case not in seen:
            chosen.append(point)
            seen.add(case)
        if len(chosen) >= 3 * count or (turn > 60 and len(chosen) >= count) or not symbols:
            break
    return chosen


def agrees(formula: sp.Expr, definition: sp.Expr, count: int = 5) -> bool:
    """Whether a formula matches its definition wherever that can be computed, and it can be somewhere."""
    symbols = list(sp.ordered(formula.free_symbols | definition.free_symbols))
    points = _points_for(formula, symbols, count if symbols else 1)
    checked = 0
    for value, truth in zip(
        _values_at(formula, symbols, points), _values_at(definition, symbols, points), strict=True
    ):
        if truth == truth:
            if not (value == truth or abs(value - truth) <= 1e-7 * min(abs(truth), abs(value)) + 1e-290):
                return False
            checked += 1
    return checked > 0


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
    plain = _values_at(Sealed.build([], [formula]), symbols, points)
    # Near underflow there are no digits to keep, and a large exponent's rounding is no fault of the formula.
    return all(
        abs(value - truth) <= 1e-9 * abs(truth)
        for value, truth in zip(plain, _values_at(formula, symbols, points), strict=True)
        if 1e-200 < abs(truth) < 1e200
    )
