"""The simulators of repairable units and fault trees.

Each event's history is drawn as the times at which it occurs and ends. The gates are then evaluated on those
histories directly, so the result is independent of the decision diagram that it is meant to check.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from symreliab.faults.causes import ThinnedUnit
from symreliab.faults.circuit import Circuit, event_literal
from symreliab.faults.events import Event, OnDemand
from symreliab.faults.proof_tests import ProofTested
from symreliab.faults.structure import circuit_of
from symreliab.faults.units import RepairableUnit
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
#: A circuit, and the literal of the top event in it.
Logic = tuple[Circuit, int]


def _renewing_test(unit: ProofTested, installed: Array, failure: Array, is_original: bool) -> Array:
    """The time of the test that finds a failure."""
    period, first = float(unit.interval), float(unit.offset or unit.interval)
    with np.errstate(invalid="ignore"):
        test = first + period * np.maximum(-whole_steps((first - failure) / period), 0)
    if is_original:
        return test
    # A unit that is dead on arrival is found by the next test, and not by the one that installed it.
    return np.where(test > installed + period / 2, test, test + period)


def _either(histories: Sequence[Array]) -> Array:
    """The switches of an event that holds while any of several others does."""
    times = np.hstack(histories)
    changes = np.hstack([1 - 2 * (np.arange(history.shape[1]) % 2) for history in histories])
    order = np.argsort(times, axis=1, kind="stable")
    holds = np.cumsum(changes[order], axis=1) > 0
    is_switch = np.diff(holds, axis=1, prepend=False)
    return np.sort(np.where(is_switch, np.take_along_axis(times, order, 1), np.inf), axis=1)


def _switches_of_modes(unit: ProofTested, horizon: float, source: Source, size: int) -> Array:
    """The switches of a unit whose tests miss some failures, or whose overhauls undo its ageing."""

    def history(modes: Sequence[Event], length: float) -> Array:
        return _either([_switches(mode, length, source, size) for mode in modes])

    if not unit._starts_afresh:
        return history(unit.modes, horizon)
    start, parts = 0.0, []

    def reached() -> float:
        return start

    for step in steps(reached, horizon):
        is_untested = step == 0 and not unit.offset.is_zero
        length = float(unit.offset if is_untested else unit.overhaul)
        # The overhaul ends a failure that lasts until then. Later switches cancel in pairs at that time.
        moments = np.minimum(history([unit.lifetime] if is_untested else unit.modes, length), length)
        if moments.shape[1] % 2:
            moments = np.column_stack([moments, np.full(size, length)])
        parts.append(rounded_down(start + moments, 1))
        start += length
        if start > horizon:
            break
    return np.hstack(parts)


def _switches(model: Event, horizon: float, source: Source, size: int) -> Array:
    """For each replication, the times at which an event occurs and ends by turns, up to past the horizon."""
    if isinstance(model, Lifetime):
        return source.lives(model, size)[:, None]
    if isinstance(model, ThinnedUnit):
        occurs = source.lives(OnDemand(model.share), size) == 0
        return np.where(occurs[:, None], _switches(model.whole, horizon, source, size), np.inf)
    if isinstance(model, ProofTested) and model.modes:
        return _switches_of_modes(model, horizon, source, size)
    clock = np.zeros(size)
    found: list[Array] = []

    def slowest() -> float:
        return clock.min()

    for step in steps(slowest, horizon):
        failure = clock + source.lives(model._life, size)
        if isinstance(model, ProofTested):
            repair = float(model.repair_time)
            clock = _renewing_test(model, clock - repair, failure, step == 0) + repair
        else:
            clock = failure + source.lives(model.down, size)
        found += rounded_down(failure, 2 * step), rounded_down(clock, 2 * step + 1)
        if slowest() > horizon:
            break
    return np.column_stack(found)


def _top(logic: Logic, occurred: Sequence[Array]) -> Array:
    """Where the top event holds, given where each basic event has occurred."""
    circuit, top = logic
    nodes = dict(enumerate([np.zeros(occurred[0].shape, bool), *occurred]))

    def holds(literal: int) -> Array:
        return ~nodes[literal >> 1] if literal & 1 else nodes[literal >> 1]

    for node, (needed, inputs) in circuit.gates.items():
        nodes[node] = sum(map(holds, inputs), np.zeros(occurred[0].shape, np.int32)) >= needed
    return holds(top)


def _holding(logic: Logic, models: Sequence[Event], times: Array, source: Source, size: int) -> Array:
    """Whether the top event holds at each of some rising times."""
    occurred = []
    for model in models:
        # An event holds wherever an odd number of its switches have passed.
        moments = _switches(model, times[-1], source, size)
        changes = np.zeros((size, times.size + 1), int)
        np.add.at(changes, (np.arange(size)[:, None], np.searchsorted(times, moments)), 1)
        occurred.append(np.cumsum(changes[:, :-1], axis=1) % 2 == 1)
    return _top(logic, occurred)


def _totals(
    logic: Logic, models: Sequence[Event], start: float, end: float, source: Source, size: int
) -> Array:
    """From start to end: the time without the top event, the time with it, and how often it occurs."""
    parts = [_switches(model, end, source, size) for model in models]
    # All switches are sorted into one history, after a first entry for the time before any of them.
    owners = np.repeat(np.arange(-1, len(parts)), [1, *(part.shape[1] for part in parts)])
    moments, totals = np.hstack([np.full((size, 1), -1.0), *parts]), []
    block = max(HISTORY_CELLS // (owners.size * (2 * len(parts) + len(logic[0].gates))), 1)
    for rows in np.split(moments, range(block, size, block)):
        order = np.argsort(rows, axis=1, kind="stable")
        times, switched = np.take_along_axis(rows, order, 1), owners[order]
        holds = _top(logic, [np.logical_xor.accumulate(switched == n, axis=1) for n in range(len(parts))])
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
    def _logic(self) -> tuple[Logic, Sequence[Event]]:
        if isinstance(self.model, RepairableUnit):
            return (Circuit(1), event_literal(0)), [self.model]
        tree, table = self.model, self.model.table.content
        return circuit_of(table.gates, table.top, len(tree.given), tree.subsets.content), tree.models

    def _down(self, t: float | Points, negated: bool = False) -> Estimate:
        """The share of histories in which the top event holds at t or, if ``negated``, does not."""
        logic, models = self._logic
        trial = partial(_holding, logic, models)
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
