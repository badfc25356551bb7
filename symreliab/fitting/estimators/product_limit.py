"""The survival function that the data give without any law: the estimates of Kaplan-Meier and Turnbull.

With exact times the estimate is a product over the failures. Failures that are known only to an interval
need an iteration. Turnbull's step shares each of them among the times in its interval, in proportion to the
current estimate. That is slow where intervals overlap much, so it alternates with a step of the iterative
convex minorant method, as Wellner and Zhan propose.

References
----------
.. [1] E. L. Kaplan and P. Meier, "Nonparametric estimation from incomplete observations", Journal of the
       American Statistical Association 53, 1958.
.. [2] B. W. Turnbull, "The empirical distribution function with arbitrarily grouped, censored and truncated
       data", Journal of the Royal Statistical Society B 38, 1976.
.. [3] J. A. Wellner and Y. Zhan, "A hybrid algorithm for computation of the nonparametric maximum likelihood
       estimator from censored data", Journal of the American Statistical Association 92, 1997.
"""

import numpy as np

from symreliab.fitting.data.records import Records
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import warn_if_inaccurate

#: Turnbull's iteration stops at this change in any probability, or at this much work.
TOLERANCE, STEP_LIMIT, WORK_LIMIT = 1e-8, 2000, 3 * 10**7
#: A hazard this near one stands for a certain failure, whose cumulative hazard would be infinite.
CERTAIN = 1 - 1e-12

#: A hazard above this is taken for certain when failures are shared, as too little survival is left after it.
NEARLY_CERTAIN = 1 - 1e-9
#: The iteration warns if its last change is larger than this.
WARNING_CHANGE = 1e-6
#: Added to each curvature, so that a time that no interval touches still has a positive weight.
LEAST_CURVATURE = 1e-6
#: How often a step is halved before it is given up.
HALVINGS = 12

#: The least probability of an interval that is divided by.
LEAST_MASS = 1e-300


def _tail_sums(amounts: Array) -> Array:
    return np.cumsum(amounts[::-1])[::-1]


class _RiskSets:
    """The data by position among the times at which failures are placed."""

    def __init__(self, records: Records) -> None:
        exact, exact_counts, _ = records.exact
        low, closing = records.intervals
        high, self.counts = closing.times, closing.counts
        ends, weights = records.survivals.times, records.survivals.counts
        # A failure in an interval may have come just before another unit's entry.
        entries = ends[weights < 0] if low.size else np.empty(0)
        self.times = np.unique(np.concatenate([exact, high, entries, [records.time_scales.last]]))
        self.known = self._tally(np.searchsorted(self.times, exact), exact_counts)[:-1]
        # A censored unit is at risk up to its time, and a truncated one only after its entry.
        self.leaving = self._tally(np.searchsorted(self.times, ends, "right"), weights)
        if records.entry is not None:  # but one that fails on entry was at risk just then
            at_once = records.part(records.observed & (records.entry == records.times) & (records.times > 0))
            places = np.searchsorted(self.times, at_once.times)
            self.leaving += self._tally(places + 1, at_once.counts) - self._tally(places, at_once.counts)
        self.first, self.last = (np.searchsorted(self.times, part, "right") for part in (low, high))

    def _tally(self, positions: Array, amounts: Array | None) -> Array:
        """The sum of the amounts at each position."""
        return np.bincount(positions, amounts, self.times.size + 2)[:-1].astype(float)

    def turnbull_step(self, hazard: Array) -> Array:
        """Kaplan and Meier's hazards, with each interval's failures shared out by the given hazards."""
        # A certain failure ends the intervals that hold it. Units that enter later start from a fresh scale.
        certain = hazard > NEARLY_CERTAIN
        certain_at = np.append(np.flatnonzero(certain), hazard.size)
        last = np.minimum(self.last, certain_at[np.searchsorted(certain_at, self.first)] + 1)
        masses = hazard * np.append(1, np.cumprod(np.where(certain, 0.5, 1 - hazard)))[:-1]
        tails = np.append(_tail_sums(masses), 0)
        shares = self.counts / np.maximum(tails[self.first] - tails[last], LEAST_MASS)
        cover = np.cumsum(self._tally(self.first, shares) - self._tally(last, shares))[:-1]
        failures = self.known + masses * np.maximum(cover, 0)
        at_risk = np.maximum(_tail_sums(failures) + _tail_sums(self.leaving)[1:], failures)
        return np.divide(failures, at_risk, out=np.zeros(self.times.size), where=at_risk > 0)

    def convex_minorant_step(self, hazard: Array) -> Array:
        """Newton's step for the cumulative hazard with a diagonal Hessian, projected so that it rises."""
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
        curvatures = self._tally(first, weights) + self._tally(last, weights) + LEAST_CURVATURE
        if not np.isfinite(curvatures).all():
            return hazard
        goal = isotonic_regression((levels + slopes / curvatures)[1:], weights=curvatures[1:]).x
        step, before = np.append(0, np.maximum(goal, 0)) - levels, height(levels)
        for share in 0.5 ** np.arange(HALVINGS):
            if height(levels + share * step) > before:
                return np.maximum(-np.expm1(-np.diff(levels + share * step)), 0)
        return hazard


def product_limit(records: Records) -> tuple[Array, Array]:
    """The times at which failures are placed, then the last time, and the survival just after each."""
    risks = _RiskSets(records)
    equal_masses = 1 / np.arange(risks.times.size + 1.0, 1, -1)
    hazard = risks.turnbull_step(equal_masses)
    survival = np.cumprod(1 - hazard)
    if not risks.counts.size:  # without intervals, this is the Kaplan-Meier estimate
        return risks.times, survival
    steps = np.clip(WORK_LIMIT // (risks.times.size + risks.counts.size), 10, STEP_LIMIT)
    for _ in range(steps):
        with np.errstate(all="ignore"):
            hazard = risks.turnbull_step(risks.convex_minorant_step(hazard))
        previous, survival = survival, np.cumprod(1 - hazard)
        change = abs(survival - previous).max()
        if change < TOLERANCE:
            break
    warn_if_inaccurate("Turnbull's estimate", change, WARNING_CHANGE)
    return risks.times, survival
