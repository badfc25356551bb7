"""Life data, and the three groups of rows that a likelihood sums over.

An exact failure adds the logarithm of the density. A survivor adds that of the survival function, and a late
entry subtracts it. A failure in an interval adds the logarithm of the interval's probability.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symreliab.fitting.data.columns import column, flags, refuse_rows
from symreliab.modelling.domains import AGE, INDEX, NONNEGATIVE
from symreliab.numeric.arrays import Array, Numbers
from symreliab.numeric.errors import ModelError

#: About so many rows are looked at to decide whether equal times are common enough to merge.
REPEAT_SAMPLE = 128
#: Multiples of the golden ratio spread evenly, and do not fall in step with a pattern in the rows.
GOLDEN_FRACTION = 0.6180339887498949


def _part(values: Array | None, index: Array | slice) -> Array | None:
    """Some rows of a column that may be absent."""
    return None if values is None else values[index]


class Rows(NamedTuple):
    """Rows that enter a likelihood alike: their times, how often each counts, and their covariates."""

    times: Array
    weights: Array | None
    covariates: tuple[Array, ...] = ()

    @property
    def counts(self) -> Array:
        """The weight of each row. ``weights`` is None where all are one, which sums faster."""
        if self.weights is None:
            return np.ones(self.times.size)
        return self.weights

    def total(self, term: Numbers) -> Numbers:
        """The weighted sum of a term over the rows, which run along its last axis."""
        shape = getattr(term, "shape", ())
        if shape[-1:] == self.times.shape:
            if self.weights is None:
                return np.add.reduce(term, -1)
            return term @ self.weights
        # The term does not depend on the row.
        if shape:
            term = np.take(term, 0, -1)
        if self.weights is None:
            return term * self.times.size
        return term * self.weights.sum()

    def part(self, index: Array | slice) -> "Rows":
        """Some of the rows."""
        covariates = tuple(values[index] for values in self.covariates)
        return Rows(self.times[index], _part(self.weights, index), covariates)

    def merged(self) -> "Rows":
        """The rows with equal times combined, if a sample shows that at least half of them repeat."""
        sample = np.sort(self.times[:: 1 + self.times.size // REPEAT_SAMPLE])
        repeats = np.count_nonzero(sample[1:] == sample[:-1])
        if self.covariates or 2 * repeats < sample.size:
            return self
        times, position = np.unique(self.times, return_inverse=True)
        return Rows(times, np.bincount(position, self.counts, times.size))


class TimeScales(NamedTuple):
    """The first failure, the mean time of the failures, and the last time of any row."""

    first: float
    typical: float
    last: float


@dataclass(frozen=True, eq=False)
class Records:
    """Rows of life data. A column that is None has its default: see ``fit``."""

    times: Array
    observed: Array
    entry: Array | None = None
    since: Array | None = None
    counts: Array | None = None
    covariates: tuple[Array, ...] = ()
    #: For a progressively censored test, how many units were withdrawn after each failure.
    removals: Array | None = None

    @classmethod
    def progressive(cls, failures: Array, removals: Array) -> "Records":
        """The records of a test that withdrew some units after each of its ordered failures."""
        withdrew = removals > 0
        times = np.append(failures, failures[withdrew])
        counts = np.append(np.ones(failures.size), removals[withdrew]) if withdrew.any() else None
        return cls(times, np.arange(times.size) < failures.size, counts=counts, removals=removals)

    @classmethod
    def checked_progressive(cls, times: object, removals: object) -> "Records":
        """The same for the user's columns, unless a row is bad."""
        failures = column(times, "times")
        withdrawn = column(removals, "removals", failures.size, INDEX)
        order = np.argsort(failures, kind="stable")
        return cls.progressive(failures[order], withdrawn[order])

    @classmethod
    def checked(
        cls, times: object, observed: object, entry: object, since: object, counts: object
    ) -> "Records":
        """The records for the user's columns, unless a row is bad or their likelihood can have no maximum."""
        return cls.of_columns(times, observed, entry, since, counts).with_failures()

    def with_failures(self) -> "Records":
        """The records, if they hold a failure and a time after zero."""
        if not self.failures:
            raise ModelError(
                "the data have no failures, so the likelihood has no maximum; use posterior with a prior"
            )
        if not self.time_scales.last:
            raise ModelError("all times are zero, so the likelihood has no maximum")
        return self

    @classmethod
    def of_columns(
        cls, times: object, observed: object, entry: object, since: object, counts: object
    ) -> "Records":
        """The records for the user's columns, unless a row is bad."""
        ends = column(times, "times", domain=NONNEGATIVE if since is None else AGE)
        failed = flags(observed, ends.size)
        entries = starts = repeats = None
        if entry is not None:
            entries = column(entry, "entry", ends.size)
            refuse_rows(entries > ends, entries, "entry must not come after the row's exit time in times")
        if since is not None:
            finite = ends < np.inf
            starts = column(since, "since", ends.size, ignored=~failed & finite)
            refuse_rows(starts > ends, starts, "since must not come after the row's time in times")
            if entries is not None:
                starts = np.maximum(starts, entries)
            # A failure at any time after the last inspection is a survivor of that inspection.
            failed = failed & finite
            ends = np.where(finite, ends, starts)
        if counts is not None:
            repeats = column(counts, "counts", ends.size)
            refuse_rows(repeats != np.floor(repeats), repeats, "counts must be whole numbers")
        return cls(ends, failed, entries, starts, repeats)

    def part(self, index: Array) -> "Records":
        """Some of the rows."""
        return Records(
            self.times[index],
            self.observed[index],
            _part(self.entry, index),
            _part(self.since, index),
            _part(self.counts, index),
            tuple(values[index] for values in self.covariates),
        )

    @property
    def entry_ages(self) -> Array:
        """The column ``entry``, with zeros if there is none."""
        if self.entry is None:
            return np.zeros(self.times.size)
        return self.entry

    def _rows(self, chosen: Array) -> Array:
        """The positions of the marked rows, without those that stand for no unit."""
        if self.counts is not None:
            chosen = chosen & (self.counts > 0)
        return chosen.nonzero()[0]

    def _at(self, times: Array) -> Rows:
        """All rows, at the given times."""
        return Rows(times, self.counts, self.covariates)

    def _count(self, rows: Array) -> float:
        """How many units some rows stand for."""
        if self.counts is None:
            return float(rows.size)
        return float(self.counts[rows].sum())

    @cached_property
    def units(self) -> float:
        """The number of units."""
        return self.failures + self._count(self._running)

    @cached_property
    def failures(self) -> float:
        """The number of failures."""
        return self._count(self._failed)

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
        if self.since is not None:
            rows = rows[self.since[rows] == self.times[rows]]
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
        kept = rows.times > 0
        if rows.weights is not None:
            kept &= rows.weights != 0
        return rows if kept.all() else rows.part(kept)

    @cached_property
    def intervals(self) -> tuple[Array, Rows]:
        """The starts of the intervals that hold failures, and their ends as rows."""
        if self.since is None:
            return np.empty(0), Rows(np.empty(0), None)
        chosen = self._failed[self.since[self._failed] < self.times[self._failed]]
        # With both ends in one complex number, equal intervals merge as equal times do.
        rows = self._at(self.since + 1j * self.times).part(chosen).merged()
        return rows.times.real.copy(), rows._replace(times=rows.times.imag.copy())

    @cached_property
    def time_scales(self) -> TimeScales:
        """The times that show the scale of the data."""
        failed = self.times[self._failed]
        last = self.times.max() if self.counts is None else self.times[self.counts > 0].max()
        typical = failed.sum() / failed.size or last
        return TimeScales(float(failed.min()), float(typical), float(last))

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
            # The least and the greatest time are always kept, since they limit the law's support.
            spread = (np.arange(1, size + 1) * GOLDEN_FRACTION % 1 * rows.size).astype(int)
            times = self.times[rows]
            picks += [rows[spread], rows[[times.argmin(), times.argmax()]]]
            weights += [np.full(size, (rows.size - 2) / size), np.ones(2)]
        few = self.part(np.concatenate(picks))
        counts = np.concatenate(weights)
        if few.counts is not None:
            counts *= few.counts
        return replace(few, counts=counts)

    def same_lives(self, other: "Records") -> bool:
        """Whether two sets of records hold the same observations, in any order and with any covariates."""
        return np.array_equal(self._distinct_rows(), other._distinct_rows())

    def _distinct_rows(self) -> Array:
        """The distinct observations in order, each as its time, entry, ``since`` and count."""
        since = self.times if self.since is None else self.since
        since = np.where(self.observed, since, -1)
        rows, position = np.unique([self.times, self.entry_ages, since], axis=1, return_inverse=True)
        counts = np.bincount(position.ravel(), self.counts)
        return np.vstack([rows, counts])[:, counts > 0]


def too_coarse(times: int, parameters: int, failure: str) -> ModelError:
    """The error for grouped data that cannot fix the parameters. ``failure`` begins the message."""
    noun = "inspection time" if times == 1 else "inspection times"
    return ModelError(
        f"{failure} that is unique: the data show the share that has failed at {times} {noun} only, which "
        f"cannot fix {parameters} parameters; fix one as a number, or add inspections or bins"
    )
