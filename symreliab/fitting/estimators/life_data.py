"""Estimate a law from life data that may be censored, truncated and grouped.

References
----------
.. [1] W. Q. Meeker and L. A. Escobar, "Statistical Methods for Reliability Data", Wiley, 1998.
"""

from collections.abc import Mapping
from dataclasses import replace

from numpy.typing import ArrayLike

from symreliab.fitting.data.records import Records
from symreliab.fitting.estimators.methods import check_method, estimate
from symreliab.fitting.likelihood.covariates import checked_covariates
from symreliab.fitting.likelihood.family import family_of
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.parameters import Bounds, Name, as_family
from symreliab.fitting.result import Fit
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.calls import recorded
from symreliab.numeric.errors import ModelError


def likelihood_of(
    law: type[Lifetime] | Lifetime,
    times: ArrayLike,
    observed: ArrayLike | None,
    entry: ArrayLike | None,
    since: ArrayLike | None,
    counts: ArrayLike | None,
    covariates: Mapping[Name, ArrayLike] | None,
    removals: ArrayLike | None,
) -> Likelihood:
    """The likelihood of a law for the user's columns of data."""
    model = as_family(law)
    if removals is None:
        records = Records.of_columns(times, observed, entry, since, counts)
    elif any(other is not None for other in (observed, entry, since, counts, covariates)):
        raise ModelError(
            "removals describes a whole test by its failure times, so it cannot be combined with "
            "observed, entry, "
            "since, counts or covariates; give the withdrawn units as rows with observed=False instead"
        )
    else:
        records = Records.checked_progressive(times, removals)
    columns = checked_covariates(model, covariates, records.times.size)
    if columns:
        records = replace(records, covariates=tuple(columns.values()))
    family = family_of(model, tuple(columns))
    return Likelihood(family, records, family.unknowns)


@recorded
def fit(
    law: type[Lifetime] | Lifetime,
    times: ArrayLike,
    *,
    observed: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    since: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    covariates: Mapping[Name, ArrayLike] | None = None,
    bounds: Bounds | None = None,
    start: Mapping[Name, float] | None = None,
    method: str = "likelihood",
    removals: ArrayLike | None = None,
) -> Fit:
    r"""Estimate a law's parameters by maximum likelihood, or by another method.

    .. math:: \ell = \sum_i n_i \left(\log L_i - \log \bar F(e_i)\right)

    :math:`L_i` is :math:`f(t_i)` for a failure at :math:`t_i`, :math:`\bar F(t_i)` for a unit that still
    works, and :math:`\bar F(a_i) - \bar F(t_i)` for a failure between :math:`a_i` and :math:`t_i`.

    Parameters
    ----------
    law : class or Lifetime
        A class such as ``Weibull``, or a law whose symbols are estimated while its numbers stay fixed.
    times : array_like
        The age :math:`t_i` at which each unit was found failed, or last seen. With ``since`` it may be
        infinite, for a unit that outlasted its last inspection.
    observed : array_like of bool, optional
        True or 1 for a failure, the default; False or 0 for a unit that still works (right censoring).
    entry : array_like, optional
        The age :math:`e_i` at which observation began (left truncation).
    since : array_like, optional
        The age :math:`a_i` at which a failed unit was last known to work: 0 for left censoring, and
        :math:`t_i`, the default, for an exact time. It is ignored for a unit that still works at a
        finite :math:`t_i`.
    counts : array_like of int, optional
        The number :math:`n_i` of units that each row stands for.
    covariates : dict or DataFrame, optional
        A column for each symbol of the law that is not estimated but known in each row, such as a stress.
        The keys are symbols or their names. The fitted law keeps these symbols.
    bounds : dict, optional
        A pair ``(low, high)`` for some parameters, by symbol or name; an end may be infinite or None.
        An estimate may lie on a bound, and ``Fit.on_bounds`` then says so.
    start : dict, optional
        Starting values for some or all parameters, by name.
    method : str, optional
        The criterion. With :math:`u_i = F(t_i)` at the ordered failures of a complete sample, it is

        - ``"likelihood"``: the greatest :math:`\ell`;
        - ``"spacings"``: the greatest :math:`\sum \log(u_i - u_{i-1})`, with :math:`u_0 = 0` and
          :math:`u_{n+1} = 1`, and the density for a tie;
        - ``"least_squares"``: the least :math:`\sum (u_i - i / (n + 1))^2`;
        - ``"weighted_least_squares"``: the same, with each square divided by the variance of :math:`u_i`;
        - ``"cramer_von_mises"`` or ``"anderson_darling"``: the least value of that statistic;
        - ``"rank_regression"``: the least :math:`\sum (\log t_i - \log Q(p_i))^2`, where Q is the quantile
          function and :math:`p_i = (i - 0.3) / (n + 0.4)`.

        All take right censoring. Only the likelihood takes intervals, late entries and covariates.
    removals : array_like of int, optional
        For progressive censoring, the number of working units that were withdrawn at each failure.

    Raises
    ------
    ModelError
        For a bad row, for data without failures, and where the likelihood has no maximum, or none
        that the data can fix.

    Examples
    --------
    >>> result = sr.fit(sr.Weibull, [12, 25, 31, 38, 44, 60, 60], observed=[1, 1, 1, 1, 1, 0, 0])
    >>> round(result.parameters["shape"], 3)
    1.826

    An inverse power law of the voltage v:

    >>> k, a, n, v = sp.symbols("k a n v", positive=True)
    >>> law = sr.Weibull(shape=k, scale=a / v**n)
    >>> result = sr.fit(law, [90, 140, 200, 20, 33, 41], covariates={v: [10, 10, 10, 20, 20, 20]})
    >>> round(result.parameters["n"], 2), result.lifetime.free_symbols
    (2.23, frozenset({v}))
    """
    check_method(method)
    likelihood = likelihood_of(law, times, observed, entry, since, counts, covariates, removals)
    family, records = likelihood.family, likelihood.records.with_failures()
    records.require_resolution(family.size)
    if bounds is not None:
        likelihood = replace(likelihood, unknowns=family.unknowns.within(bounds))
    best = estimate(method, likelihood, start)
    return Fit(
        family.model, likelihood.unknowns, *best, records=records, likelihood=likelihood, method=method
    )
