"""The simulator of a ``CyclePolicy``. It draws every end's time, and takes the first."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.lifetimes.laws.discrete import Deterministic
from symreliab.lifetimes.operations.systems import series
from symreliab.modelling.types import Points
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.evaluation import as_numbers
from symreliab.policies.cycle_rules import Cycle
from symreliab.simulation.base import Simulation, warn_if_heavy
from symreliab.simulation.estimates import Estimate
from symreliab.simulation.source import Source


class _Cycles(NamedTuple):
    """One entry for each simulated cycle. The costs have a column for each component."""

    end: Array
    uptime: Array
    length: Array
    costs: Array


def _times(law: Lifetime, source: Source, size: int) -> Array:
    return np.full(size, float(law.value)) if isinstance(law, Deterministic) else source.lives(law, size)


def _run(cycle: Cycle, discount: float, source: Source, size: int) -> _Cycles:
    times = np.array([_times(law, source, size) for law in cycle.laws])
    end, uptime = times.argmin(axis=0), times.min(axis=0)  # a tie goes to the first
    length, counted, worth = uptime.copy(), uptime, np.exp(-discount * uptime)
    for position, law in enumerate(cycle.downtimes):
        if law is not None:
            length += np.where(end == position, _times(law, source, size), 0)
    if discount:
        length = -np.expm1(-discount * length) / discount
        # Weighting a repair at t by exp(-discount t) is counting it only before an exponential deadline.
        counted = np.minimum(uptime, source.exponential(size) / discount)
    costs = [float(cost) * worth * (end == position) for position, cost in enumerate(cycle.costs)]
    for law, cost in cycle.repairs:
        costs.append(float(cost) * source.points_before(law.cumulative_hazard(counted), size))
    return _Cycles(end, uptime, length, np.column_stack(costs))


def _rates(cycle: Cycle, source: Source, size: int) -> tuple[Array, Array]:
    """The total cost and then its components, and the length."""
    cycles = _run(cycle, float(cycle.discount), source, size)
    return np.column_stack([cycles.costs.sum(axis=1), cycles.costs]), cycles.length


def _length_and_ends(cycle: Cycle, source: Source, size: int) -> Array:
    cycles = _run(cycle, 0.0, source, size)
    return np.column_stack([cycles.length, cycles.end[:, None] == np.arange(len(cycle.laws))])


def _per_time(cycle: Cycle, source: Source, size: int) -> tuple[Array, Array]:
    """The uptime, the cost, and the products of the length with the cost and with itself; and the length."""
    _, uptime, length, costs = _run(cycle, 0.0, source, size)
    cost = costs.sum(axis=1)
    return np.column_stack([uptime, cost, cost * length, length**2]), length


def _squares(cycle: Cycle, rate: float, slope: float, source: Source, size: int) -> tuple[Array, Array]:
    """The square of a cycle's excess cost, corrected to first order for the error of ``rate``."""
    cycles = _run(cycle, 0.0, source, size)
    excess = cycles.costs.sum(axis=1) - rate * cycles.length
    return excess**2 - 2 * slope * excess, cycles.length


class CycleSimulation(Simulation):
    """The simulator of a ``CyclePolicy``. A replication is one cycle. The values broadcast."""

    def _cycle(self, values: tuple[float, ...], order: int) -> Cycle:
        """The cycle for these values, with a warning if it lacks the moment that a standard error needs."""
        policy = self.model
        for x, value in zip(self.model.variables, values, strict=True):
            number = int(value) if x.is_integer and value.is_integer() else value
            policy = policy._as_x_grows(x) if value == np.inf else policy.subs({x: number})
            if policy is None:
                raise ModelError(
                    f"a cycle of this policy cannot be simulated for an infinite {x}; give a finite value"
                )
        laws = [law for law in policy.cycle.downtimes if law is not None]
        for law in laws if policy.cycle.has_light_tail() else [*laws, series(*policy.cycle.laws)]:
            warn_if_heavy(law, order)
        return policy.cycle

    def _each(
        self, values: tuple[float | Points, ...], estimate: Callable[[Cycle], Estimate], order: int = 2
    ) -> Estimate:
        """One number for each combination of the values."""
        variables = self.model.variables
        if len(values) != len(variables):
            raise ModelError(f"give one value for each of the variables {list(variables)}, got {len(values)}")
        arrays = np.broadcast_arrays(
            *(as_numbers(value, x.name) for x, value in zip(variables, values, strict=True))
        )
        shape = arrays[0].shape if arrays else ()
        points = (tuple(float(array[index]) for array in arrays) for index in np.ndindex(shape))
        return Estimate._stacked([estimate(self._cycle(point, order)) for point in points], shape)

    def _named(self, trial: Callable, name: str, cycle: Cycle) -> Estimate:
        """The column of an end or a repair, which is zero for an end that never comes."""
        if name not in cycle.components():
            return Estimate(0.0, 0.0)
        return self._means(partial(trial, cycle))[1 + cycle.components().index(name)]

    def cost_rate(self, *values: float | Points) -> Estimate:
        """The cost of all cycles over their total length."""
        return self._each(values, lambda cycle: self._means(partial(_rates, cycle))[0])

    def cost_components(self, *values: float | Points) -> dict[str, Estimate]:
        """The parts of the cost rate, by name."""
        return {
            name: self._each(values, partial(self._named, _rates, name)) for name in self.model._components()
        }

    def end_probability(self, name: str, *values: float | Points) -> Estimate:
        """The share of the cycles that have this end."""
        self.model.cycle.position(name)
        return self._each(values, partial(self._named, _length_and_ends, name), order=0)

    def mean_length(self, *values: float | Points) -> Estimate:
        """The mean length of a cycle with its downtime."""
        return self._each(values, lambda cycle: self._means(partial(_length_and_ends, cycle))[0])

    def availability(self, *values: float | Points) -> Estimate:
        """The total uptime over the total length."""
        return self._each(values, lambda cycle: self._means(partial(_per_time, cycle))[0])

    def _variance_rate(self, cycle: Cycle) -> Estimate:
        _, rate, products, squares = np.asarray(self._means(partial(_per_time, cycle), stream=1).value)
        return self._means(partial(_squares, cycle, rate, products - rate * squares))[0]

    def cost_variance_rate(self, *values: float | Points) -> Estimate:
        """The variance of the cost per unit time, about the cost rate of a first, independent run."""
        return self._each(values, self._variance_rate, order=4)
