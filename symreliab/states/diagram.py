"""A state diagram as the user stated it, and its translation into numbered states and slots.

``StateModel`` adds the questions that the diagram answers.
"""

from collections.abc import Iterable, Mapping, Sequence, Set
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
import sympy as sp

from symreliab.modelling.calls import Signature
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.model import Model, assemble
from symreliab.modelling.tables import as_dict
from symreliab.modelling.types import Scalar, State
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.states.definition import (
    PRINTED_TRANSITIONS,
    Targets,
    as_state,
    shown_distribution,
    state_text,
    substituted,
)
from symreliab.states.drawing import graphviz_text
from symreliab.states.exploration import Explored, values_by_state
from symreliab.states.names import Name
from symreliab.states.overlap import is_regenerative, solvable
from symreliab.states.process import Process
from symreliab.states.rate_table import NOTHING, distinct, tabulate, with_slots
from symreliab.states.transitions import Graph
from symreliab.symbolic.core.abstract_functions import latex_text
from symreliab.symbolic.core.inputs import as_symbol

#: One state; a list, set or range of several; or a function that says whether a state is one of them.
States: TypeAlias = object


#: How many states an error message lists, and how many the name of a result does.
LISTED_STATES, NAMED_STATES = 12, 4


class StateDiagram(Model):
    """States, the rates between them, and activities.

    ``table`` has a row for each rate: its source, its target, and its position in ``speeds``, the distinct
    rates. So a diagram with a million transitions holds few SymPy objects.
    """

    def _fill(self, start: Targets, found: Explored, time: sp.Symbol | None = None) -> None:
        states, sources, targets, rates, activities = found
        slots, speeds = distinct(rates, lambda n: f"rates[{(states[sources[n]], states[targets[n]])!r}]")
        table = np.column_stack([sources, targets, slots])
        self._store(
            states=states,
            start=start,
            table=table,
            speeds=tuple(speeds),
            activities=activities,
            time=None if time is None else as_symbol(time, "time"),
        )
        self._check()

    @cached_property
    def _varies(self) -> bool:
        """Whether a rate holds the time."""
        return self.time is not None and any(isinstance(x, sp.Expr) and x.has(self.time) for x in self.speeds)

    def _require_constant_rates(self, purpose: str) -> None:
        if self._varies:
            raise ModelError(f"{purpose} needs rates that are constant, but these vary with {self.time}")

    def _check(self) -> None:
        if self.activities:
            self._require_constant_rates("a model with activities")
        in_start = any(self.time in chance.free_symbols for _, chance in self.start)
        if in_start or any(self.time in activity.free_symbols for activity in self.activities):
            raise ModelError(f"only the rates may hold the time, {self.time}")
        if is_regenerative(self._process):
            _ = self._exact  # this refuses a race whose winner is not known

    @property
    def initial(self) -> dict[State, sp.Expr]:
        """The probability of each state at time zero."""
        return dict(self.start)

    @property
    def rates(self) -> dict[tuple[State, State], sp.Expr]:
        """The rate of each transition (source, target)."""
        return self._rates(self.table, [*map(sp.S, self.speeds)])

    def _rates(self, table: Array, speeds: Sequence[Scalar]) -> dict[tuple[State, State], Scalar]:
        return {(self.states[j], self.states[k]): speeds[slot] for j, k, slot in table.tolist()}

    @property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """The symbols in the rates, probabilities and laws."""
        return self._process.free_symbols - {self.time}

    def subs(self, values: Mapping) -> Self:
        """The same model with values for some of its symbols. Its rules are not run again.

        Parameters
        ----------
        values : dict
            A value for each symbol, or a law for each abstract one.
        """
        values = as_dict(values, "values")
        if self._varies and any(
            isinstance(x, sp.Expr) and x.has(self.time) for x in (*values, *values.values())
        ):
            raise ModelError(
                f"{self.time} is the time of the model, so subs can neither replace it nor put it in"
            )
        self._process.subs(values)  # this checks the values, and refuses text
        symbols = {key: value for key, value in values.items() if not isinstance(key, Model)}
        changes = {
            "start": substituted(self.start, symbols, "initial"),
            "speeds": tuple(x.subs(symbols) if isinstance(x, sp.Expr) else x for x in self.speeds),
            "activities": tuple(activity.subs(values) for activity in self.activities),
        }
        model = assemble(type(self), self._fields | changes)
        model._check()
        return model

    def graphviz(self) -> str:
        """The diagram in Graphviz's DOT language."""
        return graphviz_text(self.states, self.initial, self.rates, self.activities)

    def __eq__(self, other: object) -> bool:
        """Whether two diagrams are the same, in whatever order their states were named."""
        if self is other:
            return True
        if not isinstance(other, StateDiagram) or hash(self) != hash(other):
            return False
        if (self.initial, set(self.states), self.rates) != (other.initial, set(other.states), other.rates):
            return False
        return self.time == other.time and self._activity_tables() == other._activity_tables()

    def _activity_tables(self) -> list[tuple]:
        return [(activity.law, activity.restarts, activity.transitions) for activity in self.activities]

    def __hash__(self) -> int:
        return hash((len(self.states), len(self.table), frozenset(self.start)))

    @cached_property
    def _index(self) -> dict[State, int]:
        return {state: position for position, state in enumerate(self.states)}

    @cached_property
    def _exact(self) -> Process:
        """The diagram as a regenerative process, or an error that says why it has no exact solution."""
        return solvable(self._process, self.states)

    def _stopped(self, goal: Array) -> Process:
        """The process that stops at the marked states. An overlap after them is then no obstacle."""
        return solvable(self._process.stopped(goal), self.states)

    @cached_property
    def _process(self) -> Process:
        """The diagram in numbers, whether or not it can be solved."""
        # The initial states come first, so a large chain of rates needs no table of its states.
        index = self._index if self.activities else {state: n for n, (state, _) in enumerate(self.start)}
        start = [(index[state], chance) for state, chance in self.start]
        clocks, firings = [], []
        for number, activity in enumerate(self.activities):
            for source, targets in activity.moves:
                clocks.append((index[source], number))
                firings += [(index[source], number, index[target], chance) for target, chance in targets]

        def name(slot: int) -> str:  # the probabilities are checked already, so only a rate can be refused
            source, target, _ = self.table[np.argmax(self.table[:, 2] == slot)]
            return f"rates[{(self.states[source], self.states[target])!r}]"

        chances = [entry[-1] for entry in (*start, *firings)]
        slots, values, constants = tabulate([*self.speeds, *chances], NONNEGATIVE, name)
        start_slots, firing_slots = with_slots([start, firings], slots[len(self.speeds) :])
        visible = np.ones(len(self.table), np.int32)
        flows = np.column_stack([self.table[:, :2], slots[self.table[:, 2]], visible])
        graph = Graph(
            size=len(self.states),
            start=start_slots,
            flows=flows[flows[:, 2] != NOTHING],
            clocks=tuple(clocks),
            firings=firing_slots,
            constants=constants,
            restarts=tuple(activity.restarts for activity in self.activities),
            origins=np.arange(len(self.states)),
        )
        return Process(graph, values, tuple(activity.law for activity in self.activities))

    def _position(self, state: State) -> int:
        if as_state(state, "each of states") in self._index:
            return self._index[state]
        known = ", ".join(map(repr, self.states[:LISTED_STATES]))
        if len(self.states) > LISTED_STATES:
            known += ", ..."
        hint = " (several states go in a list or a set)" if isinstance(state, tuple) else ""
        raise ModelError(f"there is no state {state!r:.80}{hint}; the states are {known}")

    def _listed(self, states: States) -> Iterable[State]:
        """The states that an argument names, which is one state or a collection of them."""
        if isinstance(states, (frozenset, range)) and states in self._index:
            return [states]
        if isinstance(states, (list, Set, range)):
            return states
        if not (getattr(states, "ndim", 0) and hasattr(states, "tolist")):
            return [states]
        # It is an array or a pandas column. The rows of a matrix are states that are tuples.
        items = [tuple(item) if isinstance(item, list) else item for item in states.tolist()]
        is_mask = any(isinstance(item, bool) for item in items)
        if is_mask and not any(isinstance(state, (bool, np.bool_)) for state in self.states):
            raise ModelError("states must hold the states themselves, and not a truth value for each")
        return items

    def _marks(self, states: States) -> Array:
        """For each of the model's states, whether it is one of these."""
        is_state = isinstance(states, (sp.Basic, type)) and states in self._index
        if callable(states) and not is_state:
            return np.array(values_by_state(states, "the test of a state", self.states, convert=bool), bool)
        marks = np.zeros(len(self.states), bool)
        marks[[self._position(state) for state in self._listed(states)]] = True
        return marks

    def _name(self, letter: str, *groups: Array) -> Name:
        """A name whose subscript lists some marked states, or sources and then targets."""
        texts = []
        for group in groups:
            shown = [state_text(self.states[state]) for state in np.flatnonzero(group)[: NAMED_STATES + 1]]
            if len(shown) > NAMED_STATES:
                shown[NAMED_STATES - 1 :] = ["..."]
            texts.append(", ".join(shown))
        return Name(letter, " -> ".join(texts), r" \to ".join(map(latex_text, texts)))

    def _call(self) -> tuple[str, list[object], dict[str, object]]:
        return self._call_with(self.table[:PRINTED_TRANSITIONS], shown_distribution(self.start))

    def _stored_call(self) -> Signature:
        return self._call_with(self.table, self.initial)

    def _call_with(self, table: Array, initial: object) -> tuple[str, list[object], dict[str, object]]:
        keywords = {"initial": initial}
        if len(self.table):
            keywords["rates"] = self._rates(table, self.speeds)
        if self.activities:
            keywords["activities"] = list(self.activities)
        if self.time is not None:
            keywords["time"] = self.time
        return "StateModel", [], keywords
