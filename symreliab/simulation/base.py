"""What all simulations share: seeds, chunks, and averages over replications."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any, TypeVar

import numpy as np

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.domains import NONNEGATIVE, POSITIVE, REAL
from symreliab.modelling.execution import Execution
from symreliab.modelling.types import Points
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import AccuracyWarning, ModelError, collect_errors
from symreliab.simulation.estimates import Estimate, Moments
from symreliab.simulation.source import Source
from symreliab.simulation.timeline import at_time, centred

#: ``trial(source, size)`` plays that many replications. It gives a row of amounts for each, or for a
#: ratio those and their lengths. It must be picklable.
Trial = Callable[[Source, int], Array | tuple[Array, Array]]
Summarised = TypeVar("Summarised")

CHUNK_LIMIT, CELL_LIMIT = 2**14, 2**20
PILOT_SIZE = 2
#: How many random numbers may go into one replication, a run in this thread, and a run on an executor.
REPLICATION_DRAWS, LOCAL_DRAWS, EXECUTOR_DRAWS = 5e7, 1e10, 1e13


def _moments(outcome: Array | tuple[Array, Array]) -> Moments:
    return Moments.of(*outcome) if isinstance(outcome, tuple) else Moments.of(outcome)


def _tally(numbers: Array) -> Array:
    if numbers.max() > 10 * CELL_LIMIT:
        raise ModelError(f"the distribution is past the limit of {10 * CELL_LIMIT:,} values; use its mean")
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
    """A model's simulated twin. ``simulate`` makes these."""

    def __init__(self, model: Any, replications: int, entropy: list[int], execution: Execution) -> None:
        self.model, self.replications = model, replications
        self._entropy, self._execution = entropy, execution

    def __repr__(self) -> str:
        return f"simulate({self.model}, replications={self.replications})"

    def _pilot(self, trial: Trial, summarise: Callable) -> None:
        """Play a few replications here, to refuse at once what would fail or never end."""
        total = LOCAL_DRAWS if self._execution.executor is None else EXECUTOR_DRAWS
        budget, limit = min(
            (REPLICATION_DRAWS, f"{REPLICATION_DRAWS:.0e} random numbers in a replication"),
            (
                total / self.replications,
                f"{LOCAL_DRAWS:.0e} random numbers, or {EXECUTOR_DRAWS:.0e} on an executor",
            ),
        )
        with collect_errors():
            summarise(trial(Source(np.random.default_rng(0), PILOT_SIZE * budget, limit), PILOT_SIZE))

    def _chunks(
        self, trial: Trial, summarise: Callable[..., Summarised], width: int, stream: int
    ) -> Iterator[Summarised]:
        """Each chunk's summary. Its size and its seed follow from the question alone, never the executor."""
        self._pilot(trial, summarise)
        size = int(np.clip(CELL_LIMIT // max(width, 1), 1, CHUNK_LIMIT))
        pieces = (
            (
                np.random.SeedSequence(self._entropy, spawn_key=(stream, start)),
                min(size, self.replications - start),
            )
            for start in range(0, self.replications, size)
        )
        count = math.ceil(self.replications / size)
        return self._execution.map(partial(_chunk, trial, summarise), pieces, count, "simulation")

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
        return self._over_time(partial(centred, totals, POSITIVE.number(window, "window") / 2), t)

    def _distribution(self, totals: Callable, t: float, *, width: int = 1, length: int = 0) -> Estimate:
        """How often a total is 0, 1, 2, ... at t, in at least ``length`` entries."""
        trial, tally = partial(at_time, totals, NONNEGATIVE.number(t, "t")), np.zeros(length)
        for part in self._chunks(trial, _tally, width, 0):
            tally = np.pad(tally, (0, max(part.size - tally.size, 0)))
            tally[: part.size] += part
        shares = tally / self.replications
        return Estimate(shares, np.sqrt(shares * (1 - shares) / (self.replications - 1)))
