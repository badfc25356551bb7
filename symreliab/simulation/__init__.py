"""Monte Carlo as a second opinion, and work spread over an Executor."""

from symreliab.simulation.dispatch import simulate
from symreliab.simulation.estimates import Estimate
from symreliab.simulation.sweeps import sweep

__all__ = ["Estimate", "simulate", "sweep"]
