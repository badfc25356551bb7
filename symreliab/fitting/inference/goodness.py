"""Distances between a fitted law and its data, and their p-values by a parametric bootstrap."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import lambdify
from symreliab.fitting.data.records import Records, Rows
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.search import Maximum, maximise
from symreliab.modelling.execution import Execution
from symreliab.modelling.summary import Summary
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.numeric.search.newton import climb

NAMES = ("Kolmogorov-Smirnov", "Cramer-von Mises", "Anderson-Darling")
CHUNK_SIZE, UNIT_LIMIT = 25, 10**6
#: Units at one stress share their end of test, if there are this many to a stress on average.
UNITS_PER_LEVEL = 5


class Statistic(NamedTuple):
    """One test of a fit.

    Attributes
    ----------
    statistic : float
        The distance between the fitted law and the data.
    p_value : float
        The share of samples from the fitted law, each fitted afresh, that lie at least as far from theirs.
    """

    statistic: float
    p_value: float


@dataclass(frozen=True, repr=False)
class GoodnessOfFit:
    r"""Three tests of a fit, which ``Fit.goodness_of_fit`` makes.

    With :math:`\hat G` the Kaplan-Meier distribution function of the n values :math:`u_i = F(t_i)`,

    .. math:: D = \sup |\hat G(u) - u|, \qquad W^2 = n \int (\hat G(u) - u)^2 du, \qquad
        A^2 = n \int \frac{(\hat G(u) - u)^2}{u (1 - u)} du

    The range of u ends at the last observation if that is censored, and otherwise at 1.

    Attributes
    ----------
    kolmogorov_smirnov, cramer_von_mises, anderson_darling : Statistic
        :math:`D`, :math:`W^2` and :math:`A^2`, each with its p-value.
    replications : int
        The number B of samples behind the p-values, none of which can be below 1 / (B + 1).
    """

    kolmogorov_smirnov: Statistic
    cramer_von_mises: Statistic
    anderson_darling: Statistic
    replications: int

    def summary(self) -> Summary:
        """The statistics and their p-values, as a table."""
        tests = self.kolmogorov_smirnov, self.cramer_von_mises, self.anderson_darling
        rows: dict[str, sp.Expr] = {}
        for name, test in zip(NAMES, tests, strict=True):
            rows |= {name: sp.Float(test.statistic), f"{name}, p-value": sp.Float(test.p_value)}
        return Summary(f"Goodness of fit, from {self.replications} bootstrap samples", rows)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_latex_(self) -> str:
        return self.summary()._repr_latex_()


def residuals(likelihood: Likelihood, values: Array) -> Array:
    """The hazard that each unit has met under observation. Under the law these are standard exponential."""
    records = likelihood.records
    entry = np.zeros(records.times.size) if records.entry is None else records.entry
    with np.errstate(all="ignore"):
        before, after = (
            likelihood.family.log_survival(Rows(times, None, records.covariates), values)
            for times in (entry, records.times)
        )
    return np.maximum(before - after, 0)


def distances(likelihood: Likelihood, values: Array) -> Array:
    """D, W² and A²."""
    records, spent = likelihood.records, residuals(likelihood, values).clip(1e-300, 745)
    counts = np.ones(spent.size) if records.counts is None else records.counts
    order = np.lexsort((~records.observed, spent))
    order = order[counts[order] > 0]
    spent, counts, failed = spent[order], counts[order], records.observed[order]
    after = 1 - np.cumprod(1 - failed * counts / np.cumsum(counts[::-1])[::-1])
    before, u = np.append(0, after[:-1]), -np.expm1(-spent)
    start, end = np.append(0, u[:-1]), 1.0 if failed[-1] else u[-1]
    squares = np.sum((u - before) ** 3 - (start - before) ** 3) + (end - u[-1]) ** 3
    weighted = after**2 @ np.diff(np.log(np.append(u, end))) + (1 - before) ** 2 @ np.diff(spent, prepend=0)
    widest = np.maximum(abs(after - u), abs(before - u)).max()
    return np.array([widest, records.units * squares / 3, records.units * (weighted - end)])


def obstacle(likelihood: Likelihood) -> str:
    """Why the statistics are not defined, or nothing if they are."""
    if likelihood.family.model is not likelihood.family.law:
        return "the histories of repaired units"
    if likelihood.records.intervals[0].size:
        return "interval-censored, left-censored or grouped failures"
    return "a law with atoms" if likelihood.family.law._atoms() else ""


def _ends_of_watch(records: Records, generator: np.random.Generator, size: int) -> Array:
    """For several samples, when each unit would have been withdrawn.

    A survivor keeps its own time. A failed unit draws a later one from the withdrawals' Kaplan-Meier law.
    """
    times, ends = records.times, np.tile(records.times, (size, 1))
    entry = np.zeros(times.size) if records.entry is None else records.entry
    levels = np.unique([0 * times, *records.covariates], axis=1, return_inverse=True)[1].ravel()
    levels *= (levels.max() + 1) * UNITS_PER_LEVEL <= times.size
    order = np.argsort(levels, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(levels[order])) + 1):
        failed = group[records.observed[group]]
        stops, stopped = np.unique(times[group[~records.observed[group]]], return_counts=True)
        entered = np.searchsorted(np.sort(entry[group]), stops)
        watched = entered - np.searchsorted(np.sort(times[group]), stops, "right") + stopped
        with np.errstate(divide="ignore"):
            hazard = np.append(0, np.cumsum(np.minimum(-np.log1p(-stopped / watched.clip(stopped)), 50)))
        goals = hazard[np.searchsorted(stops, times[failed])] + generator.exponential(
            size=(size, failed.size)
        )
        ends[:, failed] = np.append(stops, np.inf)[np.searchsorted(hazard[1:], goals)]
    return ends


def _samples(
    likelihood: Likelihood, values: Array, generator: np.random.Generator, size: int
) -> list[Records]:
    """Data from the fitted law, with the entries, covariates and censoring of the real ones."""
    family, records, p = likelihood.family, likelihood.records, sp.Dummy(positive=True)
    chances = generator.random((size, records.times.size))
    if records.entry is not None:
        entered = family.log_survival(Rows(records.entry, None, records.covariates), values)
        chances = -np.expm1(entered + np.log1p(-chances))
    quantile = lambdify([p, *family.covariates, *likelihood.unknowns.symbols], family.law.quantile(p))
    lives = quantile(chances, *records.covariates, *values)
    withdrawn = records.times[~records.observed]
    if withdrawn.size and withdrawn.min() == withdrawn.max() == records.times[records.observed].max():
        ends = np.sort(lives)[:, [int(records.failures) - 1]]  # the test stopped at a set number of failures
    else:
        ends = _ends_of_watch(records, generator, size)
    failed = (lives <= ends) & (lives < np.inf)
    times = np.minimum(lives, ends)
    times = np.where(times < np.inf, times, records.times.max()).clip(records.entry)
    return [replace(records, times=row, observed=seen) for row, seen in zip(times, failed, strict=True)]


def _refitted(likelihood: Likelihood, values: Array) -> Array:
    """The estimates for a sample, or where the likelihood levels off if it has no maximum."""
    unknowns = likelihood.unknowns
    start = unknowns.point(values)
    if likelihood.family.edges or np.isinf(start).any():
        try:
            return maximise(likelihood).values
        except ModelError:
            pass
    return unknowns.values(climb(likelihood, start, unknowns, np.isinf(start)).point)


def _replicate(likelihood: Likelihood, values: Array, seed: np.random.SeedSequence, size: int) -> Array:
    with np.errstate(all="ignore"), collect_errors():
        samples = _samples(likelihood, values, np.random.default_rng(seed), size)
        refits = [replace(likelihood, records=records) for records in samples if records.failures]
        return np.reshape([distances(refit, _refitted(refit, values)) for refit in refits], (-1, 3))


def goodness_of_fit(
    likelihood: Likelihood, best: Maximum, replications: int, entropy: list[int], execution: Execution
) -> GoodnessOfFit:
    """The three statistics, ranked among those of samples from the fitted law."""
    if reason := obstacle(likelihood):
        raise ModelError(f"goodness of fit is not defined for {reason}; compare laws by their AIC instead")
    if (records := likelihood.records).units > UNIT_LIMIT:
        raise ModelError(f"{records.units:.0f} units are past the bootstrap's limit of {UNIT_LIMIT}")
    observed = distances(likelihood, best.values)
    if records.counts is not None:
        units = records.part(np.repeat(np.arange(records.times.size), records.counts.astype(int)))
        likelihood = replace(likelihood, records=replace(units, counts=None))
    size = int(np.clip(UNIT_LIMIT // records.units, 1, CHUNK_SIZE))
    pieces = (
        (np.random.SeedSequence(entropy, spawn_key=(start,)), min(size, replications - start))
        for start in range(0, replications, size)
    )
    work = partial(_replicate, likelihood, best.values)
    found = np.vstack([*execution.map(work, pieces, math.ceil(replications / size), "bootstrap")])
    p_values = (1 + np.sum(found >= observed * (1 - 1e-12), axis=0)) / (1 + len(found))
    first, second, third = map(Statistic, observed.tolist(), p_values.tolist())
    return GoodnessOfFit(first, second, third, len(found))
