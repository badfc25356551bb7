"""Paths through a state diagram, many at a time.

This is a discrete-event simulation on arrays. Each path keeps a deadline for every activity that runs in its
state. At each step the earliest deadline races one exponential time, which stands for all the state's rates.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from symreliab.modelling.types import State
from symreliab.numeric.arrays import Array
from symreliab.simulation.source import STEP_LIMIT, Source, steps
from symreliab.simulation.timeline import rounded_down
from symreliab.states import StateModel


class Choices:
    """Rows of weighted targets, from which to draw for many rows at once."""

    def __init__(self, rows: Sequence[Mapping[int, float]]) -> None:
        rows = [{target: weight for target, weight in row.items() if weight > 0} for row in rows]
        self.totals = np.array([sum(row.values()) for row in rows], float)
        self.targets = np.array([target for row in rows for target in row], int)
        self.rows = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
        sums = [np.cumsum(list(row.values())) for row in rows if row]
        # Complex numbers sort by their real part first, so one search serves all rows.
        self._keys = self.rows + 1j * np.concatenate([[], *(part / part[-1] for part in sums)])

    def draw(self, rows: Array, source: Source) -> Array:
        """A target for each of these rows."""
        return self.targets[np.searchsorted(self._keys, rows + 1j * source.uniform(rows.size), "right")]


class Stays(NamedTuple):
    """One stay in a state for each of some paths. One that never ends has its own state as the target."""

    paths: Array
    states: Array
    starts: Array
    ends: Array
    targets: Array


class Walker:
    """A model's diagram in arrays, with states as positions in ``model.states``."""

    def __init__(self, model: StateModel) -> None:
        model._require_constant_rates("a simulation")
        self.positions = {state: position for position, state in enumerate(model.states)}
        self.size = len(self.positions)
        flows: list[dict[int, float]] = [{} for _ in range(self.size)]
        for (origin, target), rate in model.rates.items():
            flows[self.positions[origin]][self.positions[target]] = float(rate)
        self._flows, self._initial = Choices(flows), Choices([self._numbered(model.initial)])
        self._laws = [activity.law for activity in model.activities]
        running: list[list[tuple[int, dict]]] = [[] for _ in range(self.size)]
        for number, activity in enumerate(model.activities):
            for origin, targets in activity.transitions.items():
                running[self.positions[origin]].append((number, self._numbered(targets)))
        #: Each state has this many slots, each holding an activity's number or -1.
        self.slots = max(1, *map(len, running))
        padded = [entry for row in running for entry in row + [(-1, {})] * (self.slots - len(row))]
        self._activities = np.reshape([number for number, _ in padded], (self.size, self.slots))
        self._outcomes = Choices([targets for _, targets in padded])
        #: Whether each activity keeps its elapsed time. An empty slot indexes the last.
        self._keeps = np.array([*(not activity.restarts for activity in model.activities), False])
        origins = np.concatenate([self._flows.rows, self._outcomes.rows // self.slots])
        #: The possible moves in order, each as origin * size + target.
        self.moves = np.unique(origins * self.size + np.append(self._flows.targets, self._outcomes.targets))

    def _numbered(self, chances: Mapping[State, sp.Expr]) -> dict[int, float]:
        return {self.positions[state]: float(chance) for state, chance in chances.items()}

    def can_reach(self, goal: Array) -> Array:
        """The states from which some chain of transitions leads to those marked in ``goal``."""
        from scipy.sparse import csgraph, csr_array

        origins, targets = np.divmod(self.moves, self.size)
        backwards = csr_array((np.ones(origins.size), (targets, origins)), shape=(self.size, self.size))
        if not goal.any():
            return goal
        return np.isfinite(csgraph.dijkstra(backwards, indices=np.flatnonzero(goal), min_only=True))

    def _deadlines(self, activities: Array, clock: Array, source: Source) -> Array:
        """When the activities in some slots would end, if all of them start now."""
        durations = np.full(activities.shape, np.inf)
        for number in np.unique(activities[activities >= 0]):
            chosen = activities == number
            durations[chosen] = source.lives(self._laws[number], int(chosen.sum()))
        return clock[:, None] + durations

    def _next_deadlines(
        self, stays: Stays, fired: Array, deadlines: Array, clock: Array, source: Source
    ) -> Array:
        """The deadlines after a move. ``fired`` is the slot of the activity that made it, or -1.

        An activity goes on if it runs in both states, unless it has fired or restarts.
        """
        before, after = self._activities[stays.states], self._activities[stays.targets]
        before[fired >= 0, fired[fired >= 0]] = -1
        same = (after[:, :, None] == before[:, None, :]) & self._keeps[after][:, :, None]
        kept = same.any(axis=2)
        old = np.take_along_axis(deadlines, same.argmax(axis=2), axis=1)
        return np.where(kept, old, self._deadlines(np.where(kept, -1, after), clock, source))

    def walk(self, source: Source, size: int, horizon: float, stop: Array | None = None) -> Iterator[Stays]:
        """The stays of ``size`` paths, until they pass the horizon or enter a state marked in ``stop``."""
        paths: Array = np.arange(size)
        clock: Array = np.zeros(size)
        states = self._initial.draw(np.zeros(size, int), source)
        deadlines = self._deadlines(self._activities[states], clock, source)

        def slowest() -> float:
            return clock.min()

        # The pace so far tells nothing if a path may yet come to rest.
        resting = (self._flows.totals < STEP_LIMIT / (horizon or 1)) & (self._activities[:, 0] < 0)
        may_rest = stop is not None or resting.any()
        for step in steps(None if may_rest else slowest, horizon):
            starts = rounded_down(clock, step)
            going = (starts <= horizon) & (starts < np.inf)
            if stop is not None:
                going &= ~stop[states]
            if not going.any():
                return
            paths, states, deadlines = paths[going], states[going], deadlines[going]
            clock, starts = clock[going], starts[going]

            with np.errstate(divide="ignore"):
                next_flow = clock + source.exponential(paths.size) / self._flows.totals[states]
            next_firing = deadlines.min(axis=1)
            clock = np.minimum(next_flow, next_firing)
            flowing = next_flow < next_firing
            firing = ~flowing & (next_firing < np.inf)
            fired = np.where(firing, deadlines.argmin(axis=1), -1)
            targets = states.copy()
            targets[flowing] = self._flows.draw(states[flowing], source)
            targets[firing] = self._outcomes.draw(states[firing] * self.slots + fired[firing], source)
            stays = Stays(paths, states, starts, rounded_down(clock, step + 1), targets)
            yield stays
            deadlines = self._next_deadlines(stays, fired, deadlines, clock, source)
            states = targets
