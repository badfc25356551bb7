"""Renewal processes, their equations, and fleets."""

from symreliab.renewal.continuous import RenewalProcess
from symreliab.renewal.discrete import DiscreteRenewalProcess
from symreliab.renewal.equation import RenewalEquation
from symreliab.renewal.fleet import Fleet, Socket
from symreliab.renewal.imperfect import ImperfectRepairProcess

__all__ = [
    "DiscreteRenewalProcess",
    "Fleet",
    "ImperfectRepairProcess",
    "RenewalEquation",
    "RenewalProcess",
    "Socket",
]
