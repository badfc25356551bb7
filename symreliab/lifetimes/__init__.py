"""Lifetime laws: the base class, the named laws, users' own, and systems of them."""

# Importing these modules registers the laws that the methods of ``Lifetime`` return.
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.lifetimes.laws import abstract, from_scipy, from_sympy, from_transform, typed, typed_counts  # noqa: F401
from symreliab.lifetimes.laws.discrete import Deterministic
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
from symreliab.lifetimes.operations import (  # noqa: F401
    ageing,
    distortions,
    frailty,
    location_scale,
    mapped,
    order_statistics,
    truncation,
)
from symreliab.lifetimes.operations.block_diagram import BlockDiagram
from symreliab.lifetimes.operations.competing_risks import cumulative_incidence
from symreliab.lifetimes.operations.load_sharing import load_sharing
from symreliab.lifetimes.operations.mixtures import Discrete, Mixture
from symreliab.lifetimes.operations.random_sums import random_sum
from symreliab.lifetimes.operations.standby import standby
from symreliab.lifetimes.operations.strength import stress_strength
from symreliab.lifetimes.operations.systems import k_out_of_n, parallel, series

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
    "cumulative_incidence",
    "k_out_of_n",
    "load_sharing",
    "parallel",
    "random_sum",
    "series",
    "standby",
    "stress_strength",
]
