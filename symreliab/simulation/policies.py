"""Policies played one cycle at a time, from a new unit to its replacement.

Each rule gives the cycles' costs, in the order of the policy's components, and their lengths.
Minimal repairs are the points of a Poisson process of rate one, on the clock of the cumulative hazard.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import lambdify
from symreliab.lifetimes.base import Lifetime
from symreliab.modelling.domains import COUNT, Domain
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.search.roots import narrow
from symreliab.policies.by_count import EventMinimalRepair, EventReplacement
from symreliab.policies.by_failures import FailureCountReplacement
from symreliab.policies.by_time import AgeReplacement, BlockReplacement, MinimalRepair
from symreliab.policies.core import Policy
from symreliab.policies.periods import PerPeriod
from symreliab.renewal.continuous import RenewalProcess
from symreliab.simulation.base import Simulation, warn_if_heavy
from symreliab.simulation.estimates import Estimate
from symreliab.simulation.processes import counts
from symreliab.simulation.source import STEP_LIMIT, Source, steps

Cycles = tuple[list[Any], Any]
#: Past this cumulative hazard, a probability of failure is too near one to give the age.
QUANTILE_LEVEL = 10.0
_AGE = Domain("positive", 0, open_below=True, open_above=False)
_COUNT = Domain(COUNT.rule, 1, open_above=False, integer=True)


def _age_replacement(policy: AgeReplacement, age: float, source: Source, size: int) -> Cycles:
    lives, discount = source.lives(policy.lifetime, size), float(policy.discount)
    ends = lengths = counted = np.minimum(lives, age)
    worth: Any = 1.0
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


def _block_replacement(policy: BlockReplacement, interval: float, source: Source, size: int) -> Cycles:
    failures = counts(RenewalProcess(policy.lifetime), np.array([interval]), source, size)[:, 0]
    return [float(policy.planned_cost), float(policy.failure_cost) * failures], interval


def _minimal_repair(policy: MinimalRepair, interval: float, source: Source, size: int) -> Cycles:
    repairs = source.points_before(policy.lifetime.cumulative_hazard(interval), size)
    return [float(policy.planned_cost), (price := float(policy.repair_cost)) and price * repairs], interval


def _ages_at(law: Lifetime, levels: Array) -> Array:
    """The ages at which the cumulative hazard reaches these levels."""
    ages = law.quantile(-np.expm1(-np.minimum(levels, QUANTILE_LEVEL)))
    short = late = np.flatnonzero((levels > QUANTILE_LEVEL) & (ages < np.inf))
    while short.size:
        with np.errstate(over="ignore"):
            ages[short] *= 2
        short = short[ages[short] < np.inf]
        short = short[law.cumulative_hazard(ages[short]) < levels[short]]
    if (late := late[ages[late] < np.inf]).size:
        ages[late] = narrow(
            lambda age, level: law.cumulative_hazard(age) - level, ages[late] / 2, ages[late], [levels[late]]
        )
    return ages


def _failure_count(policy: FailureCountReplacement, count: float, source: Source, size: int) -> Cycles:
    ends = _ages_at(policy.lifetime, source.arrival(count, size))
    return [float(policy.planned_cost), float(policy.repair_cost) * (count - 1)], ends


def _by_period(values: PerPeriod, last: int) -> Array:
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
            chances, durations = (
                _by_period(values, reach) for values in (policy.failure_probability, policy.mean_duration)
            )
        periods[working] += 1
        lengths[working] += durations[period]
        working = working[source.uniform(working.size) >= chances[period]]
    survived = np.zeros(size, bool)
    survived[working] = True
    planned, failure = float(policy.planned_cost) * survived, float(policy.failure_cost) * ~survived
    return [planned, failure, float(policy.event_cost) * (periods - 1)], lengths


def _event_minimal_repair(policy: EventMinimalRepair, count: float, source: Source, size: int) -> Cycles:
    if count > STEP_LIMIT:
        raise ModelError(f"a cycle of {count:.0f} periods is past the limit of {STEP_LIMIT:,} steps")
    # The periods' failures, end to end, are one Poisson process.
    repairs = source.points_before(_by_period(policy.expected_repairs, int(count)).sum(), size)
    costs = [float(policy.planned_cost), float(policy.repair_cost) * repairs]
    return [*costs, float(policy.event_cost) * (count - 1)], _by_period(
        policy.mean_duration, int(count)
    ).sum()


RULES: dict[type, Callable[..., Cycles]] = {
    AgeReplacement: _age_replacement,
    BlockReplacement: _block_replacement,
    MinimalRepair: _minimal_repair,
    FailureCountReplacement: _failure_count,
    EventReplacement: _event_replacement,
    EventMinimalRepair: _event_minimal_repair,
}


def _cycles(policy: Policy, x: float, source: Source, size: int) -> tuple[Array, Array]:
    """The total cost and then its components, and the length."""
    rule = next(rule for kind, rule in RULES.items() if isinstance(policy, kind))
    costs, length = rule(policy, x, source, size)
    *costs, lengths, _ = np.broadcast_arrays(*costs, length, np.empty(size))
    return np.column_stack([sum(costs), *costs]), lengths


class PolicySimulation(Simulation):
    """The twin of a policy. A replication is one cycle, and all decisions start from the same seed."""

    def _rates(self, x: Any) -> Estimate:
        """The total and the components, along a last axis."""
        policy = self.model
        decisions = (_COUNT.array(x, "N") if policy._counts else _AGE.array(x, "x")).astype(float)
        policy._check_decision(decisions)
        if np.isinf(decisions).any():
            if not isinstance(policy, (AgeReplacement, EventReplacement)):
                raise ModelError("without planned replacements a cycle of this policy never ends")
            if isinstance(policy, AgeReplacement) and not policy.discount:
                warn_if_heavy(policy.lifetime, 2)
        if isinstance(policy, FailureCountReplacement):
            warn_if_heavy(policy.lifetime, 2)
        rates = [self._means(partial(_cycles, policy, float(decision))) for decision in decisions.flat]
        shape = (*decisions.shape, 1 + len(policy._components()))
        values, errors = [rate.value for rate in rates], [rate.standard_error for rate in rates]
        return Estimate(np.reshape(values, shape), np.reshape(errors, shape))

    def cost_rate(self, x: Any) -> Estimate:
        """The cost of all cycles over their total length, for a replacement age, interval or count."""
        return self._rates(x)[..., 0]

    def cost_components(self, x: Any) -> dict[str, Estimate]:
        """The parts of the cost rate, by name."""
        rates = self._rates(x)
        return {name: rates[..., column] for column, name in enumerate(self.model._components(), 1)}
