"""The simulators of repairable units and fault trees.

Each event's history is drawn as the times at which it occurs and ends. The gates are then evaluated on those
histories directly, so the result is independent of the decision diagram that it is meant to check.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from symreliab.faults.events import Event
from symreliab.faults.gates import Gate, Votes
from symreliab.faults.units import ProofTested, RepairableUnit
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import POSITIVE
from symreliab.modelling.types import Points
from symreliab.numeric.arrays import Array, whole_steps
from symreliab.simulation.base import Simulation
from symreliab.simulation.estimates import Estimate
from symreliab.simulation.source import Source, steps
from symreliab.simulation.timeline import rounded_down

#: The states of events that are held at once.
HISTORY_CELLS = 2**25

#: The columns of ``_totals``.
TIME_UP, TIME_DOWN, OCCURRENCES = range(3)


def _renewing_test(unit: ProofTested, installed: Array, failure: Array, is_original: bool) -> Array:
    """The time of the test that finds a failure."""
    period, first = float(unit.interval), float(unit.offset or unit.interval)
    with np.errstate(invalid="ignore"):
        test = first + period * np.maximum(-whole_steps((first - failure) / period), 0)
    if is_original:
        return test
    # A unit that is dead on arrival is found by the next test, and not by the one that installed it.
    return np.where(test > installed + period / 2, test, test + period)


def _switches(model: Event, horizon: float, source: Source, size: int) -> Array:
    """For each replication, the times at which an event occurs and ends by turns, up to past the horizon."""
    if isinstance(model, Lifetime):
        return source.lives(model, size)[:, None]
    clock = np.zeros(size)
    found: list[Array] = []

    def slowest() -> float:
        return clock.min()

    for step in steps(slowest, horizon):
        failure = clock + source.lives(model._life, size)
        if isinstance(model, ProofTested):
            clock = _renewing_test(model, clock, failure, step == 0)
        else:
            clock = failure + source.lives(model.down, size)
        found += rounded_down(failure, 2 * step), rounded_down(clock, 2 * step + 1)
        if slowest() > horizon:
            break
    return np.column_stack(found)


def _top(votes: Votes, occurred: Sequence[Array]) -> Array:
    """Where the top event holds, given where each basic event has occurred."""
    holds = {}
    for event, state in enumerate(occurred):
        holds[2 * event], holds[2 * event + 1] = state, ~state
    for node, (needed, inputs) in votes.gates.items():
        count = sum((holds[child] for child in inputs), np.zeros(occurred[0].shape, np.int32))
        holds[node] = count >= needed
    return holds[votes.top]


def _holding(votes: Votes, models: Sequence[Event], times: Array, source: Source, size: int) -> Array:
    """Whether the top event holds at each of some rising times."""
    occurred = []
    for model in models:
        # An event holds wherever an odd number of its switches have passed.
        moments = _switches(model, times[-1], source, size)
        changes = np.zeros((size, times.size + 1), int)
        np.add.at(changes, (np.arange(size)[:, None], np.searchsorted(times, moments)), 1)
        occurred.append(np.cumsum(changes[:, :-1], axis=1) % 2 == 1)
    return _top(votes, occurred)


def _totals(
    votes: Votes, models: Sequence[Event], start: float, end: float, source: Source, size: int
) -> Array:
    """From start to end: the time without the top event, the time with it, and how often it occurs."""
    parts = [_switches(model, end, source, size) for model in models]
    # All switches are sorted into one history, after a first entry for the time before any of them.
    owners = np.repeat(np.arange(-1, len(parts)), [1, *(part.shape[1] for part in parts)])
    moments, totals = np.hstack([np.full((size, 1), -1.0), *parts]), []
    block = max(HISTORY_CELLS // (owners.size * (2 * len(parts) + len(votes.gates))), 1)
    for rows in np.split(moments, range(block, size, block)):
        order = np.argsort(rows, axis=1, kind="stable")
        times, switched = np.take_along_axis(rows, order, 1), owners[order]
        holds = _top(votes, [np.logical_xor.accumulate(switched == n, axis=1) for n in range(len(parts))])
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
    if below is None:
        return found[:, above], np.full(size, length)
    return found[:, above], found[:, below]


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
        """The share of histories in which the top event holds at t or, if ``negated``, does not."""
        votes, models = self._logic
        trial = partial(_holding, votes, models)
        if negated:
            trial = partial(_not, trial)
        # A history takes a few floats for each event, and a byte for each event and time.
        width = 4 * len(models) + int(np.size(t)) * len(models) // 8
        return self._over_time(trial, t, width=max(width, 64))

    def _long_run(
        self, horizon: float, above: int, below: int | None = None, skipped: float = 0.5
    ) -> Estimate:
        """One column of ``_totals`` over another, or per unit time, after a share of the horizon."""
        end = POSITIVE.number(horizon, "horizon")
        totals = partial(_totals, *self._logic, skipped * end, end)
        return self._means(partial(_ratio, totals, above, below, (1 - skipped) * end), width=1024)[0]

    def steady_frequency(self, *, horizon: float) -> Estimate:
        """Failures, or top events, per unit time in the long run."""
        return self._long_run(horizon, OCCURRENCES)


class UnitSimulation(_EventSimulation):
    """The simulator of an ``AlternatingRenewal`` or a ``ProofTested``."""

    def availability(self, t: float | Points) -> Estimate:
        """The share of units that are up at t."""
        return self._down(t, negated=True)

    def unavailability(self, t: float | Points) -> Estimate:
        """The share of units that are down at t."""
        return self._down(t)

    def mean_availability(self, t: float) -> Estimate:
        """The share of the time up to t in which a unit is up."""
        return self._long_run(t, TIME_UP, skipped=0.0)

    def steady_availability(self, *, horizon: float) -> Estimate:
        """The share of time up in the long run."""
        return self._long_run(horizon, TIME_UP)

    def steady_unavailability(self, *, horizon: float) -> Estimate:
        """The share of time down in the long run."""
        return self._long_run(horizon, TIME_DOWN)


class TreeSimulation(_EventSimulation):
    """The simulator of a ``FaultTree``."""

    def probability(self, t: float | Points | None = None) -> Estimate:
        """The share of histories in which the top event holds at t."""
        return self._down(self.model._time(t))

    def steady_probability(self, *, horizon: float) -> Estimate:
        """The share of time for which it holds in the long run."""
        return self._long_run(horizon, TIME_DOWN)

    def mean_up_time(self, *, horizon: float) -> Estimate:
        """The time without it, over the number of its occurrences."""
        return self._long_run(horizon, TIME_UP, OCCURRENCES)

    def mean_down_time(self, *, horizon: float) -> Estimate:
        """The time with it, over the number of its occurrences."""
        return self._long_run(horizon, TIME_DOWN, OCCURRENCES)
