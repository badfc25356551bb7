"""The simulator of a block diagram. It follows the paths themselves, and uses no decision diagram."""

from collections.abc import Hashable
from functools import partial

import numpy as np

from symreliab.lifetimes.operations.block_diagram import BlockDiagram
from symreliab.modelling.types import Points
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.simulation.base import Simulation, warn_if_heavy
from symreliab.simulation.estimates import Estimate
from symreliab.simulation.source import Source


def _component_lives(network: BlockDiagram, source: Source, size: int) -> Array:
    """A row of lives for each component."""
    return np.array([source.lives(law, size) for law in network.system.laws])


def _last_path_ends(network: BlockDiagram, lives: Array) -> Array:
    """When the network fails. A path lasts as long as its shortest life."""
    ends = np.zeros(lives.shape[1])
    for path in network.routes.content:
        ends = np.maximum(ends, lives[list(path)].min(axis=0))
    return ends


def _lives(network: BlockDiagram, source: Source, size: int) -> Array:
    return _last_path_ends(network, _component_lives(network, source, size))


def _failed(network: BlockDiagram, times: Array, source: Source, size: int) -> Array:
    return _lives(network, source, size)[:, None] <= times


def _critical(network: BlockDiagram, part: int, times: Array, source: Source, size: int) -> Array:
    """Whether the network works at each time if one component does, and has failed if it has."""
    lives = _component_lives(network, source, size)
    lives[part] = 0
    without = _last_path_ends(network, lives)
    lives[part] = np.inf
    with_it = _last_path_ends(network, lives)
    return (without[:, None] <= times) & (times < with_it[:, None])


class NetworkSimulation(Simulation):
    """The simulator of a ``BlockDiagram``. A replication is one life of every component."""

    model: BlockDiagram

    @property
    def _width(self) -> int:
        return len(self.model.system.laws)

    def probability(self, t: float | Points) -> Estimate:
        """The share of networks that have failed by t."""
        return self._over_time(partial(_failed, self.model), t, width=self._width)

    def importance(self, name: Hashable, t: float | Points) -> Estimate:
        """Birnbaum's importance: the share of networks in which a component is critical at t."""
        names = self.model.names.content
        if name not in names:
            raise ModelError(f"there is no component {name!r}; the components are {list(names)!r:.200}")
        return self._over_time(partial(_critical, self.model, names.index(name)), t, width=self._width)

    def lifetime(self) -> "NetworkSimulation":
        """The simulator itself, which also has the ``sf``, ``cdf`` and ``mean`` of the network's life."""
        return self

    def cdf(self, t: float | Points) -> Estimate:
        """The share of networks that have failed by t."""
        return self.probability(t)

    def sf(self, t: float | Points) -> Estimate:
        """The share of networks that still work at t."""
        failed = self.probability(t)
        return Estimate(1 - failed.value, failed.standard_error)

    def mean(self) -> Estimate:
        """The mean life."""
        warn_if_heavy(self.model.system, 2)
        return self._means(partial(_lives, self.model), width=self._width)[0]
