"""What a tree asks of its events, at a time and in the long run. Each function serves symbols and arrays."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
import sympy as sp
from sympy.logic.boolalg import BooleanAtom

from symreliab.faults.proof_tests import ProofTested
from symreliab.faults.units import AlternatingRenewal, RepairableUnit, Schedule
from symreliab.lifetimes.base.lifetime import Atoms, Lifetime
from symreliab.lifetimes.laws.named import Exponential
from symreliab.lifetimes.operations.coherent import Coherent
from symreliab.modelling.domains import PROBABILITY
from symreliab.modelling.types import Argument, Scalar, Value
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, NoSteadyStateError
from symreliab.symbolic.nodes.abstract_laws import Law

Event: TypeAlias = Lifetime | RepairableUnit
#: Below this chance q, the difference 1 - q loses at most one digit, and need not be computed by itself.
SAFE_COMPLEMENT = 0.9
#: A life that spans more test intervals than this is not searched for a common divisor of its ages.
STEP_LIMIT = 10**6


class OnDemand(Lifetime):
    """An event that has occurred from the start, with some probability, or else never does."""

    domains = {"probability": PROBABILITY}

    def __init__(self, probability: Scalar) -> None:
        self._store(probability=probability)

    @cached_property
    def _floats(self) -> list[float]:
        """What ``at_time`` gives, for a probability that is a number."""
        chance = float(self.probability)
        if chance < SAFE_COMPLEMENT:
            return [1 - chance, chance, 0.0]
        return [float(1 - self.probability), chance, 0.0]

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
        # The top has occurred at time zero if the events that are probabilities can bring it about alone.
        ends = [int(not isinstance(law, OnDemand)) for law in self.laws]
        if self._ending(ends, min, max) != 0:
            return super()._atoms()
        later = [atom for atom in super()._atoms() if atom[0] != 0]
        return ((sp.S.Zero, self._cdf(sp.S.Zero)), *later)

    def _has_all_moments(self) -> bool:
        return self._ending([int(not law._has_all_moments()) for law in self.laws], min, max) == 0


def as_event(value: object, name: sp.Symbol) -> Event:
    """An event's model, given that or its probability."""
    if isinstance(value, (Lifetime, RepairableUnit)):
        return value
    if isinstance(value, (bool, np.bool_, BooleanAtom)):  # a house event, which is switched on or off
        return OnDemand(int(bool(value)))
    if not isinstance(value, (float, int, sp.Expr)) and not hasattr(value, "__float__"):
        raise ModelError(
            f"the event {name} must have a probability, a Lifetime or a repairable unit, got {value!r:.60}"
        )
    return OnDemand(PROBABILITY.expression(value, f"the probability of {name}"))


def as_given(model: Event) -> Event | sp.Expr:
    """The inverse of ``as_event``."""
    return model.probability if isinstance(model, OnDemand) else model


def substituted(model: Event, laws: Mapping[str, Law], symbols: Mapping[sp.Symbol, sp.Expr]) -> Event:
    """An event with values for some symbols. If its rate becomes zero, it never occurs."""
    life = model._life if isinstance(model, RepairableUnit) else model
    if isinstance(life, Exponential) and life.rate.subs(symbols).is_zero:
        return OnDemand(0)
    return model._substituted(laws, symbols)


def schedules_of(model: Event) -> tuple[Schedule, ...]:
    """The periodic tests of an event."""
    return model._schedules if isinstance(model, RepairableUnit) else ()


def at_time(model: Event, t: Argument, density: bool) -> list[Value]:
    """The chance that the event has not occurred at t, the chance that it has and, if asked, its rate."""
    if isinstance(model, OnDemand):
        if isinstance(t, sp.Expr):
            return [*in_long_run(model, density)]
        return [*model._floats[: 2 + density]]
    if isinstance(model, Lifetime):
        if not density:
            return [model.sf(t), model.cdf(t)]
        if model._atoms():
            raise ModelError(f"the frequency needs lives with densities, but {model} can end at a fixed age")
        return [model.sf(t), model.cdf(t), model.pdf(t)]
    down = model.unavailability(t)
    # One inversion serves for both chances, unless the availability is the small one.
    is_small = not isinstance(down, sp.Expr) and np.all(down < SAFE_COMPLEMENT)
    up = 1 - down if is_small else model.availability(t)
    if density:
        return [up, down, model.frequency(t)]
    return [up, down]


def in_long_run(model: Event, density: bool) -> list[sp.Expr]:
    """The values of ``at_time`` in the steady state, each averaged over time."""
    if isinstance(model, RepairableUnit):
        values = [model.steady_availability(), model.steady_unavailability()]
        if density:
            values.append(model.steady_frequency())
        return values
    if isinstance(model, OnDemand):
        ever = model.probability
    elif model._has_all_moments():
        ever = sp.S.One
    else:
        ever = model.laplace(0)
    return [1 - ever, ever, sp.S.Zero][: 2 + density]


def diagram_inputs(models: Sequence[Event], chances: Callable[[Event], Sequence[Value]]) -> list[Value]:
    """The values that a decision diagram takes: the first chance of every event, then the second, and so on.

    Equal models are asked only once.
    """
    found = {model: chances(model) for model in dict.fromkeys(models)}
    rows = [found[model] for model in models]
    return [value for column in zip(*rows, strict=True) for value in column]


def _keeps_step(model: Event) -> bool:
    """Whether a unit's cycles are all multiples of a time that the period of the tests does not show."""
    if isinstance(model, AlternatingRenewal):
        return model.up._is_discrete() and model.down._is_discrete()
    if not isinstance(model, ProofTested):
        return False
    if model.modes:  # overhauls keep the unit in step with their own schedule, which the period shows
        return model.overhaul is sp.oo and any(map(_keeps_step, model.modes))
    steps = (model.lifetime._upper() + model.repair_time) / model.interval
    if not steps.is_finite:
        return False
    if model.free_symbols:
        return model.lifetime._is_discrete()
    if float(steps) > STEP_LIMIT:
        return False
    tests = float(model.interval) * np.arange(1.0, math.ceil(float(steps)) + 1)
    failed = model.lifetime.cdf(tests - float(model.repair_time))
    finding_tests = np.flatnonzero(np.diff(failed, prepend=0) > 0) + 1
    return math.gcd(*finding_tests.tolist()) > 1


def require_mixing(models: Sequence[Event]) -> None:
    """Refuse units whose long-run averages do not combine, since they stay in step with others for ever."""
    for unit in {model for model in models if isinstance(model, RepairableUnit)}:
        unit._require_a_mean()
    stepping = {model for model in set(models) if _keeps_step(model)}
    periodic = [model for model in models if model in stepping or schedules_of(model)]
    if stepping and len(periodic) > 1:
        first = next(model for model in periodic if model in stepping)
        raise NoSteadyStateError(
            f"{first} is renewed only at multiples of a fixed time, so it stays in step with the other "
            "periodic units; average probability(t) over their period instead"
        )
