"""The log-likelihood of censored, truncated and grouped life data."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from symreliab.fitting.family import Family
from symreliab.fitting.records import Records
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError

BLOCK_SIZE = 8192


def _blocks(*columns: Any) -> Iterator[list]:
    """Pieces that stay in the processor's cache."""
    for start in range(0, columns[0].size, BLOCK_SIZE):
        yield [None if part is None else part[start : start + BLOCK_SIZE] for part in columns]


def _total(part: Any, weights: Array | None, size: int) -> Any:
    """The weighted sum over rows of a term, which may be the same for all."""
    if np.shape(part)[-1:] != (size,):
        return (part[..., 0] if np.ndim(part) else part) * (size if weights is None else weights.sum())
    return part.sum(axis=-1) if weights is None else part @ weights


def _terms(family: Family, records: Records) -> Iterator[tuple]:
    yield from ((family.density, *block) for block in _blocks(*records.exact))
    yield from ((family.survival, *block) for block in _blocks(*records.survivals))


def log_likelihood(family: Family, records: Records, points: Array) -> Array:
    """The log-likelihood at each row of points; minus infinity where it has no finite value."""
    values = list(family.unknowns.values(points).T[:, :, None])
    total = np.zeros(len(points))
    try:
        for term, times, weights in _terms(family, records):
            total += _total(family.value(term, times, values), weights, times.size)
        for low, high, weights in _blocks(*records.intervals):
            total += family.log_interval(low, high, values) @ weights
    except ModelError:  # a kernel refuses one of the points
        if len(points) == 1:
            return np.full(1, -np.inf)
        return np.concatenate([log_likelihood(family, records, half) for half in np.array_split(points, 2)])
    return np.where(np.isfinite(total) & np.ravel(family.allows(values)), total, -np.inf)


def mean_log_likelihood(family: Family, records: Records, values: Array) -> tuple[float, Array, Array]:
    """The log-likelihood per failure, with its derivatives."""
    total = np.zeros(1 + family.size + family.pairs[0].size)
    if not family.allows(values):
        return family.unpacked(total - np.inf)
    try:
        for term, times, weights in _terms(family, records):
            total += [_total(part, weights, times.size) for part in family.jet(term, times, values)]
        for low, high, weights in _blocks(*records.intervals):
            total += family.log_interval_jet(low, high, values) @ weights
    except ModelError:  # a kernel refuses these values
        total -= np.inf
    return family.unpacked(total / records.failures)
