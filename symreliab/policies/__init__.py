"""Maintenance policies: cost rates, optimality conditions and optima."""

from symreliab.policies.by_count import EventMinimalRepair, EventReplacement
from symreliab.policies.by_failures import FailureCountReplacement
from symreliab.policies.by_time import AgeReplacement, BlockReplacement, ImperfectRepair, MinimalRepair
from symreliab.policies.core import Optimum, RenewalReward
from symreliab.policies.horizons import Budget
from symreliab.policies.inspection import DelayTimeInspection, PeriodicInspection, SequentialInspection
from symreliab.policies.minimum import Minimum, minimize

__all__ = [
    "AgeReplacement",
    "BlockReplacement",
    "Budget",
    "DelayTimeInspection",
    "EventMinimalRepair",
    "EventReplacement",
    "FailureCountReplacement",
    "ImperfectRepair",
    "MinimalRepair",
    "Minimum",
    "Optimum",
    "PeriodicInspection",
    "RenewalReward",
    "SequentialInspection",
    "minimize",
]
