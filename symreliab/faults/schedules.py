"""The schedule of a tree's proof tests: their common period, cut at every test."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from symreliab.faults.units import ProofTested
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.floats import exact

#: How many tests there may be in the common period of a tree's units.
TEST_LIMIT = 5000
#: How many tests may have an order that depends on symbols. Sorting more makes the formula explode.
UNORDERED_LIMIT = 4


class Piece(NamedTuple):
    """A stretch with no test: its length, and for each unit the time since its last test at the start."""

    length: sp.Expr
    phases: tuple[sp.Expr, ...]


class _Schedule(NamedTuple):
    """A unit's tests, measured in intervals of the first unit and from one of that unit's tests."""

    step: sp.Expr
    first: sp.Expr


def _schedule(unit: ProofTested, reference: ProofTested) -> _Schedule:
    base = exact(reference.interval)
    step = sp.cancel(exact(unit.interval) / base)
    if not step.is_Rational:
        raise ModelError(
            f"the test intervals {reference.interval} and {unit.interval} have no known common period; "
            "give numbers, or multiples of one symbol"
        )
    shift = sp.cancel(exact(unit.offset) / base - exact(reference.offset) / base)
    return _Schedule(step, shift - step * sp.floor(shift / step))


def pieces_of_period(units: Sequence[ProofTested]) -> list[Piece]:
    """The common period of some units, cut at every test."""
    schedules = [_schedule(unit, units[0]) for unit in units]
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

    def phase(schedule: _Schedule, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """The time since the schedule's last test, at the start of the piece from low to high."""
        step, first = schedule
        if order_is_known or len(tests) != 2:
            middle = (low + high) / 2
            return low - first - step * sp.floor((middle - first) / step)
        # Two tests take turns whatever the offset is, so the formula needs no floor.
        if first == 0:
            return low
        return period - first if low == 0 else sp.S.Zero

    base, pieces = units[0].interval, []
    for low, high in pairwise([*cuts, period]):
        phases = {schedule: phase(schedule, low, high) * base for schedule in distinct}
        pieces.append(Piece((high - low) * base, tuple(phases[schedule] for schedule in schedules)))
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
