"""What is measured along the paths of a state model."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.simulation.base import Simulation
from symreliab.simulation.estimates import Estimate
from symreliab.simulation.source import Source
from symreliab.simulation.timeline import Timeline
from symreliab.simulation.walks import Walker


def _presence(walker: Walker, chosen: Array, times: Array, source: Source, size: int) -> Array:
    """Whether a path is in the chosen states at each time."""
    timeline = Timeline(times, size)
    for stays in walker.walk(source, size, times[-1]):
        inside = chosen[stays.states]
        timeline.add(stays.paths[inside], stays.starts[inside], 1.0)
        timeline.add(stays.paths[inside], stays.ends[inside], -1.0)
    return timeline.totals()


class StateSimulation(Simulation):
    """The twin of a ``StateModel``. A replication is one path. A list or a set is several states."""

    @cached_property
    def _walker(self) -> Walker:
        return Walker(self.model)

    def _marked(self, states: Any) -> Array:
        marks = np.zeros(self._walker.size, bool)
        for state in states if isinstance(states, (list, set)) else [states]:
            if state not in self._walker.positions:
                raise ModelError(f"the model has no state {state!r}")
            marks[self._walker.positions[state]] = True
        return marks

    def probability(self, states: Any, t: Any) -> Estimate:
        """The share of paths that are in these states at t."""
        return self._over_time(partial(_presence, self._walker, self._marked(states)), t)
