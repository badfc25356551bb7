"""Maintenance policies: cost rates, optimality conditions and optima."""

from symreliab.policies.age import AgeReplacement
from symreliab.policies.by_count import EventMinimalRepair, EventReplacement
from symreliab.policies.by_failures import FailureCountReplacement
from symreliab.policies.by_level import ConditionBasedReplacement, DamageReplacement
from symreliab.policies.core import Optimum, RenewalReward
from symreliab.policies.cycle import CyclePolicy
from symreliab.policies.delay_time import DelayTimeInspection
from symreliab.policies.horizons import Budget
from symreliab.policies.inspection import PeriodicInspection, SequentialInspection
from symreliab.policies.minimum import Minimum, minimize
from symreliab.policies.periodic import BlockReplacement, ImperfectRepair, MinimalRepair

__all__ = [
    "AgeReplacement",
    "BlockReplacement",
    "Budget",
    "ConditionBasedReplacement",
    "DamageReplacement",
    "CyclePolicy",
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
