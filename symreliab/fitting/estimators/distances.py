"""Distances between a law and the ranks of the failures, for estimation by minimum distance.

Each distance is a sum over the ordered failures. With r_i units at risk just before the i-th failure, the
law's cumulative hazard there is a sum of exponential variables divided by r_1, ..., r_i. That gives the
plotting positions under right censoring, and the large-sample covariance of every one of these estimators.

References
----------
.. [1] J. J. Swain, S. Venkatraman and J. R. Wilson, "Least-squares estimation of distribution functions in
       Johnson's translation system", Journal of Statistical Computation and Simulation 29, 1988.
.. [2] N. Balakrishnan and R. Aggarwala, "Progressive Censoring", Birkhäuser, 2000.
"""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import Compiled, compiled
from symreliab.fitting.data.columns import refuse_rows
from symreliab.fitting.data.records import Records, Rows
from symreliab.fitting.likelihood.family import Family
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.search import covariance_of
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError

#: Each failure gets a rank of its own, so rows with counts may stand for at most this many.
FAILURE_LIMIT = 10**7
#: The relative step in time for the slope of the density, which only the Hessian needs.
TIME_STEP = 1e-5


def ranked_failures(records: Records) -> tuple[Array, Array]:
    """The failure times in order, and how many units were at risk just before each.

    A unit that is censored at the time of a failure counts as at risk then.
    """
    if records.failures > FAILURE_LIMIT:
        raise ModelError(f"ranks are given to at most {FAILURE_LIMIT} failures; use the method 'likelihood'")
    exact, survivals = records.exact, records.survivals
    times = np.sort(
        exact.times if exact.weights is None else np.repeat(exact.times, exact.weights.astype(int))
    )
    order = np.argsort(survivals.times)
    still_working = np.append(np.cumsum(survivals.counts[order][::-1])[::-1], 0)
    later_failures = np.arange(times.size, 0, -1)
    return times, later_failures + still_working[np.searchsorted(survivals.times[order], times)]


def _refuse_zero_lives(records: Records, method: str) -> None:
    """Refuse a failure at time zero, and name its row in the user's own order."""
    is_zero = records.observed & (records.times == 0)
    if records.counts is not None:
        is_zero &= records.counts > 0
    refuse_rows(is_zero, records.times, f"{method} needs failures after time zero")


class Distance(ABC):
    """Minus a distance, as an objective for Newton's method."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.family, self.unknowns = likelihood.family, likelihood.unknowns
        self.units = likelihood.records.units
        self.times, self.at_risk = ranked_failures(likelihood.records)
        self.rows = Rows(self.times, None)

    def expected_survival(self) -> Array:
        """The mean of the survival function at each failure. Without censoring it is 1 - i / (n + 1)."""
        return np.cumprod(self.at_risk / (self.at_risk + 1))

    @abstractmethod
    def inner(self, values: Array) -> Array:
        """The quantity that the distance compares at each failure, with its derivatives, as a matrix."""

    @abstractmethod
    def terms(self, inner: Array) -> tuple[Array, Array, Array]:
        """Each failure's term, with its first two derivatives by that quantity. Their sum is of order one."""

    @abstractmethod
    def response(self, values: Array) -> tuple[Array, Array]:
        """The gradient of log sf at each failure, and the expected curvature of its term in log sf."""

    def __call__(self, point: Array) -> tuple[float, Array, Array]:
        family, values = self.family, self.unknowns.values(point)
        try:
            if not family.allows(values):
                raise ModelError
            parts = self.inner(values)
        except ModelError:  # the values give no law, or a kernel refuses them
            return family.unpacked(np.full(family.length, -np.inf))
        terms, slopes, curvatures = self.terms(parts[0])
        gradients = parts[1 : 1 + family.size]
        _, gradient, hessian = family.unpacked(np.append(0, parts[1:] @ slopes))
        return -terms.sum(), -gradient, -hessian - (gradients * curvatures) @ gradients.T

    def covariance(self, values: Array, held: Array) -> Array | None:
        """The large-sample covariance of the coordinates, by the sandwich formula."""
        gradients, weights = self.response(values)
        weighted = gradients * weights
        # The k-th exponential variable moves the cumulative hazard of every failure from the k-th on.
        influences = np.cumsum(weighted[:, ::-1], axis=1)[:, ::-1] / self.at_risk
        try:
            moves = covariance_of(weighted @ gradients.T, held) @ influences
        except np.linalg.LinAlgError:
            return None
        return moves @ moves.T if np.isfinite(moves).all() else None


class SquaredDistance(Distance):
    """A weighted sum of squares between the law's survival function and a target at each failure."""

    target: Array
    weights: Array

    def inner(self, values: Array) -> Array:
        return self.family.derivative_matrix(self.family.survival, self.rows, values)

    def terms(self, inner: Array) -> tuple[Array, Array, Array]:
        survival = np.exp(inner)
        residual = survival - self.target
        slopes = 2 * self.weights * residual * survival
        return self.weights * residual**2, slopes, slopes + 2 * self.weights * survival**2

    def response(self, values: Array) -> tuple[Array, Array]:
        return self.inner(values)[1 : 1 + self.family.size], self.weights * self.target**2

    def _normalise(self, weights: Array) -> None:
        """Scale the weights so that a law with no early failures is at a distance of one."""
        self.weights = weights / (weights @ (1 - self.target) ** 2)


class LeastSquares(SquaredDistance):
    """The cdf against its mean at each failure, which is i / (n + 1) without censoring."""

    def __init__(self, likelihood: Likelihood) -> None:
        super().__init__(likelihood)
        self.target = self.expected_survival()
        self._normalise(np.ones(self.times.size))


class WeightedLeastSquares(SquaredDistance):
    """The same, with each square divided by the variance of the cdf at that failure."""

    def __init__(self, likelihood: Likelihood) -> None:
        super().__init__(likelihood)
        self.target = self.expected_survival()
        relative_variance = np.expm1(np.cumsum(np.log1p(1 / (self.at_risk * (self.at_risk + 2)))))
        self._normalise(1 / (self.target**2 * relative_variance))


class CramerVonMises(SquaredDistance):
    """The cdf against the middle of each step of the Kaplan-Meier estimate, weighted by the step's height.

    Without censoring that is (2 i - 1) / (2 n), and the sum is the statistic but for a constant.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        super().__init__(likelihood)
        after = np.cumprod(1 - 1 / self.at_risk)
        before = np.append(1, after[:-1])
        self.target = (before + after) / 2
        self._normalise(before - after)


class AndersonDarling(CramerVonMises):
    """The cross-entropy of the same targets, which is Anderson and Darling's statistic but for a constant."""

    def __init__(self, likelihood: Likelihood) -> None:
        super().__init__(likelihood)
        _refuse_zero_lives(likelihood.records, "the Anderson-Darling statistic")
        self.weights = self.weights / (self.weights @ (1 - self.target))

    def terms(self, inner: Array) -> tuple[Array, Array, Array]:
        survived, failed = self.weights * self.target, self.weights * (1 - self.target)
        odds = 1 / np.expm1(-inner)
        terms = -survived * inner - failed * np.log(-np.expm1(inner))
        return terms, failed * odds - survived, failed * odds * (1 + odds)

    def response(self, values: Array) -> tuple[Array, Array]:
        return self.inner(values)[1 : 1 + self.family.size], self.weights * self.target / (1 - self.target)


@lru_cache(maxsize=64)
def quantile_function(family: Family) -> Compiled:
    """The law's quantile, as a function of the probability, the covariates and the unknowns."""
    p = sp.Dummy(positive=True)
    return compiled((p, *family.covariates, *family.unknowns.symbols), family.law.quantile(p))


class RankRegression(Distance):
    """The logarithm of each failure time against that of the law's quantile at Benard's median rank.

    Under censoring the ranks are Johnson's adjusted ones. For a Weibull or a lognormal law this is the usual
    regression of time on rank in a probability plot.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        super().__init__(likelihood)
        _refuse_zero_lives(likelihood.records, "rank regression")
        ranks = (self.units + 1) * (1 - self.expected_survival())
        self.median_ranks = (ranks - 0.3) / (self.units + 0.4)
        self.logs = np.log(self.times)
        self.weight = 1 / (self.times.size * (np.var(self.logs) or 1.0))

    def _at_quantiles(self, values: Array) -> tuple[Rows, Array, Array, Array]:
        """The quantiles, log sf and the log density there with their derivatives, and time times hazard."""
        family = self.family
        rows = Rows(quantile_function(family).formula.function(self.median_ranks, *values), None)
        survival = family.derivative_matrix(family.survival, rows, values)
        density = family.derivative_matrix(family.density, rows, values)
        return rows, survival, density, rows.times * np.exp(density[0] - survival[0])

    def inner(self, values: Array) -> Array:
        """The logarithm of the quantile, differentiated implicitly: log sf stays the same along it."""
        family, gradient = self.family, slice(1, 1 + self.family.size)
        rows, survival, density, steepness = self._at_quantiles(values)
        earlier = family.value(family.density, Rows(rows.times * np.exp(-TIME_STEP), None), values)
        slopes = survival[gradient] / steepness
        mixed = survival[gradient] - density[gradient]
        bend = 1 + (density[0] - earlier) / TIME_STEP + steepness
        i, j = family.pairs
        second = survival[1 + family.size :] / steepness + mixed[i] * slopes[j] + mixed[j] * slopes[i]
        return np.vstack([np.log(rows.times), slopes, second - bend * slopes[i] * slopes[j]])

    def terms(self, inner: Array) -> tuple[Array, Array, Array]:
        residual = inner - self.logs
        return self.weight * residual**2, 2 * self.weight * residual, np.full(inner.size, 2 * self.weight)

    def response(self, values: Array) -> tuple[Array, Array]:
        _, survival, _, steepness = self._at_quantiles(values)
        return survival[1 : 1 + self.family.size], steepness**-2


DISTANCES: dict[str, type[LeastSquares | WeightedLeastSquares | CramerVonMises | RankRegression]] = {
    "least_squares": LeastSquares,
    "weighted_least_squares": WeightedLeastSquares,
    "cramer_von_mises": CramerVonMises,
    "anderson_darling": AndersonDarling,
    "rank_regression": RankRegression,
}
