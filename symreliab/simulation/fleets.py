"""The simulator of a fleet, in which every socket is a renewal process of its own."""

from functools import partial

import numpy as np

from symreliab.modelling.types import Points
from symreliab.numeric.arrays import Array
from symreliab.renewal.fleet import Fleet, Socket
from symreliab.simulation.base import Simulation, warn_if_heavy
from symreliab.simulation.estimates import Estimate
from symreliab.simulation.processes import counts, cycles
from symreliab.simulation.source import Source


def _totals(fleet: Fleet, socket: int | None, priced: bool, times: Array, source: Source, size: int) -> Array:
    """The replacements in the whole fleet by each time, or their cost."""
    total = np.zeros((size, times.size))
    for start, units in zip(fleet.starts, fleet.units, strict=True):
        for part in fleet._chosen(socket):
            replaced = counts(part.process, times - float(start), source, size, int(units * part.count))
            total += replaced * (float(part.cost + fleet.labor) if priced else 1)
    return total


class FleetSimulation(Simulation):
    """The simulator of a ``Fleet``, or of a ``Socket`` as a fleet of one. A replication is one fleet."""

    model: Fleet | Socket

    @property
    def _fleet(self) -> Fleet:
        return Fleet([self.model]) if isinstance(self.model, Socket) else self.model

    @property
    def _width(self) -> int:
        return int(sum(self._fleet.units) * sum(part.count for part in self._fleet.sockets))

    def expected_count(self, t: float | Points, *, socket: int | None = None) -> Estimate:
        """The mean number of replacements up to t."""
        return self._over_time(partial(_totals, self._fleet, socket, False), t, width=self._width)

    def cumulative_cost(self, t: float | Points, *, socket: int | None = None) -> Estimate:
        """The mean cost of parts and labor up to t."""
        return self._over_time(partial(_totals, self._fleet, socket, True), t, width=self._width)

    def count_distribution(self, t: float, *, socket: int | None = None) -> Estimate:
        """The shares of replications that need 0, 1, ... spares up to t, as far as the greatest seen."""
        return self._distribution(partial(_totals, self._fleet, socket, False), t, width=self._width)

    def steady_cost_rate(self, *, socket: int | None = None) -> Estimate:
        """The cost per unit time, over as many parts in each kind of socket as there are replications."""
        fleet, value, variance = self._fleet, 0.0, 0.0
        for stream, part in enumerate(fleet._chosen(socket)):
            warn_if_heavy(part.process.lifetime, 2)
            rate = self._means(partial(cycles, part.process), stream=stream)[0]
            price = float(sum(fleet.units) * part.count * (part.cost + fleet.labor))
            value += price * float(rate.value)
            variance += (price * float(rate.standard_error)) ** 2
        return Estimate(value, variance**0.5)
