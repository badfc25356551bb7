"""Symbolic and numeric reliability modelling."""

from symreliab.codegen import FormulaCheck, check_formula, export, lambdify
from symreliab.fitting import Fit, fit, fit_histogram, fit_rising_rate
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
from symreliab.modelling.summary import Summary
from symreliab.numeric.errors import AccuracyWarning, ModelError, NoSteadyStateError
from symreliab.policies import (
    AgeReplacement,
    BlockReplacement,
    EventMinimalRepair,
    EventReplacement,
    FailureCountReplacement,
    MinimalRepair,
    Optimum,
    RenewalReward,
)
from symreliab.renewal.continuous import RenewalProcess
from symreliab.renewal.discrete import DiscreteRenewalProcess
from symreliab.renewal.equation import RenewalEquation
from symreliab.renewal.fleet import Fleet, Socket
from symreliab.simulation import Estimate, simulate, sweep
from symreliab.states import Activity, PartiallyRepairable, RepairableMode, StateModel
from symreliab.symbolic.transforms import inverse_laplace, laplace, steady_state

__all__ = [
    "AccuracyWarning",
    "Activity",
    "AgeReplacement",
    "BlockDiagram",
    "BlockReplacement",
    "Deterministic",
    "Discrete",
    "DiscreteRenewalProcess",
    "Estimate",
    "EventMinimalRepair",
    "EventReplacement",
    "Exponential",
    "FailureCountReplacement",
    "Fit",
    "Fleet",
    "FormulaCheck",
    "Gamma",
    "Gompertz",
    "InverseGaussian",
    "Lifetime",
    "LogLogistic",
    "LogNormal",
    "Lomax",
    "MinimalRepair",
    "Mixture",
    "ModelError",
    "NoSteadyStateError",
    "Optimum",
    "PartiallyRepairable",
    "PhaseType",
    "RenewalEquation",
    "RenewalProcess",
    "RenewalReward",
    "RepairableMode",
    "Socket",
    "StateModel",
    "Summary",
    "Uniform",
    "Weibull",
    "check_formula",
    "export",
    "fit",
    "fit_histogram",
    "fit_rising_rate",
    "inverse_laplace",
    "k_out_of_n",
    "lambdify",
    "laplace",
    "parallel",
    "series",
    "simulate",
    "standby",
    "steady_state",
    "sweep",
]


def __getattr__(name: str) -> object:
    if name == "plot":  # on first use, so that matplotlib stays optional
        import importlib

        return importlib.import_module("symreliab.plot")
    raise AttributeError(f"module 'symreliab' has no attribute {name!r}")
