"""The simulators of inspection plans. A replication runs until an inspection finds the failure."""

from functools import partial

import numpy as np

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import POSITIVE
from symreliab.modelling.types import Points
from symreliab.numeric.arrays import Array, whole_steps
from symreliab.simulation.base import Simulation, warn_if_heavy
from symreliab.simulation.estimates import Estimate
from symreliab.simulation.source import Source

#: A failure that follows an inspection by less than this share of its time is found by it.
ROUNDING = 1e-15


def _detections(law: Lifetime, plan: Array, prices: tuple[float, float], source: Source, size: int) -> Array:
    """The price of the inspections and of the downtime. The plan starts at zero, and repeats its last gap."""
    inspection_cost, downtime_cost = prices
    lives, gap = source.lives(law, size), plan[-1] - plan[-2]
    listed = np.searchsorted(plan, lives * (1 - ROUNDING)).clip(1, plan.size - 1)
    with np.errstate(invalid="ignore"):
        extra = -whole_steps((plan[-1] - lives) / gap).clip(max=0)  # the inspections after the listed ones
        detected = plan[listed] + extra * gap
        return inspection_cost * (listed + extra) + downtime_cost * (detected - lives)


class _InspectionSimulation(Simulation):
    def _mean(self, plan: Array, prices: tuple[float, float] | None = None) -> Estimate:
        warn_if_heavy(self.model.lifetime, 2)
        prices = prices or (float(self.model.inspection_cost), float(self.model.downtime_cost))
        return self._means(partial(_detections, self.model.lifetime, plan, prices))[0]


class PeriodicInspectionSimulation(_InspectionSimulation):
    """The simulator of a ``PeriodicInspection``. A replication is one unit. Intervals share a seed."""

    def _each(self, interval: float | Points, prices: tuple[float, float] | None = None) -> Estimate:
        """The mean cost for each interval, at the model's own prices by default."""
        intervals = POSITIVE.array(interval, "interval")
        means = [self._mean(np.array([0, gap]), prices) for gap in intervals.flat]
        return Estimate._stacked(means, intervals.shape)

    def expected_cost(self, interval: float | Points) -> Estimate:
        """The mean total cost to detection."""
        return self._each(interval)

    def expected_inspections(self, interval: float | Points) -> Estimate:
        """The mean number of inspections."""
        return self._each(interval, (1, 0))

    def expected_downtime(self, interval: float | Points) -> Estimate:
        """The mean time from the failure to its detection."""
        return self._each(interval, (0, 1))


class SequentialInspectionSimulation(_InspectionSimulation):
    """The simulator of a ``SequentialInspection``. A replication is one unit."""

    def expected_cost(self, times: Points) -> Estimate:
        """The mean total cost to detection. After the last of the times, the last gap is repeated."""
        return self._mean(np.array(self.model._plan(POSITIVE.array(times, "times")), float))
