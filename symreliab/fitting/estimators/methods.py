"""The criteria by which ``fit`` can estimate a law, all on one compiled law and one search.

The product of spacings is a likelihood of other records. The other criteria are distances between the law
and the ranks of the failures, and are in ``distances.py``.

References
----------
.. [1] R. C. H. Cheng and N. A. K. Amin, "Estimating parameters in continuous univariate distributions with a
       shifted origin", Journal of the Royal Statistical Society B 45, 1983.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from symreliab.fitting.data.records import Records
from symreliab.fitting.estimators.distances import DISTANCES
from symreliab.fitting.likelihood.centring import maximum_likelihood
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.parameters import Name
from symreliab.fitting.likelihood.search import Maximum, covariance_of, maximise, require_peak
from symreliab.fitting.likelihood.starts import starting_points
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.numeric.search.newton import Climb, Outcome, climb, highest_climb

#: Each method's name, and its title in a summary.
METHODS = {
    "likelihood": "Maximum likelihood",
    "spacings": "Maximum product of spacings",
    "least_squares": "Least squares",
    "weighted_least_squares": "Weighted least squares",
    "cramer_von_mises": "Cramér-von Mises",
    "anderson_darling": "Anderson-Darling",
    "rank_regression": "Median-rank regression",
}


def check_method(method: object) -> str:
    """The name of a method, which must be a known one."""
    if not isinstance(method, str) or method not in METHODS:
        raise ModelError(f"method must be one of {', '.join(map(repr, METHODS))}, got {method!r:.40}")
    return method


def _require_ranks(method: str, likelihood: Likelihood) -> None:
    """Refuse data whose failures have no order that holds for all parameters."""
    records, obstacle = likelihood.records, ""
    if records.covariates:
        obstacle = "covariates"
    elif records.entry is not None and records.entry.any():
        obstacle = "late entries"
    elif records.intervals[0].size:
        obstacle = "failures that are known only to an interval"
    elif likelihood.family.law._atoms():
        obstacle = "a law with atoms"
    if obstacle:
        raise ModelError(
            f"the method {method!r} needs the ranks of exact failures from one continuous law, so it cannot "
            f"take {obstacle}; use the method 'likelihood'"
        )
    distinct = np.unique(records.exact.times).size
    if method != "spacings" and distinct < likelihood.family.size:
        raise ModelError(
            f"the method {method!r} needs at least as many distinct failure times as the "
            f"{likelihood.family.size} parameters, but the data have {distinct}"
        )


def _spacings(likelihood: Likelihood) -> Likelihood:
    """The product of spacings, as the likelihood of one failure between each two neighbouring ones.

    The last spacing runs to infinity, so it counts as one more survivor. A tie has no spacing, and counts by
    the density instead, as Cheng and Amin propose.
    """
    exact, survivals = likelihood.records.exact, likelihood.records.survivals
    times, position = np.unique(exact.times, return_inverse=True)
    ties = np.bincount(position, exact.counts) - 1
    ends = np.concatenate([times, times, times[-1:], survivals.times])
    starts = np.concatenate([[0.0], times[:-1], ends[times.size :]])
    counts = np.concatenate([np.ones(times.size), ties, [1.0], survivals.counts])
    observed = np.arange(ends.size) < 2 * times.size
    return replace(likelihood, records=Records(ends, observed, None, starts, counts))


def _with_likelihood(best: Maximum, likelihood: Likelihood) -> Maximum:
    """Estimates with the log-likelihood there in place of their own criterion."""
    with np.errstate(all="ignore"), collect_errors():
        return best._replace(
            height=float(likelihood.heights(likelihood.unknowns.point(best.values)[None])[0])
        )


def _least_distance(method: str, likelihood: Likelihood, start: Mapping[Name, float] | None) -> Maximum:
    distance, unknowns = DISTANCES[method](likelihood), likelihood.unknowns
    climbs: list[Climb] = []
    with np.errstate(all="ignore"), collect_errors():
        for point in starting_points(likelihood, start):
            climbs.append(climb(distance, point, unknowns))
            if likelihood.family.has_one_peak and climbs[-1].outcome is Outcome.PEAK:
                break
        found = require_peak(highest_climb(climbs), unknowns, "the distance from the data has no minimum")
        values = unknowns.values(found.point).clip(*unknowns.ends)
        return Maximum(values, distance.covariance(values, found.held), np.nan, found.held)


def estimate(method: str, likelihood: Likelihood, start: Mapping[Name, float] | None = None) -> Maximum:
    """The estimates by a method, or an error that says why there are none."""
    if method == "likelihood":
        return maximum_likelihood(likelihood, start)
    _require_ranks(method, likelihood)
    if method in DISTANCES:
        return _with_likelihood(_least_distance(method, likelihood, start), likelihood)
    try:
        return _with_likelihood(maximise(_spacings(likelihood), start), likelihood)
    except ModelError as error:
        raise ModelError(str(error).replace("the likelihood", "the product of spacings")) from None


def estimate_near(method: str, likelihood: Likelihood, values: Array) -> Maximum:
    """The estimates for a simulated sample, by a climb from the values that it was drawn with.

    That is several times quicker than a search from scratch, which follows only if it finds no peak. The
    height of the result is not computed.
    """
    unknowns = likelihood.unknowns
    with np.errstate(all="ignore"), collect_errors():
        start = unknowns.point(values)
        if likelihood.family.thresholds or np.isinf(start).any():  # the peak may be at an end of the support
            return estimate(method, likelihood)
        if method != "likelihood":
            _require_ranks(method, likelihood)
        if method in DISTANCES:
            distance = DISTANCES[method](likelihood)
            found = climb(distance, start, unknowns)
        else:
            criterion = _spacings(likelihood) if method == "spacings" else likelihood
            found = climb(criterion, start, unknowns)
        if found.outcome is not Outcome.PEAK:
            return estimate(method, likelihood)
        best = unknowns.values(found.point)
        if method in DISTANCES:
            covariance = distance.covariance(best, found.held)
        else:
            covariance = covariance_of(-found.hessian * criterion.records.failures, found.held)
    return Maximum(best, covariance, np.nan, found.held)
