"""Su's system with repairable and fatal failure modes."""

from collections.abc import Iterable
from typing import Any

from symreliab.lifetimes.base import Lifetime
from symreliab.modelling.model import Model
from symreliab.states.definition import Activity, StateModel


class RepairableMode(Model):
    """A way to fail that is inspected and then repaired."""

    def __init__(self, *, rate: Any, inspection: Lifetime, repair: Lifetime) -> None:
        self._store(rate=rate, inspection=inspection, repair=repair)


class PartiallyRepairable(Model):
    """A system with repairable and fatal failure modes."""

    def __init__(self, *, modes: Iterable[RepairableMode], fatal_rates: Iterable[Any]) -> None:
        self._store(modes=tuple(modes), fatal_rates=tuple(fatal_rates))

    def state_model(self) -> StateModel:
        """The diagram, with states "working", ("inspection", i), ("repair", i) and ("fatal", j)."""
        rates = {("working", ("inspection", i)): mode.rate for i, mode in enumerate(self.modes)}
        rates |= {("working", ("fatal", j)): rate for j, rate in enumerate(self.fatal_rates)}
        activities = []
        for i, mode in enumerate(self.modes):
            activities.append(Activity(mode.inspection, {("inspection", i): ("repair", i)}))
            activities.append(Activity(mode.repair, {("repair", i): "working"}))
        return StateModel(initial="working", rates=rates, activities=activities)
