"""The survival function that the data give without any law."""

import numpy as np

from symreliab.fitting.data.records import Records
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import warn_if_inaccurate

#: Turnbull's iteration stops at this change in any probability, or at this much work.
TOLERANCE, STEP_LIMIT, WORK_LIMIT = 1e-8, 2000, 3 * 10**7
#: A hazard this near one stands for a certain failure, whose cumulative hazard would be infinite.
CERTAIN = 1 - 1e-12


def _from_here_on(amounts: Array) -> Array:
    return np.cumsum(amounts[::-1])[::-1]


class _Risks:
    """The data by position among the times at which failures are placed."""

    def __init__(self, records: Records) -> None:
        (exact, exact_counts, _), (low, closing) = records.exact, records.intervals
        high, self.counts = closing.times, closing.counts
        ends, weights = records.survivals.times, records.survivals.counts
        # A failure in an interval may have come just before another unit's entry.
        entries = ends[weights < 0] if low.size else np.empty(0)
        self.times = np.unique(np.concatenate([exact, high, entries, [records.landmarks[2]]]))
        self.known = self._tally(np.searchsorted(self.times, exact), exact_counts)[:-1]
        # A censored unit is at risk up to its time, and a truncated one only after its entry.
        self.leaving = self._tally(np.searchsorted(self.times, ends, "right"), weights)
        if records.entry is not None:  # but one that fails on entry was at risk just then
            at_once = records.part(records.observed & (records.entry == records.times) & (records.times > 0))
            places = np.searchsorted(self.times, at_once.times)
            self.leaving += self._tally(places + 1, at_once.counts) - self._tally(places, at_once.counts)
        self.first, self.last = (np.searchsorted(self.times, part, "right") for part in (low, high))

    def _tally(self, positions: Array, amounts: Array | None) -> Array:
        return np.bincount(positions, amounts, self.times.size + 2)[:-1].astype(float)

    def shared(self, hazard: Array) -> Array:
        """Kaplan and Meier's hazards, with each interval's failures shared out by the given hazards."""
        # A certain failure ends the intervals that hold it. Units that enter later start from a fresh scale.
        certain = hazard > 1 - 1e-9
        walls = np.append(np.flatnonzero(certain), hazard.size)
        last = np.minimum(self.last, walls[np.searchsorted(walls, self.first)] + 1)
        masses = hazard * np.append(1, np.cumprod(np.where(certain, 0.5, 1 - hazard)))[:-1]
        tails = np.append(_from_here_on(masses), 0)
        shares = self.counts / np.maximum(tails[self.first] - tails[last], 1e-300)
        cover = np.cumsum(self._tally(self.first, shares) - self._tally(last, shares))[:-1]
        failures = self.known + masses * np.maximum(cover, 0)
        at_risk = np.maximum(_from_here_on(failures) + _from_here_on(self.leaving)[1:], failures)
        return np.divide(failures, at_risk, out=np.zeros(self.times.size), where=at_risk > 0)

    def improved(self, hazard: Array) -> Array:
        """A step of the iterative convex minorant method: Newton's, with the cumulative hazard kept rising.

        Sharing alone takes millions of steps where intervals overlap much.
        """
        from scipy.optimize import isotonic_regression

        exact = np.flatnonzero(self.known)
        first, last = np.append(self.first, exact), np.append(self.last, exact + 1)
        counts = np.append(self.counts, self.known[exact])
        exposure = self.leaving + self._tally(first, counts)

        def height(levels: Array) -> float:
            return counts @ np.log(-np.expm1(levels[first] - levels[last])) - exposure @ levels

        levels = np.append(0, np.cumsum(-np.log1p(-np.minimum(hazard, CERTAIN))))
        odds = 1 / np.expm1(levels[last] - levels[first])
        slopes = self._tally(last, counts * odds) - self._tally(first, counts * odds) - exposure
        weights = counts * odds * (1 + odds)
        bends = self._tally(first, weights) + self._tally(last, weights) + 1e-6
        if not np.isfinite(bends).all():
            return hazard
        goal = isotonic_regression((levels + slopes / bends)[1:], weights=bends[1:]).x
        step, before = np.append(0, np.maximum(goal, 0)) - levels, height(levels)
        for share in 0.5 ** np.arange(12):
            if height(levels + share * step) > before:
                return np.maximum(-np.expm1(-np.diff(levels + share * step)), 0)
        return hazard


def product_limit(records: Records) -> tuple[Array, Array]:
    """The times at which failures are placed, then the last time, and the survival just after each."""
    risks = _Risks(records)
    hazard = risks.shared(1 / np.arange(risks.times.size + 1.0, 1, -1))  # equal shares
    survival, change = np.cumprod(1 - hazard), 0.0
    steps = np.clip(WORK_LIMIT // (risks.times.size + risks.counts.size), 10, STEP_LIMIT)
    for _ in range(steps if risks.counts.size else 0):
        with np.errstate(all="ignore"):
            hazard = risks.shared(risks.improved(hazard))
        previous, survival = survival, np.cumprod(1 - hazard)
        if (change := abs(survival - previous).max()) < TOLERANCE:
            break
    warn_if_inaccurate("Turnbull's estimate", change, 1e-6)
    return risks.times, survival
