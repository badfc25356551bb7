"""Estimate laws from life data."""

from symreliab.fitting.comparison import Comparison, compare
from symreliab.fitting.goodness import GoodnessOfFit, Statistic
from symreliab.fitting.histogram import fit_histogram
from symreliab.fitting.life_data import fit
from symreliab.fitting.periods import fit_rising_rate
from symreliab.fitting.repairs import fit_repairs
from symreliab.fitting.result import Fit

__all__ = [
    "Comparison",
    "Fit",
    "GoodnessOfFit",
    "Statistic",
    "compare",
    "fit",
    "fit_histogram",
    "fit_repairs",
    "fit_rising_rate",
]
