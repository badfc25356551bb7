"""Replacement policies: cost rates, optimality conditions and optima."""

from symreliab.policies.by_count import EventMinimalRepair, EventReplacement
from symreliab.policies.by_failures import FailureCountReplacement
from symreliab.policies.by_time import AgeReplacement, BlockReplacement, MinimalRepair
from symreliab.policies.core import Optimum, RenewalReward

__all__ = [
    "AgeReplacement",
    "BlockReplacement",
    "EventMinimalRepair",
    "EventReplacement",
    "FailureCountReplacement",
    "MinimalRepair",
    "Optimum",
    "RenewalReward",
]
