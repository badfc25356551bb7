"""Processes of wear and of shocks, and the lifetimes that they lead to."""

from symreliab.degradation.shocks import ShockProcess
from symreliab.degradation.wear import GammaProcess, InverseGaussianProcess, WienerProcess

__all__ = ["GammaProcess", "InverseGaussianProcess", "ShockProcess", "WienerProcess"]
