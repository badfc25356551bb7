"""Lifetime laws: the base class, the named laws, users' own, and systems of them."""

from symreliab.lifetimes import (  # noqa: F401 (they enter their builders)
    abstract,
    derived,
    distortions,
    foreign,
    frailty,
    mapped,
    truncation,
)
from symreliab.lifetimes.base import Lifetime
from symreliab.lifetimes.mixtures import Deterministic, Discrete, Mixture
from symreliab.lifetimes.named import (
    Exponential,
    Gamma,
    Gompertz,
    InverseGaussian,
    LogLogistic,
    LogNormal,
    Lomax,
    Uniform,
    Weibull,
)
from symreliab.lifetimes.phase_type import PhaseType
from symreliab.lifetimes.strength import stress_strength
from symreliab.lifetimes.systems import BlockDiagram, k_out_of_n, parallel, series
from symreliab.lifetimes.transformed import standby

__all__ = [
    "BlockDiagram",
    "Deterministic",
    "Discrete",
    "Exponential",
    "Gamma",
    "Gompertz",
    "InverseGaussian",
    "Lifetime",
    "LogLogistic",
    "LogNormal",
    "Lomax",
    "Mixture",
    "PhaseType",
    "Uniform",
    "Weibull",
    "k_out_of_n",
    "parallel",
    "series",
    "standby",
    "stress_strength",
]
