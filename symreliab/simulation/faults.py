"""The twins of repairable units and fault trees. They use the gates themselves, and no decision diagram."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from symreliab.faults.events import Event
from symreliab.faults.gates import Gate, Votes
from symreliab.faults.units import AlternatingRenewal, RepairableUnit
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import POSITIVE
from symreliab.modelling.types import Points
from symreliab.numeric.arrays import Array, whole_steps
from symreliab.simulation.base import Simulation
from symreliab.simulation.estimates import Estimate
from symreliab.simulation.source import Source, steps
from symreliab.simulation.timeline import settled

#: The states of events that are held at once.
HISTORY_CELLS = 2**25


def _switches(model: Event, horizon: float, source: Source, size: int) -> Array:
    """For each replication, when an event occurs and ends by turns; infinite past the horizon."""
    if isinstance(model, Lifetime):
        return source.lives(model, size)[:, None]
    clock, found = np.zeros(size), list[Array]()
    for step in steps(lambda: clock.min(), horizon):  # noqa: B023
        failure = clock + source.lives(model._life, size)
        if isinstance(model, AlternatingRenewal):
            clock = failure + source.lives(model.down, size)
        else:
            period, first = float(model.interval), float(model.offset or model.interval)
            with np.errstate(invalid="ignore"):
                test = first + period * np.maximum(-whole_steps((first - failure) / period), 0)
            clock = np.where(test > clock + period / 2, test, test + period * (step > 0))
        found += settled(failure, 2 * step), settled(clock, 2 * step + 1)
        if clock.min() > horizon:
            break
    return np.column_stack(found)


def _top(votes: Votes, occurred: Sequence[Array]) -> Array:
    """Where the top event holds, given where each basic event has occurred."""
    holds = {2 * n + side: state ^ bool(side) for n, state in enumerate(occurred) for side in (0, 1)}
    for node, (needed, inputs) in votes.gates.items():
        holds[node] = sum((holds[child] for child in inputs), np.zeros(occurred[0].shape, np.int32)) >= needed
    return holds[votes.top]


def _holding(votes: Votes, models: Sequence[Event], times: Array, source: Source, size: int) -> Array:
    """Whether the top event holds at each of some rising times."""
    occurred = []
    for model in models:
        moments, changes = _switches(model, times[-1], source, size), np.zeros((size, times.size + 1), int)
        np.add.at(changes, (np.arange(size)[:, None], np.searchsorted(times, moments)), 1)
        occurred.append(np.cumsum(changes[:, :-1], axis=1) % 2 == 1)
    return _top(votes, occurred)


def _totals(
    votes: Votes, models: Sequence[Event], start: float, end: float, source: Source, size: int
) -> Array:
    """From start to end: the time without the top event, the time with it, and how often it occurs."""
    parts = [_switches(model, end, source, size) for model in models]
    owners = np.repeat(np.arange(-1, len(parts)), [1, *(part.shape[1] for part in parts)])
    moments, totals = np.hstack([np.full((size, 1), -1.0), *parts]), []
    block = max(HISTORY_CELLS // (owners.size * (2 * len(parts) + len(votes.gates))), 1)
    for rows in np.split(moments, range(block, size, block)):
        order = np.argsort(rows, axis=1, kind="stable")
        times, movers = np.take_along_axis(rows, order, 1), owners[order]
        holds = _top(votes, [np.logical_xor.accumulate(movers == n, axis=1) for n in range(len(parts))])
        lengths = np.diff(np.clip(times, start, end), append=end, axis=1)
        # Of switches at one moment, only the state after the last counts.
        lasting = np.where(np.roll(times, -1, axis=1) != times, np.arange(owners.size), 0)
        holds = np.take_along_axis(holds, np.maximum.accumulate(lasting, axis=1), 1)
        onsets = holds[:, 1:] & ~holds[:, :-1] & (times[:, 1:] > start) & (times[:, 1:] <= end)
        totals.append(np.column_stack([(lengths * ~holds).sum(1), (lengths * holds).sum(1), onsets.sum(1)]))
    return np.vstack(totals)


def _ratio(
    totals: Callable[[Source, int], Array],
    above: int,
    below: int | None,
    length: float,
    source: Source,
    size: int,
) -> tuple:
    """One of the totals, over another or over the length of time."""
    found = totals(source, size)
    return found[:, above], np.full(size, length) if below is None else found[:, below]


def _not(trial: Callable[..., Array], times: Array, source: Source, size: int) -> Array:
    return ~trial(times, source, size)


class _EventSimulation(Simulation):
    """A replication is one history of all the events.

    A steady value is averaged over the second half of a ``horizon``. That half should be a whole number of
    periods of any tests, and the first half long enough for the start to be forgotten.
    """

    @property
    def _logic(self) -> tuple[Votes, Sequence[Event]]:
        if isinstance(self.model, RepairableUnit):
            return Votes([Gate("Or", 0, (0,))], 1), [self.model]
        return Votes(self.model.gates.content, len(self.model.models)), self.model.models

    def _down(self, t: float | Points, negated: bool = False) -> Estimate:
        trial = partial(_holding, *self._logic)
        width = 4 * len(self._logic[1]) + int(np.size(t)) * len(self._logic[1]) // 8
        return self._over_time(partial(_not, trial) if negated else trial, t, width=max(width, 64))

    def _long_run(
        self, horizon: float, above: int, below: int | None = None, skipped: float = 0.5
    ) -> Estimate:
        end = POSITIVE.number(horizon, "horizon")
        totals = partial(_totals, *self._logic, skipped * end, end)
        return self._means(partial(_ratio, totals, above, below, (1 - skipped) * end), width=1024)[0]

    def steady_frequency(self, *, horizon: float) -> Estimate:
        """Failures, or top events, per unit time in the long run."""
        return self._long_run(horizon, 2)


class UnitSimulation(_EventSimulation):
    """The twin of an ``AlternatingRenewal`` or a ``ProofTested``."""

    def availability(self, t: float | Points) -> Estimate:
        """The share of units that are up at t."""
        return self._down(t, negated=True)

    def unavailability(self, t: float | Points) -> Estimate:
        """The share of units that are down at t."""
        return self._down(t)

    def mean_availability(self, t: float) -> Estimate:
        """The share of the time up to t in which a unit is up."""
        return self._long_run(t, 0, skipped=0.0)

    def steady_availability(self, *, horizon: float) -> Estimate:
        """The share of time up in the long run."""
        return self._long_run(horizon, 0)

    def steady_unavailability(self, *, horizon: float) -> Estimate:
        """The share of time down in the long run."""
        return self._long_run(horizon, 1)


class TreeSimulation(_EventSimulation):
    """The twin of a ``FaultTree``."""

    def probability(self, t: float | Points | None = None) -> Estimate:
        """The share of histories in which the top event holds at t."""
        return self._down(self.model._time(t))

    def steady_probability(self, *, horizon: float) -> Estimate:
        """The share of time for which it holds in the long run."""
        return self._long_run(horizon, 1)

    def mean_up_time(self, *, horizon: float) -> Estimate:
        """The time without it, over the number of its occurrences."""
        return self._long_run(horizon, 0, 2)

    def mean_down_time(self, *, horizon: float) -> Estimate:
        """The time with it, over the number of its occurrences."""
        return self._long_run(horizon, 1, 2)
