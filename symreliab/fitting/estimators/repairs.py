"""Maximum likelihood for the histories of repaired units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from symreliab.fitting.data.records import Records, Rows, column, flags, refuse_rows, vector
from symreliab.fitting.likelihood.covariates import checked_covariates
from symreliab.fitting.likelihood.family import Formula, compile_list, family_of
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.parameters import Bounds, Name, as_family, by_name
from symreliab.fitting.likelihood.search import maximise
from symreliab.fitting.result import Fit
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.search.differences import derivatives_by_differences
from symreliab.renewal.continuous import RenewalProcess
from symreliab.renewal.imperfect import ImperfectRepairProcess


@dataclass(frozen=True, eq=False)
class RepairLikelihood(Likelihood):
    """Its records run from each event to the unit's next, with a unit's rows together and in order."""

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
        # The age after a row is an affine function of the age before, and these are composed by doubling.
        factor = np.broadcast_to(factor, (len(factor), gaps.size))
        ages, carried = factor * gaps, factor * 1.0 if self.family.model.kind == 2 else np.ones(factor.shape)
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
            total = total + (family.value(term, rows, values) + 0 * rows.times).sum(axis=-1)
        return total + np.zeros(len(values[0]))

    def _jet(self, values: Array) -> Array:
        def height(point: Array) -> Array:
            return self._heights(list(self.unknowns.values(point)[:, None, None]))[0] / self.records.failures

        parts = derivatives_by_differences(height, self.unknowns.point(values), self.unknowns.real)
        return np.array(parts) * self.records.failures

    def thinned(self, size: int) -> Likelihood:
        """The first events of some of the units."""
        if self.ranks.size <= 8 * size:
            return self
        unit = np.cumsum(self.ranks == 0)
        kept = (unit % (1 + unit[-1] // size) == 1 % (1 + unit[-1] // size)) & (
            self.ranks < max(8, 8 * size // unit[-1])
        )
        few = self.records.part(kept)
        return replace(self, records=few, ranks=self.ranks[kept]) if few.failures else self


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


def _unit_numbers(unit: ArrayLike | None, length: int) -> Array:
    """Each row's unit, numbered from 0 in the order of first appearance."""
    numbers: dict[object, int] = {}
    labels = [0] * length if unit is None else vector(unit, "unit", length).tolist()
    for row, label in enumerate(labels):
        if label is None or (label != label) is not False:
            raise ModelError(f"unit must name each row's unit, but row {row} has {label}")
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels])


def _histories(
    times: ArrayLike, unit: ArrayLike | None, observed: ArrayLike | None
) -> tuple[Records, Array, Array]:
    """The records by unit, their ranks, and the user's row for each."""
    ends = column(times, "times")
    failed, units = flags(observed, ends.size), _unit_numbers(unit, ends.size)
    order = np.argsort(units, kind="stable")
    ranks = np.arange(ends.size) - np.searchsorted(units[order], units[order])
    back = np.argsort(order)
    starts = np.where(ranks > 0, np.roll(ends[order], 1), 0)[back]
    after_end = ((ranks > 0) & ~np.roll(failed[order], 1))[back]
    refuse_rows(
        ends < starts, ends, "times must be in rising order within each unit, and count from when it was new"
    )
    refuse_rows(after_end, ends, "a row that is not observed must be the last of its unit")
    return Records.checked(ends, failed, starts, None, None).part(order), ranks, order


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
        The time of each event, since its unit was new. They rise within each unit.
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
    model, (records, ranks, order) = _as_process(process), _histories(times, unit, observed)
    columns = checked_covariates(model, covariates, order.size)
    records = replace(records, covariates=tuple(values[order] for values in columns.values()))
    family = family_of(model, tuple(columns))
    limits = by_name(bounds, family.unknowns.names, "bounds")
    for symbol in family.unknowns.symbols:
        if symbol in (model.age_factor, 1 - model.age_factor):
            limits[symbol.name] = limits.get(symbol.name, (0, 1))
    likelihood = RepairLikelihood(family, records, family.unknowns.within(limits), ranks)
    return Fit(
        model, likelihood.unknowns, *maximise(likelihood, start), records=records, likelihood=likelihood
    )
