"""Distances between a fitted law and its data, and their p-values by a parametric bootstrap.

Each time is turned into the cumulative hazard that its unit has met, its Cox-Snell residual. Under the law
these are standard exponential whatever the covariates and entries are, so one set of statistics serves all
data. Their distribution depends on the law, the censoring and the fit, so it is found by simulation.

References
----------
.. [1] R. B. D'Agostino and M. A. Stephens (editors), "Goodness-of-Fit Techniques", Marcel Dekker, 1986.
.. [2] A. C. Davison and D. V. Hinkley, "Bootstrap Methods and their Application", Cambridge University
       Press, 1997. The censoring times are drawn by their conditional bootstrap.
"""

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
#: How many samples make one piece of work, and how many units a sample may have.
CHUNK_SIZE, UNIT_LIMIT = 25, 10**6
#: Residuals are kept in the range in which both exp(-x) and 1 - exp(-x) have a finite logarithm.
RESIDUAL_RANGE = (1e-300, 745)
#: A cumulative hazard that stands for a certain withdrawal, whose own would be infinite.
CERTAIN_HAZARD = 50
#: A statistic that is within this share of the data's ties with it.
TIE_TOLERANCE = 1e-12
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
    family, records = likelihood.family, likelihood.records
    with np.errstate(all="ignore"):
        at_entry = family.log_survival(Rows(records.entry_ages, None, records.covariates), values)
        at_exit = family.log_survival(Rows(records.times, None, records.covariates), values)
    return np.maximum(at_entry - at_exit, 0)


def distances(likelihood: Likelihood, values: Array) -> Array:
    """The statistics of Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling.

    The Kaplan-Meier estimate is constant between observations, so each integral is a sum of closed forms.
    """
    records = likelihood.records
    hazards = residuals(likelihood, values).clip(*RESIDUAL_RANGE)
    counts = np.ones(hazards.size) if records.counts is None else records.counts
    order = np.lexsort((~records.observed, hazards))
    order = order[counts[order] > 0]
    hazards, counts, failed = hazards[order], counts[order], records.observed[order]

    # The Kaplan-Meier distribution function just after and just before each u = F(t).
    at_risk = np.cumsum(counts[::-1])[::-1]
    after = 1 - np.cumprod(1 - failed * counts / at_risk)
    before = np.append(0, after[:-1])
    u = -np.expm1(-hazards)
    previous_u = np.append(0, u[:-1])
    end = 1.0 if failed[-1] else u[-1]

    widest = np.maximum(abs(after - u), abs(before - u)).max()
    cubes = np.sum((u - before) ** 3 - (previous_u - before) ** 3) + (end - u[-1]) ** 3
    lower_tail = after**2 @ np.diff(np.log(np.append(u, end)))
    upper_tail = (1 - before) ** 2 @ np.diff(hazards, prepend=0)
    return np.array([widest, records.units * cubes / 3, records.units * (lower_tail + upper_tail - end)])


def obstacle(likelihood: Likelihood) -> str:
    """Why the statistics are not defined, or nothing if they are."""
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
        ends = _censoring_times(records, generator, size)
    failed = (lives <= ends) & (lives < np.inf)
    times = np.minimum(lives, ends)
    times = np.maximum(np.where(times < np.inf, times, records.times.max()), records.entry_ages)
    return [replace(records, times=row, observed=seen) for row, seen in zip(times, failed, strict=True)]


def _refitted(likelihood: Likelihood, values: Array) -> Array:
    """The estimates for a sample, or where the likelihood levels off if it has no maximum."""
    unknowns = likelihood.unknowns
    start = unknowns.point(values)
    if likelihood.family.thresholds or np.isinf(start).any():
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
    if best.centred:
        likelihood, best = best.centred.likelihood, best.centred.best
    records, reason = likelihood.records, obstacle(likelihood)
    if reason:
        raise ModelError(f"goodness of fit is not defined for {reason}; compare laws by their AIC instead")
    if records.units > UNIT_LIMIT:
        raise ModelError(
            f"{records.units:.0f} units are past the bootstrap's limit of {UNIT_LIMIT}; test a random part"
        )
    observed = distances(likelihood, best.values)
    if records.counts is not None:  # each unit of a sample has a life of its own, so it needs its own row
        units = records.part(np.repeat(np.arange(records.times.size), records.counts.astype(int)))
        likelihood = replace(likelihood, records=replace(units, counts=None))
    size = int(np.clip(UNIT_LIMIT // records.units, 1, CHUNK_SIZE))
    pieces = (
        (np.random.SeedSequence(entropy, spawn_key=(start,)), min(size, replications - start))
        for start in range(0, replications, size)
    )
    work = partial(_replicate, likelihood, best.values)
    found = np.vstack([*execution.map(work, pieces, math.ceil(replications / size), "bootstrap")])
    as_far = np.sum(found >= observed * (1 - TIE_TOLERANCE), axis=0)
    p_values = (1 + as_far) / (1 + len(found))
    first, second, third = map(Statistic, observed.tolist(), p_values.tolist())
    return GoodnessOfFit(first, second, third, len(found))
