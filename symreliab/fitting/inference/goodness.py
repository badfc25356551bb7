"""Distances between a fitted law and its data, and their p-values by a parametric bootstrap.

Each time is turned into the cumulative hazard that its unit has met, its Cox-Snell residual. Under the law
these are standard exponential whatever the covariates and entries are, so one set of statistics serves all
data. Their distribution depends on the law, the censoring and the fit, so it is found by simulation.

References
----------
.. [1] R. B. D'Agostino and M. A. Stephens (editors), "Goodness-of-Fit Techniques", Marcel Dekker, 1986.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from symreliab.fitting.data.records import Rows
from symreliab.fitting.estimators.methods import estimate_near
from symreliab.fitting.inference.resampling import bootstrap, obstacle
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.search import Maximum
from symreliab.modelling.execution import Execution
from symreliab.modelling.summary import Summary
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.search.newton import climb

NAMES = ("Kolmogorov-Smirnov", "Cramer-von Mises", "Anderson-Darling")
#: Residuals are kept in the range in which both exp(-x) and 1 - exp(-x) have a finite logarithm.
RESIDUAL_RANGE = (1e-300, 745)
#: A statistic that is within this share of the data's ties with it.
TIE_TOLERANCE = 1e-12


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


def _refitted(method: str, likelihood: Likelihood, values: Array) -> Array:
    """The estimates for a sample, or where its likelihood levels off if it has none."""
    unknowns = likelihood.unknowns
    start = unknowns.point(values)
    if method != "likelihood" or likelihood.family.thresholds or np.isinf(start).any():
        with suppress(ModelError):
            return estimate_near(method, likelihood, values).values
    return unknowns.values(climb(likelihood, start, unknowns, np.isinf(start)).point)


def _refitted_distances(method: str, values: Array, sample: Likelihood) -> Array:
    return distances(sample, _refitted(method, sample, values))


def goodness_of_fit(
    method: str,
    likelihood: Likelihood,
    best: Maximum,
    replications: int,
    entropy: list[int],
    execution: Execution,
) -> GoodnessOfFit:
    """The three statistics, ranked among those of samples from the fitted law."""
    if best.centred:
        likelihood, best = best.centred.likelihood, best.centred.best
    reason = obstacle(likelihood)
    if reason:
        raise ModelError(f"goodness of fit is not defined for {reason}; compare laws by their AIC instead")
    statistic = partial(_refitted_distances, method, best.values)
    found = bootstrap(statistic, likelihood, best.values, replications, entropy, execution).reshape(-1, 3)
    observed = distances(likelihood, best.values)
    as_far = np.sum(found >= observed * (1 - TIE_TOLERANCE), axis=0)
    p_values = (1 + as_far) / (1 + len(found))
    first, second, third = map(Statistic, observed.tolist(), p_values.tolist())
    return GoodnessOfFit(first, second, third, len(found))
