"""Samples from a fitted law that share the data's entries, covariates and censoring: a parametric bootstrap.

References
----------
.. [1] A. C. Davison and D. V. Hinkley, "Bootstrap Methods and their Application", Cambridge University
       Press, 1997. The censoring times are drawn by their conditional bootstrap.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from symreliab.fitting.data.records import Records, Rows
from symreliab.fitting.estimators.distances import quantile_function
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.modelling.execution import Execution
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, collect_errors

#: How many samples make one piece of work, and how many units a sample may have.
CHUNK_SIZE, UNIT_LIMIT = 25, 10**6
#: A cumulative hazard that stands for a certain withdrawal, whose own would be infinite.
CERTAIN_HAZARD = 50
#: Units at one stress share their end of test, if there are this many to a stress on average.
UNITS_PER_LEVEL = 5


def progressive_chances(removals: Array, generator: np.random.Generator, size: int) -> Array:
    """For several samples, the cdf at each failure of a test that withdraws so many units after each."""
    at_risk = np.cumsum((removals + 1)[::-1])[::-1]
    return -np.expm1(-np.cumsum(generator.exponential(size=(size, removals.size)) / at_risk, axis=1))


def obstacle(likelihood: Likelihood) -> str:
    """Why samples like the data cannot be drawn, or nothing if they can."""
    if likelihood.family.model is not likelihood.family.law:
        return "the histories of repaired units"
    if likelihood.records.intervals[0].size:
        return "interval-censored, left-censored or grouped failures"
    if likelihood.family.law._atoms():
        return "a law with atoms"
    return ""


def _stress_groups(records: Records) -> list[Array]:
    """The rows at each combination of covariates, or all rows together if the groups would be small."""
    size = records.times.size
    levels = np.unique([np.zeros(size), *records.covariates], axis=1, return_inverse=True)[1].ravel()
    if (levels.max() + 1) * UNITS_PER_LEVEL > size:
        return [np.arange(size)]
    order = np.argsort(levels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(levels[order])) + 1)


def _censoring_times(records: Records, generator: np.random.Generator, size: int) -> Array:
    """For several samples, when each unit would have been withdrawn.

    A survivor keeps its own time. A failed unit draws a later one from the withdrawals' Kaplan-Meier law.
    """
    times, entry = records.times, records.entry_ages
    ends = np.tile(times, (size, 1))
    for group in _stress_groups(records):
        failed = group[records.observed[group]]
        stops, stopped = np.unique(times[group[~records.observed[group]]], return_counts=True)
        entered = np.searchsorted(np.sort(entry[group]), stops)
        at_risk = entered - np.searchsorted(np.sort(times[group]), stops, "right") + stopped
        with np.errstate(divide="ignore"):
            jumps = -np.log1p(-stopped / np.maximum(at_risk, stopped))
        hazard = np.append(0, np.cumsum(np.minimum(jumps, CERTAIN_HAZARD)))
        # A unit is withdrawn when this hazard has grown, since its failure, by an exponential amount.
        at_failure = hazard[np.searchsorted(stops, times[failed])]
        goals = at_failure + generator.exponential(size=(size, failed.size))
        ends[:, failed] = np.append(stops, np.inf)[np.searchsorted(hazard[1:], goals)]
    return ends


def _samples(
    likelihood: Likelihood, values: Array, generator: np.random.Generator, size: int
) -> list[Records]:
    """Data from the fitted law, with the entries, covariates and censoring of the real ones."""
    family, records = likelihood.family, likelihood.records

    def quantile(*arguments: Array) -> Array:
        names = ["p", *map(str, family.covariates), *family.unknowns.names]
        return np.asarray(quantile_function(family)(names, arguments))

    if records.removals is not None:
        failures = quantile(progressive_chances(records.removals, generator, size), *values)
        return [Records.progressive(row, records.removals) for row in failures]
    chances = generator.random((size, records.times.size))
    if records.entry is not None:
        entered = family.log_survival(Rows(records.entry, None, records.covariates), values)
        chances = -np.expm1(entered + np.log1p(-chances))
    lives = quantile(chances, *records.covariates, *values)
    withdrawn = records.times[~records.observed]
    if withdrawn.size and withdrawn.min() == withdrawn.max() == records.times[records.observed].max():
        ends = np.sort(lives)[:, [int(records.failures) - 1]]  # the test stopped at a set number of failures
    else:
        ends = _censoring_times(records, generator, size)
    failed = (lives <= ends) & (lives < np.inf)
    times = np.minimum(lives, ends)
    times = np.maximum(np.where(times < np.inf, times, records.times.max()), records.entry_ages)
    return [
        replace(records, times=row, observed=seen, since=None)
        for row, seen in zip(times, failed, strict=True)
    ]


def _replicate(
    statistic: Callable[[Likelihood], Array],
    likelihood: Likelihood,
    values: Array,
    seed: np.random.SeedSequence,
    size: int,
) -> list[Array]:
    with np.errstate(all="ignore"), collect_errors():
        samples = _samples(likelihood, values, np.random.default_rng(seed), size)
        return [statistic(replace(likelihood, records=records)) for records in samples if records.failures]


def bootstrap(
    statistic: Callable[[Likelihood], Array],
    likelihood: Likelihood,
    values: Array,
    replications: int,
    entropy: list[int],
    execution: Execution,
) -> Array:
    """A statistic of each of many samples from the law at some values, one to a row.

    A sample without failures is left out, since the data themselves could not have been fitted without any.
    """
    records = likelihood.records
    if records.units > UNIT_LIMIT:
        raise ModelError(
            f"{records.units:.0f} units are past the bootstrap's limit of {UNIT_LIMIT}; use a random part "
            "of them"
        )
    if records.counts is not None and records.removals is None:
        # Each unit of a sample has a life of its own, so it needs its own row.
        units = records.part(np.repeat(np.arange(records.times.size), records.counts.astype(int)))
        likelihood = replace(likelihood, records=replace(units, counts=None))
    size = int(np.clip(UNIT_LIMIT // records.units, 1, CHUNK_SIZE))
    pieces = (
        (np.random.SeedSequence(entropy, spawn_key=(start,)), min(size, replications - start))
        for start in range(0, replications, size)
    )
    chunks = execution.map(
        partial(_replicate, statistic, likelihood, values),
        pieces,
        math.ceil(replications / size),
        "bootstrap",
    )
    return np.array([row for chunk in chunks for row in chunk])
