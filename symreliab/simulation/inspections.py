"""Inspections played until they find the failure."""

from functools import partial

import numpy as np

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import POSITIVE
from symreliab.modelling.types import Points
from symreliab.numeric.arrays import Array, whole_steps
from symreliab.simulation.base import Simulation, warn_if_heavy
from symreliab.simulation.estimates import Estimate
from symreliab.simulation.source import Source


def _detections(law: Lifetime, plan: Array, prices: tuple[float, float], source: Source, size: int) -> Array:
    """The price of the inspections and of the downtime. The plan starts at zero, and repeats its last gap."""
    lives, gap = source.lives(law, size), plan[-1] - plan[-2]
    listed = np.searchsorted(plan, lives * (1 - 1e-15)).clip(1, plan.size - 1)
    with np.errstate(invalid="ignore"):
        extra = -whole_steps((plan[-1] - lives) / gap).clip(max=0)
        return prices[0] * (listed + extra) + prices[1] * (plan[listed] + extra * gap - lives)


class _InspectionSimulation(Simulation):
    def _mean(self, plan: Array, prices: tuple[float, float] | None = None) -> Estimate:
        warn_if_heavy(self.model.lifetime, 2)
        prices = prices or (float(self.model.inspection_cost), float(self.model.downtime_cost))
        return self._means(partial(_detections, self.model.lifetime, plan, prices))[0]


class PeriodicInspectionSimulation(_InspectionSimulation):
    """The twin of a ``PeriodicInspection``. A replication is one unit, and all intervals share the seed."""

    def _each(self, interval: float | Points, prices: tuple[float, float] | None = None) -> Estimate:
        intervals = POSITIVE.array(interval, "interval")
        return Estimate._stacked(
            [self._mean(np.array([0, gap]), prices) for gap in intervals.flat], intervals.shape
        )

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
    """The twin of a ``SequentialInspection``. A replication is one unit."""

    def expected_cost(self, times: Points) -> Estimate:
        """The mean total cost to detection. After the last of the times, the last gap is repeated."""
        return self._mean(np.array(self.model._plan(POSITIVE.array(times, "times")), float))
