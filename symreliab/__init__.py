"""Symbolic and numeric reliability modelling."""

from symreliab.codegen import *  # noqa: F403
from symreliab.fitting import *  # noqa: F403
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
from symreliab.lifetimes.systems import BlockDiagram, k_out_of_n, parallel, series
from symreliab.lifetimes.transformed import standby
from symreliab.numeric.errors import AccuracyWarning, ModelError, NoSteadyStateError
from symreliab.policies import *  # noqa: F403
from symreliab.renewal.continuous import RenewalProcess
from symreliab.renewal.discrete import DiscreteRenewalProcess
from symreliab.renewal.equation import RenewalEquation
from symreliab.renewal.fleet import Fleet, Socket
from symreliab.simulation import *  # noqa: F403
from symreliab.states import *  # noqa: F403
from symreliab.symbolic.transforms import inverse_laplace, laplace, steady_state

__all__ = [
    "AccuracyWarning",
    "BlockDiagram",
    "Deterministic",
    "Discrete",
    "DiscreteRenewalProcess",
    "Exponential",
    "Fleet",
    "Gamma",
    "Gompertz",
    "InverseGaussian",
    "Lifetime",
    "LogLogistic",
    "LogNormal",
    "Lomax",
    "Mixture",
    "ModelError",
    "NoSteadyStateError",
    "PhaseType",
    "RenewalEquation",
    "RenewalProcess",
    "Socket",
    "Uniform",
    "Weibull",
    "inverse_laplace",
    "k_out_of_n",
    "laplace",
    "parallel",
    "series",
    "standby",
    "steady_state",
]


def __getattr__(name: str) -> object:
    if name == "plot":  # on first use, so that matplotlib stays optional
        import importlib

        return importlib.import_module("symreliab.plot")
    raise AttributeError(f"module 'symreliab' has no attribute {name!r}")
