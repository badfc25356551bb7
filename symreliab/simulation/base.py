"""What all simulations share: seeds, chunks, and averages over replications.

A simulator states a *trial*, a function that runs many replications at once on arrays. The replications are
cut into chunks, each with a seed of its own, and the chunks' sums are merged in order. The size and the seed
of a chunk follow from the question alone, so the result is the same on any executor.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import TypeVar

import numpy as np

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import NONNEGATIVE, POSITIVE, REAL
from symreliab.modelling.execution import Execution
from symreliab.modelling.model import Model
from symreliab.modelling.types import Points
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import AccuracyWarning, ModelError, collect_errors
from symreliab.simulation.estimates import Estimate, Moments
from symreliab.simulation.source import Source
from symreliab.simulation.timeline import at_time, centred

#: ``trial(source, size)`` runs that many replications. It gives a row of amounts for each, or for a
#: ratio those and their lengths. It must be picklable.
Trial = Callable[[Source, int], Array | tuple[Array, Array]]
Summarised = TypeVar("Summarised")

#: The most replications in a chunk, and the most numbers that a chunk holds at once.
CHUNK_LIMIT, CELL_LIMIT = 2**14, 2**20
#: The most values that a simulated distribution may have.
DISTRIBUTION_LIMIT = 10 * CELL_LIMIT
#: How many replications are run first, to find out whether the whole run is feasible.
PILOT_SIZE = 2
#: How many random numbers may go into one replication, a run in this thread, and a run on an executor.
REPLICATION_DRAWS, LOCAL_DRAWS, EXECUTOR_DRAWS = 5e7, 1e10, 1e13


def _moments(outcome: Array | tuple[Array, Array]) -> Moments:
    return Moments.of(*outcome) if isinstance(outcome, tuple) else Moments.of(outcome)


def _tally(numbers: Array) -> Array:
    if numbers.max() > DISTRIBUTION_LIMIT:
        raise ModelError(f"the distribution is past the limit of {DISTRIBUTION_LIMIT:,} values; use its mean")
    return np.bincount(numbers.astype(int))


def _chunk(
    trial: Trial, summarise: Callable[..., Summarised], seed: np.random.SeedSequence, size: int
) -> Summarised:
    return summarise(trial(Source(np.random.default_rng(seed)), size))


def warn_if_heavy(law: Lifetime, order: int) -> None:
    """Warn unless the law has the moment on which a standard error rests."""
    if not law._has_all_moments() and law.moment(float(order)) == np.inf:
        message = f"the standard error cannot be trusted, since moment {order} of {law} is infinite"
        warnings.warn(message, AccuracyWarning, stacklevel=3)


class Simulation:
    """A model's simulator. ``simulate`` makes these."""

    def __init__(self, model: Model, replications: int, entropy: list[int], execution: Execution) -> None:
        self.model, self.replications = model, replications
        self._entropy, self._execution = entropy, execution

    def __repr__(self) -> str:
        return f"simulate({self.model}, replications={self.replications})"

    def _pilot(self, trial: Trial, summarise: Callable) -> None:
        """Run a few replications here, to refuse at once what would fail or never end."""
        total = LOCAL_DRAWS if self._execution.executor is None else EXECUTOR_DRAWS
        budget = total / self.replications
        limit = f"{LOCAL_DRAWS:.0e} random numbers, or {EXECUTOR_DRAWS:.0e} on an executor"
        if budget > REPLICATION_DRAWS:
            budget = REPLICATION_DRAWS
            limit = f"{REPLICATION_DRAWS:.0e} random numbers in a replication"
        source = Source(np.random.default_rng(0), PILOT_SIZE * budget, limit)
        with collect_errors():
            summarise(trial(source, PILOT_SIZE))

    def _chunks(
        self, trial: Trial, summarise: Callable[..., Summarised], width: int, stream: int
    ) -> Iterator[Summarised]:
        """The summary of each chunk, in order."""
        self._pilot(trial, summarise)
        size = int(np.clip(CELL_LIMIT // max(width, 1), 1, CHUNK_LIMIT))

        def pieces() -> Iterator[tuple[np.random.SeedSequence, int]]:
            for start in range(0, self.replications, size):
                seed = np.random.SeedSequence(self._entropy, spawn_key=(stream, start))
                yield seed, min(size, self.replications - start)

        count = math.ceil(self.replications / size)
        return self._execution.map(partial(_chunk, trial, summarise), pieces(), count, "simulation")

    def _means(self, trial: Trial, *, width: int = 1, stream: int = 0) -> Estimate:
        """Each column's mean or ratio. A replication holds ``width`` numbers; streams are independent."""
        return reduce(Moments.merged, self._chunks(trial, _moments, width, stream)).estimate()

    def _over_time(self, totals: Callable, t: float | Points, *, width: int = 1) -> Estimate:
        """The means of ``totals(times, source, size)``, which is given the distinct times in order."""
        given = REAL.array(t, "t")
        if not given.size:
            return Estimate(given, given)
        times, positions = np.unique(given, return_inverse=True)
        means = self._means(partial(totals, times), width=max(width, times.size))
        return means[positions.reshape(given.shape)]

    def _centred_rate(self, totals: Callable, t: float | Points, window: float) -> Estimate:
        """How fast a total grows during a window of this width, centred on t."""
        return self._over_time(partial(centred, totals, POSITIVE.number(window, "window") / 2), t)

    def _distribution(self, totals: Callable, t: float, *, width: int = 1, length: int = 0) -> Estimate:
        """How often a total is 0, 1, 2, ... at t, in at least ``length`` entries."""
        trial = partial(at_time, totals, NONNEGATIVE.number(t, "t"))
        tally = np.zeros(length)
        for part in self._chunks(trial, _tally, width, 0):
            tally = np.pad(tally, (0, max(part.size - tally.size, 0)))
            tally[: part.size] += part
        shares = tally / self.replications
        return Estimate(shares, np.sqrt(shares * (1 - shares) / (self.replications - 1)))
