"""The parts of a state diagram as a user gives them, and the rules that they must keep."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TypeAlias

import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime, as_lifetime
from symreliab.modelling.calls import Signature
from symreliab.modelling.domains import PROBABILITY, check_total
from symreliab.modelling.model import Model, assemble
from symreliab.modelling.tables import as_dict
from symreliab.modelling.types import Scalar, State
from symreliab.numeric.errors import ModelError

#: How many transitions of a table a model prints.
PRINTED_TRANSITIONS = 20

#: States with their probabilities.
Targets: TypeAlias = tuple[tuple[State, sp.Expr], ...]


def as_state(value: object, name: str) -> State:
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
    if isinstance(state, tuple):
        return f"({', '.join(map(state_text, state))})"
    return str(state)


def as_distribution(value: object, name: str) -> Targets:
    """The states and their probabilities, given one state or a dict."""
    value = as_dict(value, name)
    if not isinstance(value, Mapping):
        return ((as_state(value, name), sp.S.One),)
    chances = {state: PROBABILITY.expression(chance, f"{name}[{state!r}]") for state, chance in value.items()}
    check_total(chances.values(), name)
    return tuple(chances.items())


def shown_distribution(targets: Targets) -> object:
    """The inverse of ``as_distribution``: a dict, or the state itself if there is only one."""
    return dict(targets) if len(targets) > 1 else targets[0][0]


def as_pairs(value: object, name: str) -> Mapping[tuple[State, State], Scalar]:
    """The value, if it is a dict whose keys are transitions."""
    value = as_dict(value, name)
    if not isinstance(value, Mapping):
        raise ModelError(f"{name} must be a dict whose keys are (source, target) pairs, got {value!r:.60}")
    for pair in value:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise ModelError(f"each key of {name} must be a (source, target) pair, got {pair!r:.60}")
    return value


def as_list(value: object, kind: type, name: str) -> tuple:
    """The items of a list that must all be of one class."""
    items = tuple(value) if isinstance(value, Iterable) else None
    if items is None or not all(isinstance(item, kind) for item in items):
        raise ModelError(f"{name} must be a list of {kind.__name__}, got {value!r:.80}")
    return items


def substituted(targets: Targets, values: Mapping, name: str) -> Targets:
    """The states and probabilities with values for some symbols."""
    if not any(chance.free_symbols for _, chance in targets):
        return targets
    return as_distribution({state: chance.subs(values) for state, chance in targets}, name)


class Activity(Model):
    r"""A duration with any law, that runs in its source states and then moves the system.

    At the elapsed time x it fires at the rate

    .. math:: r(x) = g(x) / \bar G(x)

    It keeps its elapsed time when anything else moves the system between its source states. It starts afresh
    after it fires, and is dropped when the system leaves those states.

    Parameters
    ----------
    law : Lifetime
        The law G of the duration.
    transitions : dict or function
        For each source state, the target: a state, or a dict of states and their probabilities. A function
        takes a state, and gives ``None`` where the activity does not run.
    restarts : bool, optional
        Whether it starts afresh at every move of the system.

    Examples
    --------
    >>> repair = sr.Activity(sr.Deterministic(value=2), lambda failed: failed - 1 if failed else None)
    >>> pair = sr.StateModel(initial=0, rates={(0, 1): 0.1, (1, 2): 0.1}, activities=[repair])
    >>> pair.activities[0].transitions
    {1: {0: 1}, 2: {1: 1}}
    """

    def __init__(self, law: Lifetime, transitions: Mapping | Callable, restarts: bool = False) -> None:
        law = as_lifetime(law, "law")
        if not isinstance(restarts, bool):
            raise ModelError(f"restarts must be True or False, got {restarts!r:.60}")
        if callable(transitions):
            self._store(law=law, moves=(), rule=transitions, restarts=restarts)
            return
        transitions = as_dict(transitions, "transitions")
        if not (isinstance(transitions, Mapping) and transitions):
            raise ModelError(
                f"transitions must be a dict from sources to targets, or a function, got {transitions!r:.60}"
            )
        moves = tuple(
            (source, as_distribution(target, f"transitions[{source!r}]"))
            for source, target in transitions.items()
        )
        self._store(law=law, moves=moves, rule=None, restarts=restarts)

    @property
    def transitions(self) -> dict[State, dict[State, sp.Expr]]:
        """For each source state, the probability of each target. A model finds those of a function."""
        if self.rule is not None:
            raise ModelError("an activity given by a function has transitions only in a model's activities")
        return {source: dict(targets) for source, targets in self.moves}

    @property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The symbols in the law and the probabilities."""
        chances = {chance for _, targets in self.moves for _, chance in targets}
        return self.law.free_symbols.union(*(chance.free_symbols for chance in chances))

    def subs(self, values: Mapping) -> "Activity":
        """The same activity with values for some of its symbols.

        Parameters
        ----------
        values : dict
            A value for each symbol, or a law for each abstract one.
        """
        values = as_dict(values, "values")
        law = self.law.subs(values)
        moves = tuple((key, substituted(to, values, f"transitions[{key!r}]")) for key, to in self.moves)
        return assemble(Activity, self._fields | {"law": law, "moves": moves})

    @cached_property
    def _table(self) -> dict[State, Targets]:
        return dict(self.moves)

    def _targets(self, state: State) -> Targets:
        """Where it leads from a state; nowhere, if it does not run there."""
        if self.rule is None:
            return self._table.get(state, ())
        target = self.rule(state)
        if target is None:
            return ()
        return as_distribution(target, "the target")

    def _with(self, table: Mapping[State, Targets]) -> "Activity":
        """The activity with a table in place of its function."""
        return assemble(Activity, self._fields | {"moves": tuple(table.items()), "rule": None})

    def _stored_call(self) -> Signature:
        return "Activity", [self.law, self.rule or self.transitions], {"restarts": self.restarts}

    def _call(self) -> tuple[str, list[object], dict[str, object]]:
        shown = {}
        for source, targets in self.moves[:PRINTED_TRANSITIONS]:
            shown[source] = shown_distribution(targets)
        keywords: dict[str, object] = {"restarts": True} if self.restarts else {}
        return "Activity", [self.law, self.rule or shown], keywords
