"""Estimate laws from life data."""

from symreliab.fitting.histogram import fit_histogram
from symreliab.fitting.life_data import fit
from symreliab.fitting.periods import fit_rising_rate
from symreliab.fitting.result import Fit

__all__ = ["Fit", "fit", "fit_histogram", "fit_rising_rate"]
