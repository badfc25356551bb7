"""The log-likelihood of censored, truncated and grouped life data.

It comes in two forms. ``heights`` gives its value alone at many points, to rank starting points. A call
gives its value, gradient and Hessian at one point, for Newton's method. Those are divided by the number of
failures, so that one set of tolerances serves data of any size.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from symreliab.fitting.data.records import Records, Rows
from symreliab.fitting.likelihood.family import Family, Term
from symreliab.fitting.likelihood.parameters import Unknowns
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError

#: This many rows stay in the processor's cache.
BLOCK_SIZE = 8192


def _blocks(rows: Rows) -> Iterator[slice]:
    return (slice(start, start + BLOCK_SIZE) for start in range(0, rows.times.size, BLOCK_SIZE))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A family, its data, and its unknowns with the user's bounds."""

    family: Family
    records: Records
    unknowns: Unknowns

    def __reduce__(self) -> tuple:
        return type(self), tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @cached_property
    def _terms(self) -> list[tuple[Term, Rows]]:
        exact, survivals = self.records.exact, self.records.survivals
        return [
            *((self.family.density, exact.part(block)) for block in _blocks(exact)),
            *((self.family.survival, survivals.part(block)) for block in _blocks(survivals)),
        ]

    @cached_property
    def _logs(self) -> list[Array]:
        return [np.log(rows.times) for _, rows in self._terms]

    @cached_property
    def _intervals(self) -> list[tuple[Array, Rows]]:
        low, rows = self.records.intervals
        return [(low[block], rows.part(block)) for block in _blocks(rows)]

    def thinned(self, size: int) -> "Likelihood":
        """An approximation of the likelihood from about ``size`` failures and as many survivors."""
        records = self.records.thinned(size)
        return self if records is self.records else replace(self, records=records)

    def _heights(self, values: Sequence[Array]) -> Array:
        """The log-likelihood for columns of values."""
        total = np.zeros(len(values[0]))
        for term, rows in self._terms:
            total += rows.total(self.family.value(term, rows, values))
        for low, rows in self._intervals:
            total += rows.total(self.family.log_interval(low, rows, values))
        return total

    def heights(self, points: Array) -> Array:
        """The log-likelihood at each row of points; minus infinity where it has no finite value."""
        values = list(self.unknowns.values(points).T[:, :, None])
        try:
            total = self._heights(values)
        except ModelError:  # a kernel refuses one of the points
            if len(points) == 1:
                return np.full(1, -np.inf)
            return np.concatenate([self.heights(half) for half in np.array_split(points, 2)])
        valid = np.isfinite(total) & self.family.allows(values, self.records.covariates)
        return np.where(valid, total, -np.inf)

    def _derivatives(self, values: Array) -> Array:
        """The log-likelihood with its derivatives, as one vector."""
        family = self.family
        total = np.zeros(family.length)
        for (term, rows), logs in zip(self._terms, self._logs, strict=True):
            total += family.summed_derivatives(term, rows, values, logs)
        for low, rows in self._intervals:
            total += rows.total(family.log_interval_derivatives(low, rows, values))
        return total

    def at_values(self, values: Array) -> tuple[float, Array, Array]:
        """The log-likelihood per failure, with its gradient and Hessian in the coordinates."""
        family = self.family
        try:
            if family.allows(values, self.records.covariates):
                return family.unpacked(self._derivatives(values) / self.records.failures)
        except ModelError:  # a kernel refuses these values
            pass
        return family.unpacked(np.full(family.length, -np.inf))

    def __call__(self, point: Array) -> tuple[float, Array, Array]:
        """The log-likelihood per failure with its gradient and Hessian, at a point in the coordinates."""
        return self.at_values(self.unknowns.values(point))
