"""The named continuous laws. Each states its textbook formulas, and the base class derives the rest.

References
----------
Johnson, Kotz and Balakrishnan (1994, 1995), Continuous Univariate Distributions, second edition, Wiley.
"""

from symreliab.lifetimes.laws.named.by_hazard import Exponential, Gompertz, Weibull
from symreliab.lifetimes.laws.named.gamma import Gamma
from symreliab.lifetimes.laws.named.normal import InverseGaussian, LogNormal
from symreliab.lifetimes.laws.named.power_tails import LogLogistic, Lomax
from symreliab.lifetimes.laws.named.uniform import Uniform

__all__ = [
    "Exponential",
    "Gamma",
    "Gompertz",
    "InverseGaussian",
    "LogLogistic",
    "LogNormal",
    "Lomax",
    "Uniform",
    "Weibull",
]
