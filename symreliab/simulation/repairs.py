"""One unit played event by event, through failures, repairs and planned replacements."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.types import Points
from symreliab.numeric.arrays import Array
from symreliab.numeric.search.roots import refine_root
from symreliab.policies.age import AgeReplacement
from symreliab.policies.horizons import HorizonPolicy
from symreliab.policies.periodic import BlockReplacement, ImperfectRepair
from symreliab.renewal.imperfect import ImperfectRepairProcess
from symreliab.simulation.base import Simulation
from symreliab.simulation.estimates import Estimate
from symreliab.simulation.source import Source, steps
from symreliab.simulation.timeline import Timeline, settled

#: Past this cumulative hazard, a probability of failure is too near one to give the age.
QUANTILE_LEVEL = 10.0
#: The kinds of event. Higher numbers are the types of failure that leave the age as it is.
PLANNED, FAILURE = 0, 1


def ages_at(law: Lifetime, levels: Array) -> Array:
    """The ages at which the cumulative hazard reaches these levels."""
    ages = law.quantile(-np.expm1(-np.minimum(levels, QUANTILE_LEVEL)))
    short = late = np.flatnonzero((levels > QUANTILE_LEVEL) & (ages < np.inf))
    while short.size:
        with np.errstate(over="ignore"):
            ages[short] = 2 * ages[short] + 1e-300
        short = short[ages[short] < np.inf]
        short = short[law.cumulative_hazard(ages[short]) < levels[short]]
    if (late := late[ages[late] < np.inf]).size:
        ages[late] = refine_root(
            lambda age, level: law.cumulative_hazard(age) - level, ages[late] / 2, ages[late], [levels[late]]
        )
    return ages


class Upkeep(NamedTuple):
    """How a unit is kept going: its laws, what a failure does to its age, and when it is replaced by plan."""

    laws: list[Lifetime]
    factor: float
    kind: int = 1
    interval: float = np.inf
    #: Whether a failure puts off the planned replacement.
    by_age: bool = False
    #: Whether the first interval counts from when the unit was new.
    on_unit_clock: bool = True

    @classmethod
    def of(cls, policy: HorizonPolicy, interval: float) -> "Upkeep":
        """The rules of a policy."""
        if isinstance(policy, AgeReplacement):
            return cls([policy.lifetime, *(law for law, _ in policy.repairs)], 0, 1, interval, True)
        if isinstance(policy, ImperfectRepair):
            return cls([policy.lifetime], float(policy.age_factor), policy.kind, interval)
        block = isinstance(policy, BlockReplacement)
        return cls([policy.lifetime], 0 if block else 1, 1, interval, on_unit_clock=not block)

    def _hazards(self, ages: Array) -> Array:
        return np.array([np.where(ages > 0, law.cumulative_hazard(ages), 0) for law in self.laws])

    def events(
        self, now: Array, ages: Array, due: Array, end: float, source: Source
    ) -> Iterator[tuple[Array, ...]]:
        """Batches of events up to the end: the replication, the moment and the kind.

        Each unit starts at the time ``now`` with a virtual age, and is next replaced at ``due``.
        """
        rows, base, spent, origin = np.arange(now.size), ages.copy(), self._hazards(ages), now.min()

        def clock() -> float:
            return now.min() - origin

        for step in steps(clock, end - origin):
            levels = spent + source.exponential(spent.size).reshape(spent.shape)
            waits = (
                np.array([ages_at(law, level) for law, level in zip(self.laws, levels, strict=True)]) - ages
            )
            wait = waits.min(axis=0).clip(0)
            kinds = np.where(settled(now + wait, step) <= due, FAILURE + waits.argmin(axis=0), PLANNED)
            now, failed, planned = np.minimum(now + wait, due), kinds == FAILURE, kinds == PLANNED
            going = settled(now, step) <= end
            yield rows[going], settled(now[going], step), kinds[going]
            if not going.any():
                return
            rows, now, due, wait, ages, base, failed, planned = (
                part[going] for part in (rows, now, due, wait, ages, base, failed, planned)
            )
            ages = np.where(planned, 0, ages + wait)
            ages[failed] = (
                self.factor * ages + (self.kind == 1 and self.factor > 0) * (1 - self.factor) * base
            )[failed]
            base, due = ages, np.where(planned | (failed & self.by_age), now + self.interval, due)
            # Under minimal repair several failures may share an age, at an atom of the law.
            spent = np.where(planned, 0, levels[:, going]) if self.factor == 1 else self._hazards(ages)


def totals_until(
    upkeep: Upkeep, start: float, prices: Array, discount: float, times: Array, source: Source, size: int
) -> Array:
    """The present cost of the events by each time, at a price for each kind, from the age ``start``."""
    timeline, zeros = Timeline(times, size), np.zeros(size)
    due = max(upkeep.interval - start, 0) if upkeep.on_unit_clock else upkeep.interval
    # A unit that has been repaired is played from when it was new, since its virtual age is random.
    from_new = upkeep.on_unit_clock and not upkeep.by_age
    now, ages = (zeros - start, zeros) if from_new else (zeros, zeros + start)
    for rows, moments, kinds in upkeep.events(now, ages, zeros + due, times[-1], source):
        counted = (moments > 0) | (kinds == PLANNED) | (start == 0) | (not from_new)
        timeline.add(rows, moments, counted * prices[kinds] * np.exp(-discount * moments.clip(0)))
    return timeline.totals()


class ImperfectRepairSimulation(Simulation):
    """The twin of an ``ImperfectRepairProcess``. A replication is one unit."""

    model: ImperfectRepairProcess

    @property
    def _counts(self) -> partial[Array]:
        upkeep = Upkeep([self.model.lifetime], float(self.model.age_factor), self.model.kind)
        return partial(totals_until, upkeep, 0.0, np.array([0.0, 1.0]), 0.0)

    def expected_count(self, t: float | Points) -> Estimate:
        """The mean number of failures up to t."""
        return self._over_time(self._counts, t)

    def rate(self, t: float | Points, *, window: float) -> Estimate:
        """Failures per unit time during a window of this width, centred on t and cut off at zero."""
        return self._centred_rate(self._counts, t, window)

    def count_distribution(self, t: float) -> Estimate:
        """The shares of units with 0, 1, ... failures up to t, as far as the greatest seen."""
        return self._distribution(self._counts, t)
