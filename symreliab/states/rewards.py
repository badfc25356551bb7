"""Rewards for states and transitions, from the user's dicts and functions to the arrays of a ``Measure``."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from symreliab.modelling.domains import REAL
from symreliab.modelling.tables import as_dict
from symreliab.modelling.types import Scalar
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.states.definition import (
    as_pairs,
)
from symreliab.states.diagram import StateDiagram
from symreliab.states.exploration import values_by_state
from symreliab.states.rate_table import NOTHING, tabulate

#: Rewards as a dict or as a function.
Rewards: TypeAlias = Mapping | Callable[..., Scalar] | None


class RewardTable(NamedTuple):
    """The arguments of a ``Measure`` that follow its name, which explains them."""

    stays: Array
    moves: Callable[[Array, Array], Array] | None
    values: tuple[sp.Expr, ...]
    constants: Array


def _per_state(diagram: StateDiagram, per_time: Rewards) -> list[Scalar]:
    """The reward of each state."""
    if callable(per_time):
        return values_by_state(per_time, "per_time", diagram.states)
    given = {} if per_time is None else as_dict(per_time, "per_time")
    if not isinstance(given, Mapping):
        raise ModelError(f"per_time must be a dict from states to rewards, or a function, got {given!r:.60}")
    rewards: list[Scalar] = [0] * len(diagram.states)
    for state, reward in given.items():
        rewards[diagram._position(state)] = reward
    return rewards


def _transition_keys(diagram: StateDiagram) -> Array:
    """All transitions in rising order, each as source * size + target."""
    fired = []
    for activity in diagram.activities:
        for source, targets in activity.moves:
            fired += [(diagram._index[source], diagram._index[target]) for target, _ in targets]
    pairs = np.vstack([diagram.table[:, :2], np.array(fired, int).reshape(-1, 2)])
    return np.unique(pairs @ [len(diagram.states), 1])


def _per_transition(diagram: StateDiagram, per_transition: Rewards) -> tuple[Array, list[Scalar]]:
    """The keys of the transitions that earn, in rising order, and their rewards."""
    if per_transition is None:
        return np.zeros(0, int), []
    keys, size = _transition_keys(diagram), len(diagram.states)
    if callable(per_transition):
        sources = [diagram.states[n] for n in (keys // size).tolist()]
        targets = [diagram.states[n] for n in (keys % size).tolist()]
        return keys, values_by_state(per_transition, "per_transition", sources, targets)
    rewards = {}
    for (source, target), reward in as_pairs(per_transition, "per_transition").items():
        key = diagram._position(source) * size + diagram._position(target)
        place = keys.searchsorted(key)
        if place == keys.size or keys[place] != key:
            raise ModelError(f"per_transition names {(source, target)!r}, but there is no such transition")
        rewards[key] = reward
    return np.array(sorted(rewards), int), [rewards[key] for key in sorted(rewards)]


def reward_table(diagram: StateDiagram, per_time: Rewards, per_transition: Rewards) -> RewardTable:
    """The user's rewards, checked and tabulated."""
    if per_time is None and per_transition is None:
        raise ModelError("give the rewards as per_time, per_transition or both")
    size = len(diagram.states)
    keys, amounts = _per_transition(diagram, per_transition)
    rewards = [*_per_state(diagram, per_time), *amounts]
    # A function may be a test, whose True is a reward of one.
    rewards = [int(x) if isinstance(x, (bool, np.bool_)) else x for x in rewards]
    slots, values, constants = tabulate(rewards, REAL, lambda _: "each reward")
    # A measure keeps slot 0 for a reward of one. The entry at the end serves a key beyond the last.
    slots = np.append(np.where(slots == NOTHING, NOTHING, slots + 1), NOTHING)

    def moves(sources: Array, targets: Array) -> Array:
        wanted = sources * size + targets
        places = keys.searchsorted(wanted)
        return np.where(np.append(keys, -1)[places] == wanted, slots[size + places], NOTHING)

    return RewardTable(slots[:size], moves if keys.size else None, values, constants)
