"""Life data: checked columns, and the groups of rows that a likelihood sums over."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np
import sympy as sp

from symreliab.modelling.domains import AGE, NONNEGATIVE, Domain
from symreliab.numeric.arrays import Array, Numbers
from symreliab.numeric.errors import ModelError


def refuse_rows(bad: Array, values: Array, rule: str) -> None:
    """Name the first row that breaks a rule. Rows count from 0."""
    if bad.any():
        row = int(bad.argmax())
        raise ModelError(f"{rule}, but row {row} has {values[row]:.15g}")


def _is_number(item: object) -> bool:
    if isinstance(item, sp.Expr):
        return bool(item.is_number and item.is_extended_real)
    return isinstance(item, (Real, Decimal, np.bool_))


def vector(value: object, name: str, length: int | None = None) -> Array:
    """A list, array or pandas column of anything. One number fills a given length."""
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(value, object)
    if length is not None and array.ndim == 0 and array.dtype.kind in "biuf":
        array = np.full(length, array)
    if array.ndim != 1 or not array.size:
        raise ModelError(f"{name} must be a non-empty list or column of numbers, got {value!r:.60}")
    if length is not None and array.size != length:
        raise ModelError(
            f"{name} has length {array.size}, but the data have {length} rows: "
            f"row {min(array.size, length)} is incomplete"
        )
    # NumPy makes text of all the numbers in a list that holds some text.
    return array if array.dtype.kind in "biufMm" else np.asarray(value, object)


def column(value: object, name: str, length: int | None = None, domain: Domain = NONNEGATIVE) -> Array:
    """The same, of numbers in a domain."""
    array = vector(value, name, length)
    if array.dtype.kind in "Mm":
        raise ModelError(f"{name} must be numbers, but row 0 has {array[0]!r}; divide by a unit of time")
    for row, item in enumerate(array if array.dtype == object else ()):
        if not _is_number(item):
            kind = "the text " * isinstance(item, str)
            raise ModelError(f"{name} must be numbers, but row {row} has {kind}{item!r:.40}")
    array = array.astype(float)
    if domain.integer or not (domain.contains(array.min()) and domain.contains(array.max())):
        refuse_rows(~domain.contains(array), array, f"{name} must be {domain.rule}")
    return array


def flags(value: object, length: int) -> Array:
    """The column ``observed``, as truth values."""
    if value is None:
        return np.ones(length, bool)
    if type(value) is np.ndarray and value.dtype == bool and value.shape == (length,):
        return value.copy()
    numbers = column(value, "observed", length)
    refuse_rows((numbers != 0) & (numbers != 1), numbers, "observed must be True, False, 0 or 1")
    return numbers == 1


class Rows(NamedTuple):
    """Rows that enter a likelihood alike: their times, how often each counts, and their covariates."""

    times: Array
    weights: Array | None
    covariates: tuple[Array, ...] = ()

    @property
    def counts(self) -> Array:
        """The weights, written out."""
        return np.ones(self.times.size) if self.weights is None else self.weights

    def total(self, term: Numbers) -> Numbers:
        """The weighted sum over the rows of a term, which may be the same for all."""
        if (shape := getattr(term, "shape", ()))[-1:] == self.times.shape:
            return np.add.reduce(term, -1) if self.weights is None else term @ self.weights
        size = self.times.size if self.weights is None else self.weights.sum()
        return (np.take(term, 0, -1) if shape else term) * size

    def part(self, index: Array | slice) -> "Rows":
        """Some of the rows."""
        weights = None if self.weights is None else self.weights[index]
        return Rows(self.times[index], weights, tuple(values[index] for values in self.covariates))

    def merged(self) -> "Rows":
        """The same with one row for each time, if a look at a few shows that times repeat."""
        glance = np.sort(self.times[:: 1 + self.times.size // 128])
        if self.covariates or 2 * np.count_nonzero(glance[1:] == glance[:-1]) < glance.size:
            return self
        times, position = np.unique(self.times, return_inverse=True)
        return Rows(times, np.bincount(position, self.counts, times.size))


@dataclass(frozen=True, eq=False)
class Records:
    """Rows of life data. A column that is None has its default: see ``fit``."""

    times: Array
    observed: Array
    entry: Array | None = None
    since: Array | None = None
    counts: Array | None = None
    covariates: tuple[Array, ...] = ()

    @classmethod
    def checked(
        cls, times: object, observed: object, entry: object, since: object, counts: object
    ) -> "Records":
        """The user's columns, unless a row is bad."""
        ends = column(times, "times", domain=NONNEGATIVE if since is None else AGE)
        failed = flags(observed, ends.size)
        entries, starts, repeats = (
            None if value is None else column(value, name, ends.size)
            for value, name in ((entry, "entry"), (since, "since"), (counts, "counts"))
        )
        if entries is not None:
            refuse_rows(entries > ends, entries, "entry must not come after the row's exit time in times")
        if starts is not None:
            refuse_rows(starts > ends, starts, "since must not come after the row's time in times")
            starts = starts if entries is None else np.maximum(starts, entries)
            # A failure at any time after the last inspection is a survivor of it.
            failed, ends = failed & (ends < np.inf), np.where(ends < np.inf, ends, starts)
        if repeats is not None:
            refuse_rows(repeats != np.floor(repeats), repeats, "counts must be whole numbers")
        records = cls(ends, failed, entries, starts, repeats)
        if not records.failures:
            raise ModelError("the data have no failures, so the likelihood has no maximum")
        if not records.landmarks[2]:
            raise ModelError("all times are zero, so the likelihood has no maximum")
        return records

    def part(self, index: Array) -> "Records":
        """Some of the rows."""
        entry, since, counts = (
            None if values is None else values[index] for values in (self.entry, self.since, self.counts)
        )
        covariates = tuple(values[index] for values in self.covariates)
        return Records(self.times[index], self.observed[index], entry, since, counts, covariates)

    def _rows(self, chosen: Array) -> Array:
        return (chosen if self.counts is None else chosen & (self.counts > 0)).nonzero()[0]

    def _at(self, times: Array) -> Rows:
        return Rows(times, self.counts, self.covariates)

    @cached_property
    def units(self) -> float:
        """The number of units."""
        return float(self.times.size if self.counts is None else self.counts.sum())

    @cached_property
    def failures(self) -> float:
        """The number of failures."""
        return float(self._failed.size if self.counts is None else self.counts[self._failed].sum())

    @cached_property
    def _failed(self) -> Array:
        return self._rows(self.observed)

    @cached_property
    def _running(self) -> Array:
        return self._rows(~self.observed)

    @cached_property
    def exact(self) -> Rows:
        """The failures whose times are known exactly."""
        rows = self._failed
        rows = rows if self.since is None else rows[self.since[rows] == self.times[rows]]
        return self._at(self.times).part(rows)

    @cached_property
    def survivals(self) -> Rows:
        """The terms in log sf(t), with positive weights for censoring and negative ones for entry."""
        rows = self._at(self.times).part(self._running)
        if self.entry is not None:
            entries = self._at(self.entry)
            rows = Rows(
                np.append(rows.times, entries.times),
                np.append(rows.counts, -entries.counts),
                tuple(map(np.append, rows.covariates, entries.covariates)),
            )
        rows = rows.merged()
        kept = rows.times > 0 if rows.weights is None else (rows.times > 0) & (rows.weights != 0)
        return rows if kept.all() else rows.part(kept)

    @cached_property
    def intervals(self) -> tuple[Array, Rows]:
        """The starts of the intervals that hold failures, and their ends as rows."""
        if self.since is None:
            return np.empty(0), Rows(np.empty(0), None)
        chosen = self._failed[self.since[self._failed] < self.times[self._failed]]
        rows = self._at(self.since + 1j * self.times).part(chosen).merged()
        return rows.times.real.copy(), rows._replace(times=rows.times.imag.copy())

    @cached_property
    def landmarks(self) -> tuple[float, float, float]:
        """The first failure, a typical time, and the last time."""
        failed = self.times[self._failed]
        last = self.times.max() if self.counts is None else self.times[self.counts > 0].max()
        return float(failed.min()), float(failed.sum() / failed.size or last), float(last)

    def require_resolution(self, parameters: int) -> None:
        """Refuse inspections that show the law at fewer times than it has parameters."""
        if self.exact.times.size or self.covariates:
            return
        starts, rows = self.intervals
        origins = np.zeros(1) if self.entry is None else self.entry[self._rows(self.times > self.entry)]
        seen = np.unique(np.concatenate([origins, starts, rows.times, self.survivals.times])).size - 1
        if seen < parameters:
            raise too_coarse(int(seen), parameters, "the likelihood has no maximum")

    def thinned(self, size: int) -> "Records":
        """About ``size`` failures and as many others, with counts that stand for the rest."""
        if self.times.size <= 2 * size:
            return self
        picks, weights = [], []
        for rows in (self._failed, self._running):
            if rows.size <= size:
                picks.append(rows)
                weights.append(np.ones(rows.size))
                continue
            # The golden ratio spreads the picks without falling in step with a pattern in the rows.
            spread = (np.arange(1, size + 1) * 0.6180339887498949 % 1 * rows.size).astype(int)
            times = self.times[rows]
            picks += [rows[spread], rows[[times.argmin(), times.argmax()]]]
            weights += [np.full(size, (rows.size - 2) / size), np.ones(2)]
        few = self.part(np.concatenate(picks))
        counts = np.concatenate(weights) * (1 if few.counts is None else few.counts)
        return Records(few.times, few.observed, few.entry, few.since, counts, few.covariates)

    def same_lives(self, other: "Records") -> bool:
        """Whether two sets of records hold the same observations, in any order and with any covariates."""

        def table(records: Records) -> Array:
            entry = np.zeros(records.times.size) if records.entry is None else records.entry
            since = np.where(records.observed, records.times if records.since is None else records.since, -1)
            rows, position = np.unique([records.times, entry, since], axis=1, return_inverse=True)
            counts = np.bincount(position.ravel(), records.counts)
            return np.vstack([rows, counts])[:, counts > 0]

        return np.array_equal(table(self), table(other))


def too_coarse(times: int, parameters: int, failure: str) -> ModelError:
    """The refusal of grouped data that cannot fix the parameters."""
    return ModelError(
        f"{failure} of its own: the data show the share that has failed at {times} "
        f"{'inspection time' if times == 1 else 'inspection times'} only, which cannot fix {parameters} "
        "parameters; fix one as a number, or add inspections or bins"
    )
