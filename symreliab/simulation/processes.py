"""The simulators of renewal processes: when a part fails, or at the next inspection, a new one goes in."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.types import Points
from symreliab.numeric.arrays import Array, whole_steps
from symreliab.numeric.errors import ModelError
from symreliab.renewal.continuous import Process
from symreliab.renewal.discrete import DiscreteRenewalProcess
from symreliab.simulation.base import DISTRIBUTION_LIMIT, Simulation, warn_if_heavy
from symreliab.simulation.estimates import Estimate
from symreliab.simulation.source import Source
from symreliab.simulation.timeline import Timeline, rounded_down, windowed

#: How many lives are drawn at once.
BLOCK_SIZE = 2**16


def interval_of(process: Process) -> float:
    """The time between inspections, or zero if a failure is seen at once."""
    return float(process.interval) if isinstance(process, DiscreteRenewalProcess) else 0.0


def _stays(process: Process, law: Lifetime, source: Source, count: int) -> Array:
    """How long parts stay in the socket; in intervals, if it is inspected."""
    lives = source.lives(law, count)
    interval = interval_of(process)
    if not interval:
        return lives
    with np.errstate(invalid="ignore"):
        return np.maximum(-whole_steps(-lives / interval), 1)


def _clock(process: Process, times: Array) -> Array:
    """Times in the unit of ``_stays``."""
    interval = interval_of(process)
    return whole_steps(times / interval) if interval else times


def _replacements(process: Process, end: float, source: Source, size: int) -> Iterator[tuple[Array, ...]]:
    """Batches of replacements up to the end: the socket, the moment, and the stay of the part taken out."""
    rows, clock = np.arange(size), np.zeros((size, 1))
    law, drawn = process._original, 0
    while rows.size:
        # A few sockets with a long way to go take many parts at a time.
        parts = max(1, min(drawn // 4, BLOCK_SIZE // rows.size))
        stays = _stays(process, law, source, rows.size * parts).reshape(rows.size, parts)
        ends = clock + np.cumsum(stays, axis=1)
        law = process.lifetime
        drawn += parts
        moments = ends if interval_of(process) else rounded_down(ends, drawn)
        inside = moments <= end
        yield np.repeat(rows, inside.sum(axis=1)), moments[inside], stays[inside]
        rows, clock = rows[inside[:, -1]], ends[inside[:, -1], -1:]


def _reserve(process: Process, end: float, source: Source, sockets: int) -> None:
    """Refuse at once a time that would take too many parts."""
    source.reserve(sockets)
    law, interval, first = process.lifetime, interval_of(process), process.first
    # Wald's bound costs an integral, so it is computed only if a few lives suggest that it matters.
    if source.is_near_limit(sockets * end, law.sample(16, 0).mean() + interval):
        left = end - (first.restricted_mean(float(end)) if first else 0)
        source.reserve(sockets * left / (law.restricted_mean(float(end)) + interval))


def counts(process: Process, times: Array, source: Source, size: int, sockets: int = 1) -> Array:
    """The replacements by each time, in all of a replication's sockets."""
    _reserve(process, times[-1], source, size * sockets)
    marks = _clock(process, times)
    timeline = Timeline(marks, size)
    for start in range(0, size * sockets, BLOCK_SIZE):
        batch = min(BLOCK_SIZE, size * sockets - start)
        for rows, moments, _ in _replacements(process, marks[-1], source, batch):
            timeline.add((start + rows) // sockets, moments, 1.0)
    return timeline.totals()


def _ages(process: Process, times: Array, source: Source, size: int) -> Array:
    """The age of the part in use, in the unit of ``_stays``: the time less the stays that are over."""
    _reserve(process, times[-1], source, size)
    marks = _clock(process, times)
    timeline = Timeline(marks, size)
    for batch in _replacements(process, marks[-1], source, size):
        timeline.add(*batch)
    return np.maximum(marks - timeline.totals(), 0)


def _ages_in_time(process: Process, times: Array, source: Source, size: int) -> Array:
    return (interval_of(process) or 1) * _ages(process, times, source, size)


def _variance_terms(process: Process, times: Array, source: Source, size: int) -> Array:
    """Half the squared difference of two sockets' counts, whose mean is the variance."""
    return (counts(process, times, source, size) - counts(process, times, source, size)) ** 2 / 2


def cycles(process: Process, source: Source, size: int) -> tuple[Array, Array]:
    """One replacement, and the time that it takes."""
    return np.ones(size), (interval_of(process) or 1) * _stays(process, process.lifetime, source, size)


def _age_areas(process: Process, source: Source, size: int) -> tuple[Array, Array]:
    """The area under the age during one part's stay, and that stay."""
    stays = cycles(process, source, size)[1]
    return stays * (stays - interval_of(process)) / 2, stays


class _SocketSimulation(Simulation):
    model: Process

    def expected_count(self, t: float | Points) -> Estimate:
        """The mean number of replacements up to t."""
        return self._over_time(partial(counts, self.model), t)

    def count_variance(self, t: float | Points) -> Estimate:
        """The variance of that number, from two sockets in each replication."""
        return self._over_time(partial(_variance_terms, self.model), t)

    def count_distribution(self, t: float) -> Estimate:
        """The shares of replications with 0, 1, ... replacements up to t, as far as the greatest seen."""
        return self._distribution(partial(counts, self.model), t)

    def average_age(self, t: float | Points) -> Estimate:
        """The mean age of the part in use at t."""
        return self._over_time(partial(_ages_in_time, self.model), t)

    def steady_rate(self) -> Estimate:
        """Replacements per unit time, over as many parts in a row as there are replications."""
        warn_if_heavy(self.model.lifetime, 2)
        return self._means(partial(cycles, self.model))[0]

    def steady_average_age(self) -> Estimate:
        """The age averaged over time, over as many parts in a row as there are replications."""
        warn_if_heavy(self.model.lifetime, 4)
        return self._means(partial(_age_areas, self.model))[0]


class RenewalSimulation(_SocketSimulation):
    """The simulator of a ``RenewalProcess``."""

    def rate(self, t: float | Points, *, window: float) -> Estimate:
        """Replacements per unit time during a window of this width, centred on t and cut off at zero."""
        return self._centred_rate(partial(counts, self.model), t, window)


class DiscreteRenewalSimulation(_SocketSimulation):
    """The simulator of a ``DiscreteRenewalProcess``."""

    def rate(self, t: float | Points) -> Estimate:
        """Replacements at the last inspection, per unit time."""
        return self._over_time(
            partial(windowed, partial(counts, self.model), interval_of(self.model), 0.0), t
        )

    def age_fractions(self, t: float) -> Estimate:
        """The shares of parts aged 0, 1, ... intervals after the last inspection."""
        last = _clock(self.model, np.array(NONNEGATIVE.number(t, "t")))
        if last > DISTRIBUTION_LIMIT:
            raise ModelError(f"the ages are past the limit of {DISTRIBUTION_LIMIT:,} steps; use average_age")
        return self._distribution(partial(_ages, self.model), t, length=int(last) + 1)
