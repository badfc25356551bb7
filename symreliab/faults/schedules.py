"""The schedule of a tree's proof tests: their common period, cut at every test."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from symreliab.faults.units import Schedule
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.floats import exact

#: How many tests there may be in the common period of a tree's units.
TEST_LIMIT = 5000
#: How many tests may have an order that depends on symbols. Sorting more makes the formula explode.
UNORDERED_LIMIT = 4
#: Two floats have an evident ratio if it is this near to a fraction whose denominator is at most so large.
#: The tolerance covers the rounding of both, and of a decimal that was printed with fifteen digits.
RATIO_TOLERANCE, LARGEST_DENOMINATOR = 1e-14, 100_000


class Piece(NamedTuple):
    """A stretch with no test: its length, and for each schedule the time since its last test at the start."""

    length: sp.Expr
    phases: tuple[sp.Expr, ...]


class _Grid(NamedTuple):
    """A unit's tests, measured in intervals of the first unit and from one of that unit's tests."""

    step: sp.Expr
    first: sp.Expr


def evident_ratio(time: sp.Expr, base: sp.Expr) -> sp.Expr:
    """The exact ratio of two times. For floats such as 1/12 and 1.0, it is the evident fraction."""
    if time is sp.oo:
        return time
    ratio = sp.cancel(exact(time) / exact(base))
    coefficient, rest = ratio.as_coeff_Mul()
    if not (time.has(sp.Float) or base.has(sp.Float)) or not coefficient.is_Rational:
        return ratio
    value = Fraction(coefficient.p, coefficient.q)
    simple = value.limit_denominator(LARGEST_DENOMINATOR)
    if abs(simple - value) <= Fraction(RATIO_TOLERANCE) * abs(value):
        return sp.Rational(simple) * rest
    return ratio


def _grid(unit: Schedule, reference: Schedule) -> _Grid:
    base = reference.interval
    step = evident_ratio(unit.interval, base)
    if not step.is_Rational:
        raise ModelError(
            f"the test intervals {reference.interval} and {unit.interval} have no known common period; "
            "give numbers, or multiples of one symbol"
        )
    shift = sp.cancel(evident_ratio(unit.offset, base) - evident_ratio(reference.offset, base))
    return _Grid(step, shift - step * sp.floor(shift / step))


def pieces_of_period(units: Sequence[Schedule]) -> list[Piece]:
    """The common period of some schedules, cut at every test, in units of the first interval."""
    schedules = [_grid(unit, units[0]) for unit in units]
    distinct = list(dict.fromkeys(schedules))
    steps = [schedule.step for schedule in distinct]
    period = sp.Rational(math.lcm(*(step.p for step in steps)), math.gcd(*(step.q for step in steps)))
    count = sum(period / step for step in steps)
    if count > TEST_LIMIT:
        raise ModelError(
            f"the common period of the test intervals holds {count} tests, past the limit of {TEST_LIMIT}; "
            "round the intervals to multiples of one step"
        )
    tests = {first + n * step for step, first in distinct for n in range(period / step)}
    order_is_known = all(time.is_number for time in tests)
    cuts = sorted(tests) if order_is_known else _in_order([*sp.ordered(tests - {sp.S.Zero})])

    def phase(schedule: _Grid, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """The time since the schedule's last test, at the start of the piece from low to high."""
        step, first = schedule
        if order_is_known or len(tests) != 2:
            middle = (low + high) / 2
            return low - first - step * sp.floor((middle - first) / step)
        # Two tests take turns whatever the offset is, so the formula needs no floor.
        if first == 0:
            return low
        return period - first if low == 0 else sp.S.Zero

    pieces = []
    for low, high in pairwise([*cuts, period]):
        phases = {schedule: phase(schedule, low, high) for schedule in distinct}
        pieces.append(Piece(high - low, tuple(phases[schedule] for schedule in schedules)))
    return pieces


def _in_order(times: list[sp.Expr]) -> list[sp.Expr]:
    """Zero, and then symbolic times in rising order: a bubble sort whose swaps are minima and maxima."""
    if len(times) > UNORDERED_LIMIT:
        raise ModelError(
            "too many tests in one period have an unknown order; give the offsets as numbers, or as "
            "fractions of the interval"
        )
    for end in range(len(times) - 1, 0, -1):
        for n in range(end):
            pair = times[n : n + 2]
            times[n : n + 2] = sp.Min(*pair, evaluate=False), sp.Max(*pair, evaluate=False)
    return [sp.S.Zero, *times]
