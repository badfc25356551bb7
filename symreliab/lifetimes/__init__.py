"""Lifetime laws: the base class, the named laws, users' own, and systems of them."""

# Importing these modules registers the laws that the methods of ``Lifetime`` return.
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.lifetimes.laws import abstract, foreign  # noqa: F401
from symreliab.lifetimes.laws.from_transform import standby
from symreliab.lifetimes.laws.named import (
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
from symreliab.lifetimes.laws.phase_type import PhaseType
from symreliab.lifetimes.operations import derived, distortions, frailty, mapped, truncation  # noqa: F401
from symreliab.lifetimes.operations.mixtures import Deterministic, Discrete, Mixture
from symreliab.lifetimes.operations.strength import stress_strength
from symreliab.lifetimes.operations.systems import BlockDiagram, k_out_of_n, parallel, series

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
