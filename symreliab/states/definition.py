"""The definition of a state model, and its validation."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import sympy as sp

from symreliab.lifetimes.base import Lifetime, as_lifetime
from symreliab.modelling.domains import NONNEGATIVE, PROBABILITY, check_total
from symreliab.modelling.model import Model
from symreliab.numeric.errors import ModelError

State = Hashable


def _distribution(value: Any, name: str) -> dict[State, sp.Expr]:
    if not isinstance(value, Mapping):
        return {value: sp.S.One}
    chances = {state: PROBABILITY.expression(chance, name) for state, chance in value.items()}
    check_total(chances.values(), name)
    return chances


class Activity(Model):
    """A duration with any law, that runs in its source states and then moves the system."""

    def __init__(self, law: Lifetime, transitions: Mapping[State, Any]) -> None:
        moves = tuple(
            (source, tuple(_distribution(target, "targets").items()))
            for source, target in transitions.items()
        )
        self._store(law=as_lifetime(law, "law"), moves=moves)

    @property
    def transitions(self) -> dict[State, dict[State, sp.Expr]]:
        """For each source state, the probability of each target."""
        return {source: dict(targets) for source, targets in self.moves}


class StateModel(Model):
    """A system that moves between states at constant rates and when activities end."""

    def __init__(self, *, initial: Any, rates: Any = (), activities: Iterable[Activity] = ()) -> None:
        flows = tuple((pair, NONNEGATIVE.expression(rate, "rate")) for pair, rate in dict(rates).items())
        activities = tuple(activities)
        if not all(isinstance(activity, Activity) for activity in activities):
            raise ModelError("activities must be a list of Activity")
        start = _distribution(initial, "initial")
        named = [*start, *(state for pair, _ in flows for state in pair)]
        for activity in activities:
            named += [
                state for source, targets in activity.transitions.items() for state in (source, *targets)
            ]
        self._store(
            states=tuple(dict.fromkeys(named)), start=tuple(start.items()), flows=flows, activities=activities
        )

    @property
    def initial(self) -> dict[State, sp.Expr]:
        """The probability of each state at time zero."""
        return dict(self.start)

    @property
    def rates(self) -> dict[tuple[State, State], sp.Expr]:
        """The rate of each transition (source, target)."""
        return dict(self.flows)
