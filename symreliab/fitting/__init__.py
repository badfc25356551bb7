"""Estimate laws from life data."""

from symreliab.fitting.bayes.posterior import Posterior, posterior
from symreliab.fitting.estimators.degradation import fit_degradation
from symreliab.fitting.estimators.histogram import fit_histogram
from symreliab.fitting.estimators.life_data import fit
from symreliab.fitting.estimators.periods import fit_rising_rate
from symreliab.fitting.estimators.repairs import fit_repairs
from symreliab.fitting.inference.comparison import Comparison, compare
from symreliab.fitting.inference.goodness import GoodnessOfFit, Statistic
from symreliab.fitting.result import Fit

__all__ = [
    "Comparison",
    "Fit",
    "GoodnessOfFit",
    "Posterior",
    "Statistic",
    "compare",
    "fit",
    "fit_degradation",
    "fit_histogram",
    "fit_repairs",
    "fit_rising_rate",
    "posterior",
]
