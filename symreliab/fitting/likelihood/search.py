"""The search for the maximum of a likelihood.

Newton's method runs from each of a few starting points, on a sample of the rows if there are many, and the
highest peak is refined on all rows. Two kinds of maximum have a gradient that is not zero, and are sought
apart: one on a bound whose coordinate is infinite, and one where the law's support ends at an observation.
"""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from symreliab.fitting.likelihood.covariates import refuse_confounded
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.parameters import Name, Unknowns
from symreliab.fitting.likelihood.starts import starting_points, stress_starting_points
from symreliab.numeric.arrays import EPSILON, Array
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.numeric.search.newton import Climb, Outcome, climb, highest_climb

#: How many failures the first runs of Newton's method use.
SEARCH_ROWS = 10_000
#: Log-likelihoods per failure that differ by less than this are equal but for rounding.
SAME_VALUE = 1e-10
#: A relative step this long past the end of the support is sure to leave an observation outside it.
PAST_THE_END = 1e-9
#: A slope at the end of the support that is steeper than this comes from a pole of the density.
POLE_SLOPE = 1e9


class Centred(NamedTuple):
    """The same fit with its covariates moved near zero, in which inference keeps its digits."""

    likelihood: Likelihood
    best: "Maximum"
    #: The derivatives of the user's coordinates by those of this fit.
    jacobian: Array
    #: The positions of the parameters that differ between the two.
    intercepts: tuple[int, ...]


class Maximum(NamedTuple):
    """The estimates, with the log-likelihood there as ``height``."""

    values: Array
    #: The covariance of the coordinates, which stays in range where that of a huge parameter would overflow.
    covariance: Array | None
    height: float
    #: Which estimates lie on their bounds.
    held: Array
    centred: Centred | None = None

    def required_covariance(self) -> Array:
        """The covariance of the coordinates, or an error that says why there is none."""
        if self.covariance is None:
            raise ModelError(
                "there is no covariance: an estimate is an end of the law's support and lies on an "
                "observation, where the normal approximation fails"
            )
        return self.covariance


def require_peak(found: Climb, unknowns: Unknowns, failure: str) -> Climb:
    """The climb, if it reached a peak. ``failure`` begins the message if it did not."""
    if found.outcome is Outcome.PEAK:
        return found
    where = unknowns.describe(found.point)
    if found.outcome is Outcome.LEVEL:
        raise ModelError(
            f"{failure}: it levels off near {where}, so a parameter runs to the end of its range or the "
            "data cannot tell the parameters apart; fix one as a number, or choose a simpler law"
        )
    raise ModelError(
        f"{failure} that could be found: it was still improving at {where}; "
        "the data may be too few for this law, or start may help"
    )


def covariance_of(information: Array, held: Array | None = None) -> Array:
    """The inverse of an information matrix, with zeros for the coordinates that are held."""
    free = np.ones(len(information), bool) if held is None else ~held
    if not free.all():
        information = np.where(free & free[:, None], information, np.eye(free.size))
    # Scaled to a unit diagonal, the matrix inverts equally well in any units.
    scales = 1 / np.sqrt(information.diagonal())
    inverse = np.linalg.inv(information * scales * scales[:, None])
    scales *= free
    return inverse * scales * scales[:, None]


def _highest(likelihood: Likelihood, points: Array, first_peak: bool) -> Climb:
    """The best result of Newton's method from some points, or with ``first_peak`` the first peak."""
    rough, unknowns = likelihood.thinned(SEARCH_ROWS), likelihood.unknowns
    climbs = []
    for point in points:
        climbs.append(climb(rough, point, unknowns))
        if first_peak and highest_climb(climbs).outcome is Outcome.PEAK:
            break
    best = highest_climb(climbs)
    if rough is not likelihood:
        start = best.point if best.outcome is Outcome.PEAK else points[0]
        best = climb(likelihood, start, unknowns)
    if unknowns.closed.any():
        return _at_far_bounds(likelihood, best)
    return best


def _search(likelihood: Likelihood, points: Array, start: Mapping[Name, float] | None) -> Climb:
    """The best result from the usual starting points and, if that is no free peak, from further ones."""
    found = _highest(likelihood, points, likelihood.family.has_one_peak)
    if found.outcome is Outcome.PEAK and not found.held.any():
        return found
    more = stress_starting_points(likelihood, start)
    if not len(more):
        return found
    other = _highest(likelihood, more, likelihood.family.is_deferred)
    if other.outcome is Outcome.PEAK and other.value > found.value + SAME_VALUE:
        return other
    return found


def _at_far_bounds(likelihood: Likelihood, best: Climb) -> Climb:
    """The result, or one as high on a bound whose coordinate is infinite, such as zero for a rate."""
    unknowns = likelihood.unknowns
    ends = unknowns.point(unknowns.ends)
    for side, position in np.argwhere(unknowns.closed & np.isinf(ends)):
        point = best.point.copy()
        point[position] = ends[side, position]
        found = climb(likelihood, point, unknowns, np.isinf(point))
        if found.outcome is not Outcome.RISING and found.value > best.value - SAME_VALUE:
            best = found
    return best


def _with_support_at(likelihood: Likelihood, point: Array, sides: Array) -> Maximum | None:
    """The maximum with some thresholds at the first failure (side 1) or the last time (side -1), if any."""
    unknowns, held = likelihood.unknowns, sides != 0
    first, _, last = likelihood.records.time_scales
    ends = np.where(sides > 0, first, last * (1 + EPSILON))

    def values(trial: Array) -> Array:
        return np.where(held, ends, unknowns.values(trial))

    found = climb(lambda trial: likelihood.at_values(values(trial)), point, unknowns, held)
    best = values(found.point)
    allowed = np.all((best >= unknowns.ends[0]) & (best <= unknowns.ends[1]))
    beyond = likelihood.at_values(best * (1 + PAST_THE_END * sides))[0]
    if found.outcome is not Outcome.PEAK or np.isfinite(beyond) or not allowed:
        return None
    # The likelihood must still rise towards the observation, and at a finite rate.
    height, gradient, _ = likelihood.at_values(best)
    slopes = (gradient * sides)[held]
    if not np.all((slopes > 0) & (slopes * (last - first) < POLE_SLOPE * last)):
        return None
    return Maximum(best, None, height * likelihood.records.failures, found.held & ~held)


def _at_end_of_support(likelihood: Likelihood, point: Array) -> Maximum | None:
    """A maximum where the support ends at the first or the last observation, if there is one."""
    thresholds = likelihood.family.thresholds
    first, _, last = likelihood.records.time_scales
    if not thresholds or first >= last:
        return None
    for choice in itertools.product((1, -1, 0), repeat=len(thresholds)):
        if not any(choice):
            continue
        sides = np.zeros(point.size)
        sides[thresholds] = choice
        found = _with_support_at(likelihood, point, sides)
        if found:
            return found
    return None


def _on_bounds(found: Climb, unknowns: Unknowns) -> Array:
    """The values, exactly on the bounds that hold them. A bound that the user did not set is an error."""
    values = unknowns.values(found.point)
    for position in found.held.nonzero()[0]:
        side = abs(unknowns.ends[:, position] - values[position]).argmin()
        values[position] = unknowns.ends[side, position]
        if not unknowns.closed[side, position]:
            name, sign = unknowns.names[position], ("positive", "negative")[side]
            raise ModelError(
                f"the likelihood has no maximum with a {sign} {name}: the data "
                f"ask for the other sign; declare {name} with real=True, or give bounds that end at zero"
            )
    return values


def maximise(likelihood: Likelihood, start: Mapping[Name, float] | None = None) -> Maximum:
    """The maximum of a likelihood, or an error that says why there is none."""
    family, records, unknowns = likelihood.family, likelihood.records, likelihood.unknowns
    with np.errstate(all="ignore"):
        with collect_errors():  # errors at the points along the way do not reach the result
            points = starting_points(likelihood, start)
            found = _search(likelihood, points, start)
            at_end = _at_end_of_support(likelihood, points[0])
        peaked, height = found.outcome is Outcome.PEAK, found.value * records.failures
        if at_end and (not peaked or at_end.height > height):
            return at_end
        if not peaked or found.held.any():
            columns = dict(zip(family.covariates, records.covariates, strict=True))
            refuse_confounded(columns, family.effects, found.hessian, peaked)
        require_peak(found, unknowns, "the likelihood has no maximum")
        values = _on_bounds(found, unknowns)
        if family.is_deferred:
            with collect_errors() as errors:
                likelihood.heights(found.point[None])
            warn_if_inaccurate("the likelihood", max(errors, default=0.0))
        covariance = covariance_of(-found.hessian * records.failures, found.held)
    return Maximum(values, covariance, height, found.held)
