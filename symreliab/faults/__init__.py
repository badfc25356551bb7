"""Fault trees, and the repairable units that are their events."""

from symreliab.faults.gates import at_least
from symreliab.faults.tree import FaultTree
from symreliab.faults.units import AlternatingRenewal, ProofTested

__all__ = ["AlternatingRenewal", "FaultTree", "ProofTested", "at_least"]
