"""The simulators of policies, which run one cycle at a time, from a new unit to its replacement.

Each rule gives the cycles' costs, in the order of the policy's components, and their lengths.
Minimal repairs are the points of a Poisson process of rate one, on the clock of the cumulative hazard.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import lambdify
from symreliab.modelling.domains import COUNT, NONNEGATIVE, Domain
from symreliab.modelling.types import Points
from symreliab.numeric.arrays import Array, Numbers
from symreliab.numeric.errors import ModelError
from symreliab.policies.age import AgeReplacement
from symreliab.policies.by_count import EventMinimalRepair, EventReplacement
from symreliab.policies.by_failures import FailureCountReplacement
from symreliab.policies.by_level import DamageReplacement
from symreliab.policies.core import Policy
from symreliab.policies.delay_time import DelayTimeInspection
from symreliab.policies.horizons import PLANNED_AGE, HorizonPolicy
from symreliab.policies.periodic import BlockReplacement, ImperfectRepair, MinimalRepair
from symreliab.policies.periods import PerPeriod
from symreliab.renewal.continuous import RenewalProcess
from symreliab.simulation.base import Simulation, warn_if_heavy
from symreliab.simulation.degradation import damage_cycles
from symreliab.simulation.estimates import Estimate
from symreliab.simulation.processes import BLOCK_SIZE, counts
from symreliab.simulation.repairs import MaintenanceRules, ages_at, totals_until
from symreliab.simulation.source import STEP_LIMIT, Source, steps

Cycles = tuple[list[Numbers], Numbers]
_COUNT = Domain(COUNT.rule, 1, open_above=False, integer=True)


def _age_replacement(policy: AgeReplacement, age: float, source: Source, size: int) -> Cycles:
    lives, discount = source.lives(policy.lifetime, size), float(policy.discount)
    # The cycle ends at `ends`, lasts `lengths` after discounting, and its repairs count up to `counted`.
    ends = lengths = counted = np.minimum(lives, age)
    worth: Numbers = 1.0
    if discount:
        worth, lengths = np.exp(-discount * ends), -np.expm1(-discount * ends) / discount
        # Weighting a repair at t by exp(-discount t) is counting it only before an exponential deadline.
        counted = np.minimum(ends, source.exponential(size) / discount)
    repairs = [
        float(cost) * source.points_before(law.cumulative_hazard(counted), size)
        for law, cost in policy.repairs
    ]
    failed = lives <= age
    planned, failure = float(policy.planned_cost) * worth, float(policy.failure_cost) * worth
    return [planned * ~failed, failure * failed, *repairs], lengths


def _event_by_event(policy: HorizonPolicy, interval: float, source: Source, size: int) -> Cycles:
    """A cycle of a periodic policy, with the time of each failure."""
    discount, planned, failure, _ = map(float, policy._prices())
    rules, prices = MaintenanceRules.of(policy, np.inf), np.array([0, failure])
    failures = totals_until(rules, 0.0, prices, discount, np.array([interval]), source, size)[:, 0]
    length = -np.expm1(-discount * interval) / discount if discount else interval
    return [planned * np.exp(-discount * interval), failures], length


def _delay_time(policy: DelayTimeInspection, interval: float, source: Source, size: int) -> Cycles:
    """A defect arises at a uniform time in the interval, and fails if its delay ends within it."""
    defects = source.points_before(float(policy.defect_rate) * interval, size)
    source.reserve(2 * defects.sum())
    failures, ends = np.zeros(size), np.cumsum(defects)
    for start in range(0, int(ends[-1]), BLOCK_SIZE):
        rows = np.searchsorted(ends, np.arange(start, min(start + BLOCK_SIZE, ends[-1])), "right")
        failed = source.lives(policy.delay, rows.size) <= interval * source.uniform(rows.size)
        failures += np.bincount(rows, failed, size)
    found = float(policy.repair_cost) * (defects - failures)
    return [float(policy.inspection_cost), found, float(policy.failure_cost) * failures], interval


def _block_replacement(policy: BlockReplacement, interval: float, source: Source, size: int) -> Cycles:
    if policy.discount:
        return _event_by_event(policy, interval, source, size)
    failures = counts(RenewalProcess(policy.lifetime), np.array([interval]), source, size)[:, 0]
    return [float(policy.planned_cost), float(policy.failure_cost) * failures], interval


def _minimal_repair(policy: MinimalRepair, interval: float, source: Source, size: int) -> Cycles:
    if policy.discount:
        return _event_by_event(policy, interval, source, size)
    repairs = source.points_before(policy.lifetime.cumulative_hazard(interval), size)
    price = float(policy.repair_cost)
    repair_costs = price * repairs if price else 0.0  # free repairs cost nothing, even if they are endless
    return [float(policy.planned_cost), repair_costs], interval


def _failure_count(policy: FailureCountReplacement, count: float, source: Source, size: int) -> Cycles:
    ends = ages_at(policy.lifetime, source.arrival(count, size))
    return [float(policy.planned_cost), float(policy.repair_cost) * (count - 1)], ends


def _by_period(values: PerPeriod, last: int) -> Array:
    """The values in the periods from 1 to ``last``."""
    j = sp.Symbol("j", integer=True, positive=True)
    return lambdify([j], values.at(j))(np.arange(1, last + 1.0))


def _event_replacement(policy: EventReplacement, count: float, source: Source, size: int) -> Cycles:
    """Period by period. Only their mean lengths are known, and those are all that the long run depends on."""
    last = min(count, float(policy._last()))
    periods, lengths, working = np.zeros(size), np.zeros(size), np.arange(size)
    chances = durations = np.empty(0)
    for period in steps():
        if period == last or not working.size:
            break
        if period == chances.size:
            reach = int(min(2 * period + 16, last))
            chances = _by_period(policy.failure_probability, reach)
            durations = _by_period(policy.mean_duration, reach)
        periods[working] += 1
        lengths[working] += durations[period]
        working = working[source.uniform(working.size) >= chances[period]]
    survived = np.zeros(size, bool)
    survived[working] = True
    planned, failure = float(policy.planned_cost) * survived, float(policy.failure_cost) * ~survived
    return [planned, failure, float(policy.event_cost) * (periods - 1)], lengths


def _event_minimal_repair(policy: EventMinimalRepair, count: float, source: Source, size: int) -> Cycles:
    if count > STEP_LIMIT:
        raise ModelError(
            f"a cycle of {count:.0f} periods is past the limit of {STEP_LIMIT:,} steps; use a smaller count"
        )
    # The periods' failures, end to end, are one Poisson process.
    repairs = source.points_before(_by_period(policy.expected_repairs, int(count)).sum(), size)
    length = _by_period(policy.mean_duration, int(count)).sum()
    events = float(policy.event_cost) * (count - 1)
    return [float(policy.planned_cost), float(policy.repair_cost) * repairs, events], length


RULES: dict[type, Callable[..., Cycles]] = {
    AgeReplacement: _age_replacement,
    BlockReplacement: _block_replacement,
    MinimalRepair: _minimal_repair,
    ImperfectRepair: _event_by_event,
    DelayTimeInspection: _delay_time,
    DamageReplacement: damage_cycles,
    FailureCountReplacement: _failure_count,
    EventReplacement: _event_replacement,
    EventMinimalRepair: _event_minimal_repair,
}


def _cycles(policy: Policy, x: float, source: Source, size: int) -> tuple[Array, Array]:
    """The total cost and then its components, and the length."""
    rule = next(rule for kind, rule in RULES.items() if isinstance(policy, kind))
    costs, length = rule(policy, x, source, size)
    *parts, lengths, _ = np.broadcast_arrays(*costs, length, np.empty(size))
    return np.column_stack([sum(parts), *parts]), lengths


class PolicySimulation(Simulation):
    """The simulator of a policy. A replication is one cycle, and all decisions start from the same seed."""

    model: Policy

    def _rates(self, x: float | Points) -> Estimate:
        """The total and the components, along a last axis."""
        policy = self.model
        allowed = NONNEGATIVE if isinstance(policy, DamageReplacement) else PLANNED_AGE
        decisions = _COUNT.array(x, "N") if policy._counts else allowed.array(x, "x")
        policy._check_decision(decisions)
        if np.isinf(decisions).any():
            if not isinstance(policy, (AgeReplacement, EventReplacement)):
                raise ModelError(
                    "without planned replacements a cycle of this policy never ends; give a finite decision"
                )
            if isinstance(policy, AgeReplacement) and not policy.discount:
                warn_if_heavy(policy.lifetime, 2)
        if isinstance(policy, FailureCountReplacement):
            warn_if_heavy(policy.lifetime, 2)
        rates = [self._means(partial(_cycles, policy, float(decision))) for decision in decisions.flat]
        return Estimate._stacked(rates, (*decisions.shape, 1 + len(policy._components())))

    def cost_rate(self, x: float | Points) -> Estimate:
        """The cost of all cycles over their total length, for a replacement age, interval or count."""
        return self._rates(x)[..., 0]

    def cost_components(self, x: float | Points) -> dict[str, Estimate]:
        """The parts of the cost rate, by name."""
        rates = self._rates(x)
        return {name: rates[..., column] for column, name in enumerate(self.model._components(), 1)}


class HorizonSimulation(PolicySimulation):
    """The simulator of a policy by time. Up to a horizon, a replication is one unit's whole history."""

    model: HorizonPolicy

    def _total(self, what: str, age: float, horizon: float | Points, initial_age: float) -> Estimate:
        policy, start = self.model, NONNEGATIVE.number(initial_age, "initial_age")
        discount, planned, failure, running = map(float, policy._counted(what))
        rules = MaintenanceRules.of(policy, PLANNED_AGE.number(age, "age"))
        prices = np.array(
            [planned, failure, *(running * float(cost) for _, cost in getattr(policy, "repairs", ()))]
        )
        totals = partial(totals_until, rules, start, prices, discount)
        return self._over_time(totals, NONNEGATIVE.array(horizon, "horizon"))

    def expected_cost(self, age: float, horizon: float | Points, *, initial_age: float = 0) -> Estimate:
        """The mean present cost up to and including each horizon."""
        return self._total("cost", age, horizon, initial_age)

    def expected_replacements(
        self, age: float, horizon: float | Points, *, initial_age: float = 0
    ) -> Estimate:
        """The mean number of replacements, planned or not."""
        return self._total("replacements", age, horizon, initial_age)

    def expected_failures(self, age: float, horizon: float | Points, *, initial_age: float = 0) -> Estimate:
        """The mean number of failures."""
        return self._total("failures", age, horizon, initial_age)
