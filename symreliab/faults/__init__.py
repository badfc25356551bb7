"""Fault trees, and the repairable units that are their events."""

from symreliab.faults.causes import CommonCause
from symreliab.faults.gates import at_least
from symreliab.faults.proof_tests import ProofTested
from symreliab.faults.tree import FaultTree
from symreliab.faults.units import AlternatingRenewal

__all__ = ["AlternatingRenewal", "CommonCause", "FaultTree", "ProofTested", "at_least"]
