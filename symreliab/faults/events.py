"""What a tree asks of its events, at a time and in the long run. Each function serves symbols and arrays."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from symreliab.faults.units import AlternatingRenewal, ProofTested, RepairableUnit
from symreliab.lifetimes.base.lifetime import Atoms, Lifetime
from symreliab.lifetimes.operations.systems import Coherent
from symreliab.modelling.domains import PROBABILITY
from symreliab.modelling.types import Argument, Scalar, Value
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, NoSteadyStateError
from symreliab.symbolic.core.floats import exact

Event: TypeAlias = Lifetime | RepairableUnit
#: How many tests there may be in the common period of a tree's units.
TEST_LIMIT = 5000


class OnDemand(Lifetime):
    """An event that has occurred from the start, with some probability, or else never does."""

    domains = {"probability": PROBABILITY}

    def __init__(self, probability: Scalar) -> None:
        self._store(probability=probability)

    @cached_property
    def _floats(self) -> list[float]:
        """What ``at_time`` gives, for a probability that is a number."""
        chance = float(self.probability)
        return [1 - chance if chance < 0.9 else float(1 - self.probability), chance, 0.0]

    def _sf(self, t: sp.Expr) -> sp.Expr:
        return 1 - self.probability

    def _cdf(self, t: sp.Expr) -> sp.Expr:
        return self.probability

    def _density(self, t: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def _sample(self, generator: np.random.Generator, count: int) -> Array:
        return np.where(generator.random(count) < float(self.probability), 0.0, np.inf)


class TopEvent(Coherent):
    """See ``FaultTree.lifetime``."""

    def _call(self) -> tuple[str, list[object], dict[str, object]]:
        return "top_event", [as_given(law) for law in self.laws], {}

    def _atoms(self) -> Atoms:
        at_once = self._ending([0 if isinstance(law, OnDemand) else 1 for law in self.laws], min, max) == 0
        later = tuple(atom for atom in super()._atoms() if not (at_once and atom[0] == 0))
        return ((sp.S.Zero, self._cdf(sp.S.Zero)), *later) if at_once else later

    def _has_all_moments(self) -> bool:
        return self._ending([int(not law._has_all_moments()) for law in self.laws], min, max) == 0


def as_event(value: object, name: sp.Symbol) -> Event:
    """An event's model, given that or its probability."""
    if isinstance(value, (Lifetime, RepairableUnit)):
        return value
    if not isinstance(value, (float, int, sp.Expr)) and not hasattr(value, "__float__"):
        raise ModelError(
            f"the event {name} must have a probability, a Lifetime or a repairable unit, got {value!r:.60}"
        )
    return OnDemand(PROBABILITY.expression(value, f"the probability of {name}"))


def as_given(model: Event) -> Event | sp.Expr:
    """The inverse of ``as_event``."""
    return model.probability if isinstance(model, OnDemand) else model


def at_time(model: Event, t: Argument, density: bool) -> list[Value]:
    """The chance that the event has not occurred at t, the chance that it has and, if asked, its rate."""
    if isinstance(model, OnDemand):
        chances = [1 - model.probability, model.probability, 0] if isinstance(t, sp.Expr) else model._floats
        return [*chances[: 2 + density]]
    if isinstance(model, Lifetime):
        if density and model._atoms():
            raise ModelError(f"the frequency needs lives with densities, but {model} can end at a fixed age")
        return [model.sf(t), model.cdf(t), *([model.pdf(t)] if density else [])]
    down = model.unavailability(t)
    # One inversion serves for both, unless the availability is the small one.
    up = 1 - down if not isinstance(down, sp.Expr) and np.all(down < 0.9) else model.availability(t)
    return [up, down, *([model.frequency(t)] if density else [])]


def in_long_run(model: Event) -> list[sp.Expr]:
    """The same three in the steady state, each averaged over time."""
    if isinstance(model, RepairableUnit):
        return [model.steady_availability(), model.steady_unavailability(), model.steady_frequency()]
    if isinstance(model, OnDemand):
        return [1 - model.probability, model.probability, sp.S.Zero]
    ever = sp.S.One if model._has_all_moments() else model.laplace(0)
    return [1 - ever, ever, sp.S.Zero]


def at_phase(unit: ProofTested, since: Value, kind: str) -> Value:
    """One of those in the long run, at a time since a test. An ageing unit's is dear, so none is repeated."""
    if not isinstance(since, np.ndarray):
        return unit._at_phase(since, kind)
    distinct, places = np.unique(since, return_inverse=True)
    return unit._at_phase(distinct, kind)[places].reshape(since.shape)


def _keeps_step(model: Event) -> bool:
    """Whether a unit's cycles are all multiples of a time that the period of the tests does not show."""
    if isinstance(model, AlternatingRenewal):
        return model.up._is_discrete() and model.down._is_discrete()
    if (
        not isinstance(model, ProofTested)
        or not (steps := model.lifetime._upper() / model.interval).is_finite
    ):
        return False
    if model.free_symbols:
        return model.lifetime._is_discrete()
    if float(steps) > 10**6:
        return False
    failed = model.lifetime.cdf(float(model.interval) * np.arange(1.0, math.ceil(float(steps)) + 1))
    return math.gcd(*(np.flatnonzero(np.diff(failed, prepend=0) > 0) + 1).tolist()) > 1


def require_mixing(models: Sequence[Event]) -> None:
    """Refuse units whose long-run averages do not combine, since they stay in step with others for ever."""
    for unit in {model for model in models if isinstance(model, RepairableUnit)}:
        unit._require_a_mean()
    stepping = {model for model in set(models) if _keeps_step(model)}
    periodic = [model for model in models if model in stepping or isinstance(model, ProofTested)]
    if stepping and len(periodic) > 1:
        first = next(model for model in periodic if model in stepping)
        raise NoSteadyStateError(
            f"{first} is renewed only at multiples of a fixed time, so it stays in step with the other "
            "periodic units; average probability(t) over their period instead"
        )


class Piece(NamedTuple):
    """A stretch with no test: its length, and for each unit the time since its last test at the start."""

    length: sp.Expr
    phases: tuple[sp.Expr, ...]


def pieces_of_period(units: Sequence[ProofTested]) -> list[Piece]:
    """The common period of some units, cut at every test."""
    base = units[0].interval
    intervals = [sp.cancel(exact(unit.interval) / exact(base)) for unit in units]
    for unit, interval in zip(units, intervals, strict=True):
        if not interval.is_Rational:
            raise ModelError(
                f"the test intervals {base} and {unit.interval} have no known common period; "
                "give numbers, or multiples of one symbol"
            )
    period = sp.Rational(math.lcm(*(x.p for x in intervals)), math.gcd(*(x.q for x in intervals)))
    # Only the offsets from one unit's tests matter.
    shifts = [
        sp.cancel(exact(unit.offset) / exact(base) - exact(units[0].offset) / exact(base)) for unit in units
    ]
    schedules = dict.fromkeys(zip(intervals, shifts, strict=True))
    if (count := sum(period / interval for interval, _ in schedules)) > TEST_LIMIT:
        raise ModelError(
            f"the common period of the test intervals holds {count} tests, past the limit of {TEST_LIMIT}; "
            "round the intervals to multiples of one step"
        )
    starts = {(step, shift): shift - step * sp.floor(shift / step) for step, shift in schedules}
    times = {start + n * step for (step, _), start in starts.items() for n in range(period / step)}
    known = all(time.is_number for time in times)
    cuts = sorted(times) if known else _in_order([*sp.ordered(times - {sp.S.Zero})])
    pieces = []
    for low, high in pairwise([*cuts, period]):
        middle = (low + high) / 2
        phases = {
            (step, shift): low - start - step * sp.floor((middle - start) / step)
            for (step, shift), start in starts.items()
        }
        if not known and len(times) == 2:
            phases = {
                key: low if start == 0 else (period - start) * int(low == 0) for key, start in starts.items()
            }
        pieces.append(
            Piece(
                (high - low) * base, tuple(phases[key] * base for key in zip(intervals, shifts, strict=True))
            )
        )
    return pieces


def _in_order(times: list[sp.Expr]) -> list[sp.Expr]:
    """Zero, then times whose order depends on symbols, sorted by minima and maxima."""
    if len(times) > 4:
        raise ModelError(
            "too many tests in one period have an unknown order; give the offsets as numbers, or as "
            "fractions of the interval"
        )
    for end in range(len(times) - 1, 0, -1):
        for n in range(end):
            pair = times[n : n + 2]
            times[n : n + 2] = sp.Min(*pair, evaluate=False), sp.Max(*pair, evaluate=False)
    return [sp.S.Zero, *times]
