"""The parts of a state diagram as a user gives them, and the rules that they must keep."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import sympy as sp

from symreliab.lifetimes.base import Lifetime, as_lifetime
from symreliab.lifetimes.mixtures import Deterministic
from symreliab.modelling.domains import PROBABILITY, check_total
from symreliab.modelling.model import Model
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.inputs import assume_positive

State = Hashable


def as_state(value: Any, name: str) -> State:
    """The value, if it can name a state."""
    try:
        hash(value)
    except TypeError:
        raise ModelError(
            f"{name} must be a state, such as a string, int or tuple, got {value!r:.60}"
        ) from None
    return value


def state_text(state: State) -> str:
    """A state's name, without the quotes of the strings in it."""
    return f"({', '.join(map(state_text, state))})" if isinstance(state, tuple) else str(state)


def as_distribution(value: Any, name: str) -> tuple[tuple[State, sp.Expr], ...]:
    """The states and their probabilities, given one state or a dict."""
    if not isinstance(value, Mapping):
        return ((as_state(value, name), sp.S.One),)
    chances = {state: PROBABILITY.expression(chance, f"{name}[{state!r}]") for state, chance in value.items()}
    check_total(chances.values(), name)
    return tuple(chances.items())


def as_pairs(value: Any, name: str) -> Mapping[tuple[State, State], Any]:
    """The value, if it is a dict whose keys are transitions."""
    if not isinstance(value, Mapping):
        raise ModelError(f"{name} must be a dict whose keys are (source, target) pairs, got {value!r:.60}")
    for pair in value:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise ModelError(f"each key of {name} must be a (source, target) pair, got {pair!r:.60}")
    return value


def as_list(value: Any, kind: type, name: str) -> tuple:
    """The items of a list that must all be of one class."""
    items = tuple(value) if isinstance(value, Iterable) else None
    if items is None or not all(isinstance(item, kind) for item in items):
        raise ModelError(f"{name} must be a list of {kind.__name__}, got {value!r:.80}")
    return items


def substituted(mapping: Mapping[Any, Any], values: dict[sp.Symbol, Any]) -> dict[Any, Any]:
    """The dict with values for some symbols in its expressions."""
    return {key: item.subs(values) if isinstance(item, sp.Expr) else item for key, item in mapping.items()}


class Activity(Model):
    """A duration with any law, that runs in its source states and then moves the system.

    It keeps its elapsed time when a rate transition moves the system between its source states. It starts
    afresh after it fires, and is dropped when the system leaves those states.

    Parameters
    ----------
    law : Lifetime
        The law of the duration.
    transitions : dict
        For each source state, the target: a state, or a dict of states and their probabilities.
    """

    def __init__(self, law: Lifetime, transitions: Mapping[State, Any]) -> None:
        law = as_lifetime(law, "law")
        if not isinstance(transitions, Mapping) or not transitions:
            raise ModelError(f"transitions must be a dict from sources to targets, got {transitions!r:.60}")
        moves = tuple(
            (source, as_distribution(target, f"transitions[{source!r}]"))
            for source, target in transitions.items()
        )
        self._store(law=law, moves=moves)

    @property
    def transitions(self) -> dict[State, dict[State, sp.Expr]]:
        """For each source state, the probability of each target."""
        return {source: dict(targets) for source, targets in self.moves}

    @property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The symbols in the law and the probabilities."""
        chances = (chance for _, targets in self.moves for _, chance in targets)
        return self.law.free_symbols.union(*(chance.free_symbols for chance in chances))

    def subs(self, values: dict[sp.Symbol, Any]) -> "Activity":
        """The same activity with values for some of its symbols."""
        law = self.law.subs(values)
        return Activity(law, {key: substituted(targets, values) for key, targets in self.transitions.items()})

    def _call(self) -> tuple[str, list[Any], dict[str, Any]]:
        shown = {source: dict(targets) if targets[1:] else targets[0][0] for source, targets in self.moves}
        return "Activity", [self.law, shown], {}


def running_activities(activities: Sequence[Activity]) -> dict[State, list[int]]:
    """The positions of the activities that run in each state that has any."""
    running: dict[State, list[int]] = {}
    for position, activity in enumerate(activities):
        for source, _ in activity.moves:
            running.setdefault(source, []).append(position)
    return running


def check_overlaps(activities: Sequence[Activity], flows: Iterable[tuple[State, State]]) -> None:
    """Refuse an activity that carries its elapsed time into or out of a state that it shares with another."""
    running = running_activities(activities)
    if all(len(positions) == 1 for positions in running.values()):
        return
    moves: list[tuple[State, State, int | None]] = [(source, target, None) for source, target in flows]
    for position, activity in enumerate(activities):
        moves += [(source, target, position) for source, to in activity.moves for target, p in to if p != 0]
    for source, target, fired in moves:
        carried = set(running.get(source, ())).intersection(running.get(target, ())) - {fired}
        for state in (source, target):
            if carried and len(running[state]) > 1:
                raise ModelError(
                    f"activities {running[state]} overlap in state {state!r}, and activity {min(carried)} "
                    f"keeps its elapsed time on the move from {source!r} to {target!r}. Activities may share "
                    "a state only if all start on entry and are dropped on exit; give all but one of them "
                    "as rates, or as exponential phases"
                )


def always_loses(position: int, rivals: Sequence[int], laws: Sequence[Lifetime], state: State) -> bool:
    """Whether another activity is sure to end first in a state. In a tie, the one listed first wins."""
    law = laws[position]
    for rival in set(rivals) - {position}:
        end = laws[rival]._upper()
        if isinstance(law, Deterministic) and isinstance(laws[rival], Deterministic):
            lead, _ = assume_positive(law.value - end)
            if (loses := lead.is_nonnegative if rival < position else lead.is_positive) is None:
                raise ModelError(
                    f"the fixed durations {law.value} and {end} race in state {state!r}, but which is "
                    "shorter is not known; keep only the shorter, or give numbers"
                )
        else:
            known = end.is_number and end.is_finite
            loses = known and sp.S(law.cdf(float(end) * (1 - 1e-15 * (rival < position)))).is_zero
        if loses:
            return True
    return False
