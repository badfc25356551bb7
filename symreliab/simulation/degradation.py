"""The simulators of wear and shocks, and of the policies that replace by level. Each follows sample paths."""

from collections.abc import Callable
from functools import partial

import numpy as np

from symreliab.degradation.base import Degradation
from symreliab.degradation.shocks import ShockProcess
from symreliab.modelling.domains import NONNEGATIVE, POSITIVE, REAL
from symreliab.modelling.types import Points
from symreliab.numeric.arrays import Array, Numbers
from symreliab.policies.by_level import ConditionBasedReplacement, DamageReplacement
from symreliab.simulation.base import Simulation
from symreliab.simulation.estimates import Estimate
from symreliab.simulation.source import Source, steps

#: A sum of decimals, such as 0.1 + 0.2, may pass the level that it should equal by this share.
LEVEL_ROUNDING = 1 + 1e-12


def _levels(process: Degradation, times: Array, source: Source, size: int) -> Array:
    return process._paths(source._spend(size * times.size), NONNEGATIVE.array(times, "t"), size)


def _half_squared_gaps(process: Degradation, times: Array, source: Source, size: int) -> Array:
    """Half the squared difference of two independent paths, whose mean is the variance."""
    return (_levels(process, times, source, size) - _levels(process, times, source, size)) ** 2 / 2


def _at_most(process: Degradation, level: float, times: Array, source: Source, size: int) -> Array:
    return 1.0 * (_levels(process, times, source, size) <= level * LEVEL_ROUNDING)


class DegradationSimulation(Simulation):
    """The simulator of a process of wear or of shocks. A replication is one path."""

    model: Degradation

    def mean(self, t: float | Points) -> Estimate:
        """The mean level."""
        return self._over_time(partial(_levels, self.model), t)

    def variance(self, t: float | Points) -> Estimate:
        """The variance of the level."""
        return self._over_time(partial(_half_squared_gaps, self.model), t)

    def cdf(self, level: float, t: float | Points) -> Estimate:
        """The share of the paths that are at or below a level."""
        return self._over_time(partial(_at_most, self.model, REAL.number(level, "level")), t)


def damage_cycles(
    policy: DamageReplacement, level: float, source: Source, size: int
) -> tuple[list[Numbers], Numbers]:
    """Shock by shock, until the damage is above the level."""
    damage, lengths, working = np.zeros(size), np.zeros(size), np.arange(size)
    for _ in steps(damage.mean, level):
        lengths[working] += source.lives(policy.shocks.gaps, working.size)
        damage[working] += source.lives(policy.shocks.damage, working.size)
        working = working[damage[working] <= level * LEVEL_ROUNDING]
        if not working.size:
            break
    failed = damage > float(policy.failure_level) * LEVEL_ROUNDING
    return [float(policy.planned_cost) * ~failed, float(policy.failure_cost) * failed], lengths


def _inspected_cycles(
    policy: ConditionBasedReplacement, level: float, interval: float, source: Source, size: int
) -> tuple[Array, Array]:
    """Inspection by inspection. The result is whether each cycle failed, and its number of inspections."""
    process, top = policy.process, float(policy.failure_level)
    wear, failed, inspections, working = np.zeros(size), np.zeros(size, bool), np.zeros(size), np.arange(size)
    for step in steps():
        generator, before = source._spend(working.size), wear[working]
        if isinstance(process, ShockProcess):
            after = before + process._paths(generator, np.array([interval]), working.size)[:, 0]
        else:
            move = np.diff(process._clock_at(interval * np.array([step, step + 1.0])))
            after = before + (process._increments(generator, np.full(working.size, move)) if move > 0 else 0)
        broke = after > top
        if not process._is_monotone:
            # Between its two ends the path is a Brownian bridge, which may have reached the top.
            exponent = 2 * (top - before) * (top - after) / process.variance(interval)
            broke |= source.exponential(working.size) > exponent
        wear[working], failed[working] = after, broke
        inspections[working] += 1
        working = working[~broke & (after <= level)]
        if not working.size:
            break
    return failed, inspections


def _costs_and_lengths(
    policy: ConditionBasedReplacement, failed: Array, count: Array, interval: float
) -> tuple[Array, Array]:
    replacing = np.where(failed, float(policy.failure_cost), float(policy.planned_cost))
    return float(policy.inspection_cost) * count + replacing, interval * count


def _failures(policy: ConditionBasedReplacement, failed: Array, count: Array, interval: float) -> Array:
    return 1.0 * failed


def _lengths(policy: ConditionBasedReplacement, failed: Array, count: Array, interval: float) -> Array:
    return interval * count


def _trial(
    outcome: Callable,
    policy: ConditionBasedReplacement,
    level: float,
    interval: float,
    source: Source,
    size: int,
) -> Array | tuple[Array, Array]:
    return outcome(policy, *_inspected_cycles(policy, level, interval, source, size), interval)


class ConditionBasedSimulation(Simulation):
    """The simulator of ``ConditionBasedReplacement``. A replication is one cycle."""

    model: ConditionBasedReplacement

    def _estimate(self, outcome: Callable, level: float, interval: float) -> Estimate:
        plan = NONNEGATIVE.number(level, "level"), POSITIVE.number(interval, "interval")
        return self._means(partial(_trial, outcome, self.model, *plan))[0]

    def cost_rate(self, level: float, interval: float) -> Estimate:
        """The cost of all cycles over their total length."""
        return self._estimate(_costs_and_lengths, level, interval)

    def failure_probability(self, level: float, interval: float) -> Estimate:
        """The share of the cycles that end in a failure."""
        return self._estimate(_failures, level, interval)

    def mean_length(self, level: float, interval: float) -> Estimate:
        """The mean time between replacements."""
        return self._estimate(_lengths, level, interval)
