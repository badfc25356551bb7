"""State models: diagrams whose equations are derived and solved."""

from symreliab.states.definition import Activity
from symreliab.states.model import StateModel
from symreliab.states.partially_repairable import PartiallyRepairable, RepairableMode

__all__ = ["Activity", "PartiallyRepairable", "RepairableMode", "StateModel"]
