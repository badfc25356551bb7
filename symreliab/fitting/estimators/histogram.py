"""Least squares against a histogram of cycles to failure (Shu and Flowers, figures 4 and 5).

The squared error is minimised by Newton's method, from the starting points that the likelihood of the same
bins suggests. The covariance follows from the multinomial law of the counts, by the delta method.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from symreliab.fitting.data.columns import column, refuse_rows
from symreliab.fitting.data.records import Records, Rows, too_coarse
from symreliab.fitting.likelihood.family import family_of
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.parameters import Name, as_family
from symreliab.fitting.likelihood.search import Maximum, covariance_of, require_peak
from symreliab.fitting.likelihood.starts import starting_points
from symreliab.fitting.result import Fit
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.calls import recorded
from symreliab.modelling.domains import AGE, INDEX
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.numeric.search.newton import climb, highest_climb

#: A bin that is less likely than this counts as empty, since its derivatives may not be finite.
NEGLIGIBLE = 1e-150


def _bins(counts: ArrayLike, edges: ArrayLike | None, survivors: int) -> tuple[Array, Array]:
    """The finite edges, and the count of each bin followed by that of the survivors."""
    tally, left = column(counts, "counts"), INDEX.number(survivors, "survivors")
    ends = np.arange(tally.size + 1.0) if edges is None else column(edges, "edges", domain=AGE)
    if ends.size != tally.size + 1:
        raise ModelError(f"edges must have length {tally.size + 1}, one more than counts, got {ends.size}")
    refuse_rows(ends <= np.append(-1, ends[:-1]), ends, "edges must rise")
    if ends[-1] < np.inf:
        return ends, np.append(tally, left)
    return ends[:-1], np.append(tally[:-1], tally[-1] + left)


@recorded
def fit_histogram(
    law: type[Lifetime] | Lifetime,
    counts: ArrayLike,
    *,
    edges: ArrayLike | None = None,
    survivors: int = 0,
    density: bool = False,
    start: Mapping[Name, float] | None = None,
) -> Fit:
    r"""Estimate a law's parameters by least squares against a histogram.

    .. math:: \min \sum_i \left(n_i / n - p_i\right)^2, \qquad p_i = F(t_i) - F(t_{i-1})

    The covariance is that of this estimator for multinomial counts, and the log-likelihood is that of the
    grouped data at the estimate.

    Parameters
    ----------
    law : class or Lifetime
        As in ``fit``.
    counts : array_like of int
        The number :math:`n_i` of failures in each bin.
    edges : array_like, optional
        The bins' ends :math:`t_0 < t_1 < \dots`. By default 0, 1, 2, ...: the i-th count is for cycle i.
        A last bin that ends at infinity holds survivors.
    survivors : int, optional
        The units that outlasted the last bin. They count in n.
    density : bool, optional
        Compare with the density at each bin's end, :math:`p_i = f(t_i) (t_i - t_{i-1})`, instead.
    start : dict, optional
        As in ``fit``.

    Examples
    --------
    >>> round(sr.fit_histogram(sr.Weibull, [1, 4, 9, 14, 10, 5, 2]).parameters["shape"], 3)
    3.125
    """
    family = family_of(as_family(law), ())
    ends, tally = _bins(counts, edges, survivors)
    low, high, unknowns = ends[:-1], Rows(ends[1:], None), family.unknowns
    records = Records.checked(np.append(ends[1:], np.inf), None, None, ends, tally)
    if low.size < family.size:
        raise too_coarse(low.size, family.size, "the squared error has no minimum")
    likelihood, shares = Likelihood(family, records, unknowns), tally[:-1] / records.units

    def probabilities(point: Array) -> Array:
        """Each bin's p with its derivatives, from those of log p."""
        values = unknowns.values(point)
        if density:
            parts = family.derivative_matrix(family.density, high, values)
            parts[0] += np.log(high.times - low)
        else:
            parts = family.log_interval_derivatives(low, high, values)
        p = np.exp(parts[0]) if family.allows(values) else np.full(low.size, np.inf)
        parts[1 + family.size :] += parts[1 + family.pairs[0]] * parts[1 + family.pairs[1]]
        parts[0] = 1
        return np.where(p > NEGLIGIBLE, p * parts, 0.0)

    def objective(point: Array) -> tuple[float, Array, Array]:
        """Minus half the squared error, over the histogram's own sum of squares."""
        parts = probabilities(point)
        slopes = parts[1 : 1 + family.size]
        residuals = shares - parts[0]
        size = shares @ shares
        _, gradient, hessian = family.unpacked(parts @ residuals)
        return -(residuals @ residuals) / (2 * size), gradient / size, (hessian - slopes @ slopes.T) / size

    with np.errstate(all="ignore"), collect_errors():
        climbs = [climb(objective, point, unknowns) for point in starting_points(likelihood, start)]
        found = require_peak(highest_climb(climbs), unknowns, "the squared error has no minimum")
        parts = probabilities(found.point)
        height = likelihood.heights(found.point[None])[0]
    values, p, slopes = unknowns.values(found.point), parts[0], parts[1 : 1 + family.size]
    # The estimate moves with the shares by (J'J)^-1 J', and the shares have a multinomial covariance.
    response = covariance_of(slopes @ slopes.T) @ slopes
    p = p / max(p.sum(), 1)
    covariance = ((response * p) @ response.T - np.outer(response @ p, response @ p)) / records.units
    error = float(np.sum((shares - parts[0]) ** 2))
    best = Maximum(values, covariance, height, found.held)
    return Fit(family.law, unknowns, *best, records=records, likelihood=likelihood, squared_error=error)
