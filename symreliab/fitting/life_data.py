"""Maximum likelihood for life data."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from symreliab.fitting.ascent import Outcome, require_peak
from symreliab.fitting.family import family_of
from symreliab.fitting.likelihood import log_likelihood
from symreliab.fitting.parameters import as_family
from symreliab.fitting.records import Records
from symreliab.fitting.result import Fit, covariance_of
from symreliab.fitting.search import maximum_at_edges, search, starting_points
from symreliab.lifetimes.base import Lifetime
from symreliab.numeric.errors import collect_errors, warn_if_inaccurate


def fit(
    law: type[Lifetime] | Lifetime,
    times: Any,
    *,
    observed: Any = None,
    entry: Any = None,
    since: Any = None,
    counts: Any = None,
    start: Mapping[Any, float] | None = None,
) -> Fit:
    r"""Estimate a law's parameters by maximum likelihood.

    .. math:: \ell = \sum_i n_i \left(\log L_i - \log \bar F(e_i)\right)

    :math:`L_i` is :math:`f(t_i)` for a failure at :math:`t_i`, :math:`\bar F(t_i)` for a unit that still
    works, and :math:`\bar F(a_i) - \bar F(t_i)` for a failure between :math:`a_i` and :math:`t_i`.

    Parameters
    ----------
    law : class or Lifetime
        A class such as ``Weibull``, or a law whose symbols are estimated while its numbers stay fixed.
    times : array_like
        The age :math:`t_i` at which each unit was found failed, or last seen.
    observed : array_like of bool, optional
        True or 1 for a failure, the default; False or 0 for a unit that still works (right censoring).
    entry : array_like, optional
        The age :math:`e_i` at which observation began (left truncation).
    since : array_like, optional
        The age :math:`a_i` at which a failed unit was last known to work: 0 for left censoring, and
        :math:`t_i`, the default, for an exact time.
    counts : array_like of int, optional
        The number :math:`n_i` of units that each row stands for.
    start : dict, optional
        Starting values for some or all parameters, by name.

    Raises
    ------
    ModelError
        For a bad row, for data without failures, and where the likelihood has no maximum.
    """
    family = family_of(as_family(law))
    records = Records.checked(times, observed, entry, since, counts)
    unknowns = family.unknowns
    result = partial(Fit, family.law, unknowns, records=records)
    with np.errstate(all="ignore"):
        with collect_errors():  # errors at the points along the way do not reach the result
            points = starting_points(family, records, start)
            found = search(family, records, points)
            edge = maximum_at_edges(family, records, points[0]) if family.edges else None
        if edge and (found.outcome is not Outcome.PEAK or edge[1] > found.value):
            return result(edge[0], None, edge[1] * records.failures)
        values = unknowns.values(require_peak(found, unknowns, "the likelihood has no maximum").point)
        if family.is_deferred:
            with collect_errors() as errors:
                log_likelihood(family, records, found.point[None])
            warn_if_inaccurate("the likelihood", max(errors, default=0.0))
    covariance = covariance_of(-found.hessian * records.failures, unknowns.slopes(values))
    return result(values, covariance, found.value * records.failures)
