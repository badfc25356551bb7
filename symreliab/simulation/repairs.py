"""The simulation of one unit, event by event, through failures, repairs and planned replacements.

The next failure comes when the cumulative hazard, read at the unit's virtual age, has grown by a standard
exponential amount. This inversion serves perfect, minimal and imperfect repair alike.

References
----------
.. [1] M. Kijima, "Some results for repairable systems with general repair", Journal of Applied
       Probability 26, 1989.
"""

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
from symreliab.simulation.timeline import Timeline, rounded_down

#: Past this cumulative hazard, a probability of failure is too near one to give the age.
QUANTILE_LEVEL = 10.0

#: Added to an age that is doubled, so that an age of zero grows too.
TINY_AGE = 1e-300
#: The kinds of event. Higher numbers are the types of failure that leave the age as it is.
PLANNED, FAILURE = 0, 1


def ages_at(law: Lifetime, levels: Array) -> Array:
    """The ages at which the cumulative hazard reaches these levels."""
    ages = law.quantile(-np.expm1(-np.minimum(levels, QUANTILE_LEVEL)))
    # For a higher level, the age is doubled until it brackets the root.
    late = np.flatnonzero((levels > QUANTILE_LEVEL) & (ages < np.inf))
    short = late
    while short.size:
        with np.errstate(over="ignore"):
            ages[short] = 2 * ages[short] + TINY_AGE
        short = short[ages[short] < np.inf]
        short = short[law.cumulative_hazard(ages[short]) < levels[short]]
    late = late[ages[late] < np.inf]

    def excess(age: Array, level: Array) -> Array:
        return law.cumulative_hazard(age) - level

    if late.size:
        ages[late] = refine_root(excess, ages[late] / 2, ages[late], [levels[late]])
    return ages


class MaintenanceRules(NamedTuple):
    """How a unit is kept going: its laws, what a failure does to its age, and when it is replaced by plan."""

    laws: list[Lifetime]
    #: Kijima's age factor and kind: 0 for a replacement, and 1 for a minimal repair.
    factor: float
    kind: int = 1
    interval: float = np.inf
    #: Whether a failure puts off the planned replacement.
    by_age: bool = False
    #: Whether the first interval counts from when the unit was new.
    on_unit_clock: bool = True

    @classmethod
    def of(cls, policy: HorizonPolicy, interval: float) -> "MaintenanceRules":
        """The rules of a policy."""
        if isinstance(policy, AgeReplacement):
            laws = [policy.lifetime, *(law for law, _ in policy.repairs)]
            return cls(laws, factor=0, interval=interval, by_age=True)
        if isinstance(policy, ImperfectRepair):
            return cls([policy.lifetime], float(policy.age_factor), policy.kind, interval)
        if isinstance(policy, BlockReplacement):
            return cls([policy.lifetime], factor=0, interval=interval, on_unit_clock=False)
        return cls([policy.lifetime], factor=1, interval=interval)

    def _after_repair(self, ages: Array, previous: Array) -> Array:
        """The virtual ages after a repair, given those at the failure and after the previous event."""
        if self.kind == 1 and self.factor > 0:
            return self.factor * ages + (1 - self.factor) * previous
        return self.factor * ages

    def _hazards(self, ages: Array) -> Array:
        return np.array([np.where(ages > 0, law.cumulative_hazard(ages), 0) for law in self.laws])

    def events(
        self, now: Array, ages: Array, due: Array, end: float, source: Source
    ) -> Iterator[tuple[Array, ...]]:
        """Batches of events up to the end: the replication, the moment and the kind.

        Each unit starts at the time ``now`` with a virtual age, and is next replaced at ``due``.
        """
        rows, previous = np.arange(now.size), ages.copy()
        hazards, origin = self._hazards(ages), now.min()

        def elapsed() -> float:
            return now.min() - origin

        for step in steps(elapsed, end - origin):
            # Each type of failure draws its next level. The first to reach it wins, unless the plan is first.
            levels = hazards + source.exponential(hazards.size).reshape(hazards.shape)
            failure_ages = [ages_at(law, level) for law, level in zip(self.laws, levels, strict=True)]
            waits = np.array(failure_ages) - ages
            wait = waits.min(axis=0).clip(0)
            kinds = np.where(rounded_down(now + wait, step) <= due, FAILURE + waits.argmin(axis=0), PLANNED)
            now = np.minimum(now + wait, due)
            going = rounded_down(now, step) <= end
            yield rows[going], rounded_down(now[going], step), kinds[going]
            if not going.any():
                return

            rows, now, due = rows[going], now[going], due[going]
            failed, planned = kinds[going] == FAILURE, kinds[going] == PLANNED
            ages = np.where(planned, 0, ages[going] + wait[going])
            ages[failed] = self._after_repair(ages, previous[going])[failed]
            previous = ages
            due = np.where(planned | (failed & self.by_age), now + self.interval, due)
            # Under minimal repair the level is kept, since failures may share an age at an atom of the law.
            hazards = np.where(planned, 0, levels[:, going]) if self.factor == 1 else self._hazards(ages)


def totals_until(
    rules: MaintenanceRules,
    start: float,
    prices: Array,
    discount: float,
    times: Array,
    source: Source,
    size: int,
) -> Array:
    """The present cost of the events by each time, at a price for each kind, from the age ``start``."""
    timeline = Timeline(times, size)
    due = rules.interval
    if rules.on_unit_clock:
        due = max(rules.interval - start, 0)
    # A unit that has been repaired is simulated from when it was new, since its virtual age is random.
    from_new = rules.on_unit_clock and not rules.by_age
    now, ages = np.zeros(size), np.zeros(size)
    if from_new:
        now -= start
    else:
        ages += start
    has_history = from_new and start > 0
    for rows, moments, kinds in rules.events(now, ages, np.full(size, float(due)), times[-1], source):
        costs = prices[kinds] * np.exp(-discount * moments.clip(0))
        if has_history:  # the failures before time zero are not counted
            costs = costs * ((moments > 0) | (kinds == PLANNED))
        timeline.add(rows, moments, costs)
    return timeline.totals()


class ImperfectRepairSimulation(Simulation):
    """The simulator of an ``ImperfectRepairProcess``. A replication is one unit."""

    model: ImperfectRepairProcess

    @property
    def _counts(self) -> partial[Array]:
        rules = MaintenanceRules([self.model.lifetime], float(self.model.age_factor), self.model.kind)
        return partial(totals_until, rules, 0.0, np.array([0.0, 1.0]), 0.0)

    def expected_count(self, t: float | Points) -> Estimate:
        """The mean number of failures up to t."""
        return self._over_time(self._counts, t)

    def rate(self, t: float | Points, *, window: float) -> Estimate:
        """Failures per unit time during a window of this width, centred on t and cut off at zero."""
        return self._centred_rate(self._counts, t, window)

    def count_distribution(self, t: float) -> Estimate:
        """The shares of units with 0, 1, ... failures up to t, as far as the greatest seen."""
        return self._distribution(self._counts, t)
