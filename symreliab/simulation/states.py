"""The simulators of state models."""

from functools import cached_property, partial
from typing import cast

import numpy as np

from symreliab.modelling.domains import POSITIVE, REAL, TIME
from symreliab.modelling.types import Points
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.simulation.base import Simulation
from symreliab.simulation.estimates import Estimate
from symreliab.simulation.rewards import (
    Rewards,
    earnings,
    earnings_until,
    exhausted,
    presence,
    total_earnings,
)
from symreliab.simulation.timeline import windowed
from symreliab.simulation.walks import Walker
from symreliab.states import StateModel
from symreliab.states.diagram import States
from symreliab.states.partially_repairable import WORKING
from symreliab.states.rewards import Rewards as Given
from symreliab.states.rewards import reward_table

Times = float | Points


class _PathSimulation(Simulation):
    @property
    def _diagram(self) -> StateModel:
        return cast(StateModel, self.model)

    @cached_property
    def _walker(self) -> Walker:
        return Walker(self._diagram)

    def _marked(self, states: States) -> Array:
        return self._diagram._marks(states)

    def _staying(self, states: States) -> Rewards:
        return Rewards(self._marked(states).astype(float), np.zeros(self._walker.moves.size))

    def _moving(self, sources: States, targets: States) -> Rewards:
        before, after = np.divmod(self._walker.moves, self._walker.size)
        counted = self._marked(sources)[before] & self._marked(targets)[after]
        return Rewards(np.zeros(self._walker.size), counted.astype(float))

    def _presence(self, states: States, t: Times) -> Estimate:
        return self._over_time(partial(presence, self._walker, self._marked(states)), t)

    def _accumulated(self, rewards: Rewards, t: Times) -> Estimate:
        if np.ndim(t) == 0 and TIME.array(t, "t") == np.inf:
            return self._until(rewards, exhausted(self._walker, rewards))
        return self._over_time(partial(earnings, self._walker, rewards), t)

    def _until(self, rewards: Rewards, stop: Array) -> Estimate:
        return self._means(partial(total_earnings, self._walker, rewards, stop))[0]

    def _instant(self, rewards: Rewards, t: Times, window: float) -> Estimate:
        return self._centred_rate(partial(earnings, self._walker, rewards), t, window)


class StateSimulation(_PathSimulation):
    """The simulator of a ``StateModel``. A replication is one path.

    A value at an instant is averaged over a ``window`` centred on t. A steady value is averaged over the
    second half of a ``horizon``, which must be long enough for the start to be forgotten.
    """

    model: StateModel

    def _earning(self, per_time: Given, per_transition: Given) -> Rewards:
        stays, moves, values, constants = reward_table(self.model, per_time, per_transition)
        amounts = np.array(
            [1, *(REAL.number(value, "each reward") for value in values), *constants, 0], float
        )
        sources, targets = np.divmod(self._walker.moves, self._walker.size)
        return Rewards(amounts[stays], amounts[moves(sources, targets)] if moves else np.zeros(sources.size))

    def _steady(self, rewards: Rewards, horizon: float) -> Estimate:
        end = POSITIVE.number(horizon, "horizon")
        return self._over_time(partial(windowed, partial(earnings, self._walker, rewards), end / 2, 0.0), end)

    def probability(self, states: States, t: Times) -> Estimate:
        """The share of paths that are in these states at t."""
        return self._presence(states, t)

    def steady_probability(self, states: States, *, horizon: float) -> Estimate:
        """The share of time in these states."""
        return self._steady(self._staying(states), horizon)

    def expected_time(self, states: States, t: Times = np.inf) -> Estimate:
        """The mean time in these states up to t."""
        return self._accumulated(self._staying(states), t)

    def mean_time_to(self, states: States) -> Estimate:
        """The mean time until a path first is in these states."""
        return self._until(self._staying(list(self.model.states)), self._marked(states))

    def frequency(self, sources: States, targets: States, t: Times, *, window: float) -> Estimate:
        """Transitions from sources to targets per unit time around t."""
        return self._instant(self._moving(sources, targets), t, window)

    def steady_frequency(self, sources: States, targets: States, *, horizon: float) -> Estimate:
        """Those transitions per unit time in the long run."""
        return self._steady(self._moving(sources, targets), horizon)

    def expected_transitions(self, sources: States, targets: States, t: Times = np.inf) -> Estimate:
        """The mean number of those transitions up to t."""
        return self._accumulated(self._moving(sources, targets), t)

    def reward_rate(
        self, t: Times, *, window: float, per_time: Given = None, per_transition: Given = None
    ) -> Estimate:
        """The reward per unit time around t."""
        return self._instant(self._earning(per_time, per_transition), t, window)

    def steady_reward_rate(
        self, *, horizon: float, per_time: Given = None, per_transition: Given = None
    ) -> Estimate:
        """The reward per unit time in the long run."""
        return self._steady(self._earning(per_time, per_transition), horizon)

    def expected_reward(
        self, t: Times = np.inf, *, per_time: Given = None, per_transition: Given = None
    ) -> Estimate:
        """The mean reward up to t."""
        return self._accumulated(self._earning(per_time, per_transition), t)


class PartiallyRepairableSimulation(_PathSimulation):
    """The simulator of a ``PartiallyRepairable``. A replication is one system's life."""

    @property
    def _diagram(self) -> StateModel:
        return self.model.state_model()

    def _failures(self, mode: int) -> Rewards:
        return self._moving(*self.model._failure(mode))

    def _repairs(self, mode: int) -> Rewards:
        return self._moving(*self.model._repair(mode))

    def _inspections(self) -> Rewards:
        return self._moving(WORKING, self.model._states("inspection"))

    def _over_lives(self, rewards: Rewards) -> Estimate:
        if not any(self.model.fatal_rates):
            raise ModelError("without a fatal mode a life never ends; simulate state_model() to a horizon")
        fatal = self._marked(self.model._states("fatal"))
        return self._means(partial(earnings_until, self._walker, rewards, fatal))[0]

    def availability(self, t: Times) -> Estimate:
        """The share of systems that work at t."""
        return self._presence(WORKING, t)

    def mean_working_time(self) -> Estimate:
        """The mean time at work in a life."""
        return self._accumulated(self._staying(WORKING), np.inf)

    def mean_availability(self) -> Estimate:
        """The time at work in all lives, over their total length."""
        return self._over_lives(self._staying(WORKING))

    def failure_frequency(self, mode: int, t: Times, *, window: float) -> Estimate:
        """Failures of one mode per unit time, in a window centred on t."""
        return self._instant(self._failures(mode), t, window)

    def expected_failures(self, mode: int) -> Estimate:
        """The mean number of failures of one mode in a life."""
        return self._accumulated(self._failures(mode), np.inf)

    def mean_failure_frequency(self, mode: int) -> Estimate:
        """The failures of one mode in all lives, over their total length."""
        return self._over_lives(self._failures(mode))

    def repair_frequency(self, mode: int, t: Times, *, window: float) -> Estimate:
        """Repairs of one mode that begin per unit time, in a window centred on t."""
        return self._instant(self._repairs(mode), t, window)

    def expected_repairs(self, mode: int) -> Estimate:
        """The mean number of repairs of one mode in a life."""
        return self._accumulated(self._repairs(mode), np.inf)

    def mean_repair_frequency(self, mode: int) -> Estimate:
        """The repairs of one mode in all lives, over their total length."""
        return self._over_lives(self._repairs(mode))

    def inspection_frequency(self, t: Times, *, window: float) -> Estimate:
        """Inspections that begin per unit time, in a window centred on t."""
        return self._instant(self._inspections(), t, window)

    def expected_inspections(self) -> Estimate:
        """The mean number of inspections in a life."""
        return self._accumulated(self._inspections(), np.inf)

    def mean_inspection_frequency(self) -> Estimate:
        """The inspections in all lives, over their total length."""
        return self._over_lives(self._inspections())
