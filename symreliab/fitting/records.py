"""Life data: checked columns, and the groups of rows that a likelihood sums over."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp

from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError


def refuse_rows(bad: Array, values: Array, rule: str) -> None:
    """Name the first row that breaks a rule. Rows count from 0."""
    if bad.any():
        row = int(bad.argmax())
        raise ModelError(f"{rule}, but row {row} has {values[row]:.15g}")


def _is_number(item: Any) -> bool:
    if isinstance(item, sp.Expr):
        return bool(item.is_number and item.is_extended_real)
    return isinstance(item, (Real, Decimal, np.bool_))


def column(value: Any, name: str, length: int | None = None) -> Array:
    """A list, array or pandas column of finite numbers, none negative. One number fills a given length."""
    if np.ma.is_masked(value):
        value = value.astype(float).filled(np.nan)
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
    if array.dtype.kind in "Mm":
        raise ModelError(f"{name} must be numbers, but row 0 has {array[0]!r}; divide by a unit of time")
    if array.dtype.kind not in "biuf":
        for row, item in enumerate(value):
            if not _is_number(item):
                kind = "the text " * isinstance(item, str)
                raise ModelError(f"{name} must be numbers, but row {row} has {kind}{item!r:.40}")
    array = array.astype(float)
    if not (array.min() >= 0 and array.max() < np.inf):
        refuse_rows(~((array >= 0) & (array < np.inf)), array, f"{name} must be finite and not negative")
    return array


def _merged(keys: Array, weights: Array | None) -> tuple[Array, Array]:
    """The distinct keys, and the total weight of each."""
    if weights is None:
        keys, repeats = np.unique(keys, return_counts=True)
        return keys, repeats.astype(float)
    keys, position = np.unique(keys, return_inverse=True)
    return keys, np.bincount(position, weights, keys.size)


@dataclass(frozen=True, eq=False)
class Records:
    """Rows of life data. A column that is None has its default: see ``fit``."""

    times: Array
    observed: Array
    entry: Array | None = None
    since: Array | None = None
    counts: Array | None = None

    @classmethod
    def checked(cls, times: Any, observed: Any, entry: Any, since: Any, counts: Any) -> "Records":
        """The user's columns, unless a row is bad."""
        times = column(times, "times")
        flags = np.ones(times.size) if observed is None else column(observed, "observed", times.size)
        refuse_rows((flags != 0) & (flags != 1), flags, "observed must be True, False, 0 or 1")
        if entry is not None:
            entry = column(entry, "entry", times.size)
            refuse_rows(entry > times, entry, "entry must not come after the row's exit time in times")
        if since is not None:
            since = column(since, "since", times.size)
            refuse_rows(since > times, since, "since must not come after the row's time in times")
            since = since if entry is None else np.maximum(since, entry)
        if counts is not None:
            counts = column(counts, "counts", times.size)
            refuse_rows(counts != np.floor(counts), counts, "counts must be whole numbers")
        records = cls(times, flags == 1, entry, since, counts)
        if not records.failures:
            raise ModelError("the data have no failures, so the likelihood has no maximum")
        if not times.max():
            raise ModelError("all times are zero, so the likelihood has no maximum")
        return records

    def _weights(self, rows: Any) -> Array | None:
        return None if self.counts is None else self.counts[rows]

    def _rows(self, chosen: Array) -> Array:
        return np.flatnonzero(chosen if self.counts is None else chosen & (self.counts > 0))

    @cached_property
    def failures(self) -> float:
        """The number of failures."""
        return float(
            np.count_nonzero(self.observed) if self.counts is None else self.counts[self.observed].sum()
        )

    @cached_property
    def _failed(self) -> Array:
        return self._rows(self.observed)

    @cached_property
    def _running(self) -> Array:
        return self._rows(~self.observed)

    @cached_property
    def exact(self) -> tuple[Array, Array | None]:
        """The failure times that are known exactly, and their counts."""
        rows = self._failed
        rows = rows if self.since is None else rows[self.since[rows] == self.times[rows]]
        return self.times[rows], self._weights(rows)

    @cached_property
    def survivals(self) -> tuple[Array, Array]:
        """The times t and weights of the terms in log sf(t): positive for censoring, negative for entry."""
        times, weights = _merged(self.times[self._running], self._weights(self._running))
        if self.entry is not None:
            entries, entered = _merged(self.entry, self.counts)
            times, weights = _merged(np.concatenate([times, entries]), np.concatenate([weights, -entered]))
        kept = (times > 0) & (weights != 0)
        return times[kept], weights[kept]

    @cached_property
    def intervals(self) -> tuple[Array, Array, Array]:
        """The ends of the distinct intervals that hold failures, and their counts."""
        if self.since is None:
            return np.empty(0), np.empty(0), np.empty(0)
        rows = self._failed[self.since[self._failed] < self.times[self._failed]]
        ends, weights = _merged(self.since[rows] + 1j * self.times[rows], self._weights(rows))
        return ends.real.copy(), ends.imag.copy(), weights

    @cached_property
    def landmarks(self) -> tuple[float, float, float]:
        """The first failure, a typical time, and the last time."""
        failed = self.times[self._failed]
        last = max(failed.max(), self.times[self._running].max(initial=0))
        return float(failed.min()), float(failed.mean() or last), float(last)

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
        rows = np.concatenate(picks)
        entry, since = (None if part is None else part[rows] for part in (self.entry, self.since))
        counts = np.concatenate(weights) * (1 if self.counts is None else self.counts[rows])
        return Records(self.times[rows], self.observed[rows], entry, since, counts)
