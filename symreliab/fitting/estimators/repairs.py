"""Maximum likelihood for the histories of repaired units, by Kijima's models of virtual age.

Between two events a unit behaves as one that entered observation at its virtual age. That age depends on the
age factor, so it is computed anew for each set of parameters, and the derivatives are finite differences.

References
----------
.. [1] M. Kijima, "Some results for repairable systems with general repair", Journal of Applied
       Probability 26, 1989.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from symreliab.fitting.data.histories import checked_histories
from symreliab.fitting.data.records import Rows
from symreliab.fitting.likelihood.centring import maximum_likelihood
from symreliab.fitting.likelihood.covariates import checked_covariates
from symreliab.fitting.likelihood.family import Formula, compile_list, family_of
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.parameters import Bounds, Name, as_family, by_name
from symreliab.fitting.result import Fit
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.modelling.calls import recorded
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.search.differences import derivatives_by_differences
from symreliab.renewal.continuous import RenewalProcess
from symreliab.renewal.imperfect import ImperfectRepairProcess

#: How many events of each unit a thinned likelihood keeps, at the least.
THINNED_EVENTS = 8


@dataclass(frozen=True, eq=False)
class RepairLikelihood(Likelihood):
    """The likelihood of ``Histories``, whose records run from each event to the unit's next."""

    #: For each row, how many rows of its unit come before it.
    ranks: Array

    @cached_property
    def _factor(self) -> Formula:
        family = self.family
        return compile_list([*family.covariates, *self.unknowns.symbols], [family.model.age_factor])

    def ages(self, factor: Array) -> Array:
        """The virtual age at the start of each row, for each row of factors."""
        starts, gaps = self.records.entry, self.records.times - self.records.entry
        if self.family.model.kind == 1 and factor.shape[-1] == 1:
            return factor * starts
        # The age after a row is carried * (the age before) + ages. A prefix scan composes these affine maps
        # over 1, 2, 4, ... rows, so that a history of n rows takes log n passes.
        factor = np.broadcast_to(factor, (len(factor), gaps.size))
        ages = factor * gaps
        carried = factor.astype(float) if self.family.model.kind == 2 else np.ones(factor.shape)
        for step in 2 ** np.arange(int(self.ranks.max()).bit_length()):
            rows = np.flatnonzero(self.ranks >= step)
            ages[:, rows] += carried[:, rows] * ages[:, rows - step]
            carried[:, rows] *= carried[:, rows - step]
        return np.where(self.ranks > 0, np.roll(ages, 1, axis=1), 0)

    def _heights(self, values: Sequence[Array]) -> Array:
        family, records = self.family, self.records
        ages = self.ages(np.atleast_2d(self._factor(*records.covariates, *values)[0]))
        ends = ages + (records.times - records.entry)
        total = -family.log_survival(Rows(ages, None, records.covariates), values).sum(axis=-1)
        for term, chosen in ((family.density, records.observed), (family.survival, ~records.observed)):
            rows = Rows(ends[:, chosen], None, tuple(part[chosen] for part in records.covariates))
            # Adding zeros gives a term that does not depend on the time an entry for each row.
            total = total + (family.value(term, rows, values) + 0 * rows.times).sum(axis=-1)
        return total + np.zeros(len(values[0]))

    def _derivatives(self, values: Array) -> Array:
        def height(point: Array) -> Array:
            return self._heights(list(self.unknowns.values(point)[:, None, None]))[0] / self.records.failures

        parts = derivatives_by_differences(height, self.unknowns.point(values), self.unknowns.real)
        return np.array(parts) * self.records.failures

    def thinned(self, size: int) -> Likelihood:
        """The first events of some of the units."""
        if self.ranks.size <= THINNED_EVENTS * size:
            return self
        unit = np.cumsum(self.ranks == 0) - 1
        unit_count = unit[-1] + 1
        stride = 1 + unit_count // size
        events = max(THINNED_EVENTS, THINNED_EVENTS * size // unit_count)
        kept = (unit % stride == 0) & (self.ranks < events)
        few = self.records.part(kept)
        if not few.failures:
            return self
        return replace(self, records=few, ranks=self.ranks[kept])


def _as_process(process: object) -> ImperfectRepairProcess:
    if isinstance(process, ImperfectRepairProcess):
        return process
    if isinstance(process, RenewalProcess) and process.first is None:
        return ImperfectRepairProcess(process.lifetime, age_factor=0, kind=1)
    if isinstance(process, Lifetime) or (isinstance(process, type) and issubclass(process, Lifetime)):
        return ImperfectRepairProcess(as_family(process), age_factor=1, kind=1)
    raise ModelError(
        "process must be an ImperfectRepairProcess, a RenewalProcess without a first law or, for minimal "
        f"repair, a law; got {process!r:.80}"
    )


@recorded
def fit_repairs(
    process: ImperfectRepairProcess | RenewalProcess | Lifetime | type[Lifetime],
    times: ArrayLike,
    *,
    unit: ArrayLike | None = None,
    observed: ArrayLike | None = None,
    covariates: Mapping[Name, ArrayLike] | None = None,
    bounds: Bounds | None = None,
    start: Mapping[Name, float] | None = None,
) -> Fit:
    r"""Estimate a law, and how well repairs restore it, from the histories of repaired units.

    With :math:`v_i` the virtual age after the unit's previous failure, and :math:`x_i` the time since then,

    .. math:: \ell = \sum_i \delta_i \log h(v_i + x_i) - H(v_i + x_i) + H(v_i)

    The result's ``model`` is the fitted process, and its ``lifetime`` that process's law. An age factor of 0
    or 1 is reported in ``on_bounds``.

    Parameters
    ----------
    process : ImperfectRepairProcess, RenewalProcess, Lifetime or class
        The model, whose symbols are estimated. A law, or a class such as ``Weibull``, means minimal repair.
    times : array_like
        The time of each event, since its unit was new. The rows may come in any order.
    unit : array_like, optional
        The unit of each row, by any label. By default there is one.
    observed : array_like of bool, optional
        :math:`\delta_i`: true for a failure, the default, and false for the end of a unit's observation.
    covariates, bounds, start : dict, optional
        As in ``fit``.

    Examples
    --------
    >>> result = sr.fit_repairs(sr.Weibull, [30, 70, 90, 100, 55, 85, 100], unit=list("aaaabbb"),
    ...                         observed=[1, 1, 1, 0, 1, 1, 0])
    >>> round(result.parameters["shape"], 2)
    2.06
    """
    model = _as_process(process)
    records, ranks, rows = checked_histories(times, unit, observed)
    columns = checked_covariates(model, covariates, rows.size)
    records = replace(records, covariates=tuple(values[rows] for values in columns.values()))
    family = family_of(model, tuple(columns))
    limits = by_name(bounds, family.unknowns.names, "bounds")
    for symbol in family.unknowns.symbols:
        if symbol in (model.age_factor, 1 - model.age_factor):
            limits.setdefault(symbol.name, (0, 1))  # perfect and minimal repair are valid estimates
    likelihood = RepairLikelihood(family, records, family.unknowns.within(limits), ranks)
    best = maximum_likelihood(likelihood, start)
    return Fit(model, likelihood.unknowns, *best, records=records, likelihood=likelihood)
