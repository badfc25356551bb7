"""The survival function that the data give without any law."""

import numpy as np

from symreliab.fitting.records import Records
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import warn_if_inaccurate

#: Turnbull's iteration is for the eye, and stops at this change in any probability or this much work.
TOLERANCE, STEP_LIMIT, WORK_LIMIT = 1e-7, 20_000, 2 * 10**8


def _from_here_on(amounts: Array) -> Array:
    return np.cumsum(amounts[::-1])[::-1]


def product_limit(records: Records) -> tuple[Array, Array]:
    """The times at which failures are placed, then the last time, and the survival just after each."""
    (exact, exact_counts), (low, high, interval_counts) = records.exact, records.intervals
    ends, weights = records.survivals
    # A failure in an interval may have come just before another unit's entry.
    entries = ends[weights < 0] if low.size else np.empty(0)
    times = np.unique(np.concatenate([exact, high, entries, [records.landmarks[2]]]))
    known = np.bincount(np.searchsorted(times, exact), exact_counts, times.size).astype(float)
    # A censored unit is at risk up to its time, and a truncated one only after its entry.
    leaving = np.bincount(np.searchsorted(times, ends, "right"), weights, times.size + 1)
    others = _from_here_on(leaving)[1:]
    first, last = np.searchsorted(times, low, "right"), np.searchsorted(times, high, "right")

    def hazards(failures: Array) -> Array:
        at_risk = np.maximum(_from_here_on(failures) + others, failures)
        return np.divide(failures, at_risk, out=np.zeros(times.size), where=at_risk > 0)

    def spread(amounts: Array) -> Array:
        """For each time, the sum over the intervals that hold it."""
        changes = np.bincount(first, amounts, times.size + 1) - np.bincount(last, amounts, times.size + 1)
        return np.maximum(np.cumsum(changes)[:-1], 0)

    # Only Turnbull's innermost intervals get probability: those that start where some unit was last seen.
    innermost = np.isin(np.arange(times.size), [*first, *np.searchsorted(times, ends[weights > 0], "right")])
    places = np.append(0, np.cumsum(allowed := innermost | (known > 0)))
    hazard = hazards(known + allowed * spread(interval_counts / (places[last] - places[first])))
    survival, change = np.cumprod(1 - hazard), 0.0
    for _ in range(min(STEP_LIMIT, WORK_LIMIT // (times.size + low.size)) if low.size else 0):
        # Each interval's failures are shared among its times as the estimate so far has it. Units that enter
        # after all earlier ones have failed still need shares, so a certain failure counts as an even chance.
        alive = np.append(1, np.cumprod(np.where(hazard < 1 - 1e-9, 1 - hazard, 0.5)))
        masses = alive[:-1] * hazard
        tails = np.append(_from_here_on(masses), 0)
        hazard = hazards(known + masses * spread(interval_counts / (tails[first] - tails[last])))
        previous, survival = survival, np.cumprod(1 - hazard)
        if (change := abs(survival - previous).max()) < TOLERANCE:
            break
    warn_if_inaccurate("Turnbull's estimate", change, 1e-4)
    return times, survival
