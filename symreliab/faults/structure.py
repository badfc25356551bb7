"""A fault tree as the user stated it, and its translation into a decision diagram.

``FaultTree`` adds the questions that the diagram answers.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Self

import sympy as sp
from sympy.logic.boolalg import Boolean

from symreliab.faults.causes import CommonCause, expanded
from symreliab.faults.circuit import Circuit, event_literal
from symreliab.faults.drawing import graphviz_text
from symreliab.faults.events import Event, as_given, substituted
from symreliab.faults.gates import Gate, GateTable, as_booleans
from symreliab.faults.logic import Logic, logic_of
from symreliab.modelling.model import Model, Signature
from symreliab.numeric.diagrams.building import WORK_LIMIT
from symreliab.numeric.diagrams.native import NODE_LIMIT
from symreliab.numeric.diagrams.probabilities import Diagram
from symreliab.numeric.errors import ModelError
from symreliab.numeric.work import TooMuchWork
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.nodes.abstract_laws import Law

#: A tree with more gates than this, or more inputs to them, prints without its top event.
PRINTED_GATES, PRINTED_INPUTS = 16, 60
#: The diagrams of trees of up to so many gates are remembered, for loops that change only the numbers.
REMEMBERED_GATES = 100
Subsets = tuple[tuple[int, ...], ...]


def circuit_of(gates: Sequence[Gate], top: int, events: int, subsets: Subsets) -> tuple[Circuit, int]:
    """A table of gates as a circuit over the independent events, and the literal of the top."""
    circuit = Circuit(events + len(subsets))
    causes = [[event_literal(position)] for position in range(events)]
    for position, members in enumerate(subsets, events):
        for member in members:
            causes[member].append(event_literal(position))
    return circuit, circuit.add_table(gates, map(circuit.any_of, causes))[top]


def _logic(gates: tuple[Gate, ...], top: int, events: int, subsets: Subsets, limit: int) -> Logic:
    try:
        return logic_of(*circuit_of(gates, top, events, subsets), limit)
    except TooMuchWork:
        pass  # The error is raised below, so that its traceback does not hold on to the unfinished diagrams.
    raise ModelError(
        f"the tree is too tangled: its decision diagram is past the limit of {limit} steps; list "
        "events that act together next to each other, or raise limit"
    )


_remembered_logic = lru_cache(maxsize=16)(_logic)


class TreeStructure(Model):
    """Events, gates and common-cause groups.

    ``given`` holds the model of each of the user's events. ``names`` and ``models`` are the independent
    events: those of the user, less their common causes, and then one for each of ``subsets``.
    """

    @classmethod
    def _of(
        cls,
        table: GateTable,
        events: Mapping[sp.Symbol, Event],
        groups: Sequence[CommonCause],
        limit: int | None,
        like: "TreeStructure | None" = None,
    ) -> Self:
        """The tree of a finished table. It takes the diagram of ``like``, which has that table, if it can."""
        tree = cls.__new__(cls)
        tree._fill(table, events, groups, limit, like)
        return tree

    def _fill(
        self,
        table: GateTable,
        events: Mapping[sp.Symbol, Event],
        groups: Sequence[CommonCause],
        limit: int | None,
        like: "TreeStructure | None" = None,
    ) -> None:
        names, models, subsets = expanded(events, groups)
        if like is not None and like.subsets.content == subsets:
            diagram, monotone = like.diagram, like.monotone
        else:
            build = _remembered_logic if len(table.gates) <= REMEMBERED_GATES else _logic
            logic = build(table.gates, table.top, len(events), subsets, limit or NODE_LIMIT)
            diagram, monotone = Data(logic.diagram), logic.monotone
        self._store(
            names=Data(names),
            table=Data(table),
            models=models,
            given=tuple(events.values()),
            common_causes=tuple(groups),
            subsets=Data(subsets),
            diagram=diagram,
            monotone=monotone,
            limit=limit,
        )

    @property
    def _event_names(self) -> tuple[sp.Symbol, ...]:
        """The user's events."""
        return self.names.content[: len(self.given)]

    @property
    def _given(self) -> dict[sp.Symbol, Event]:
        return dict(zip(self._event_names, self.given, strict=True))

    @property
    def _diagram(self) -> Diagram:
        return self.diagram.content

    @property
    def _work(self) -> int:
        """The steps that the Fussell-Vesely importances may take."""
        return self.limit or WORK_LIMIT

    @cached_property
    def _booleans(self) -> tuple[Boolean, dict[sp.Symbol, Boolean]]:
        return as_booleans(self.table.content, self._event_names)

    @property
    def top(self) -> Boolean:
        """The top event."""
        return self._booleans[0]

    @property
    def gates(self) -> dict[sp.Symbol, Boolean]:
        """The definition of each named gate."""
        return dict(self._booleans[1])

    @property
    def events(self) -> dict[sp.Symbol, Event | sp.Expr]:
        """The model or probability of each basic event."""
        return {name: as_given(model) for name, model in self._given.items()}

    @property
    def is_coherent(self) -> bool:
        """Whether the top can occur and need not, and no event's occurring ever undoes it."""
        _, high, low = self._diagram[-1]
        return self.monotone and high != low

    def subtree(self, gate: sp.Symbol | str) -> Self:
        r"""The tree whose top is one of the named gates. It holds only what that gate depends on.

        .. math:: Q_g(t) = P(\varphi_g(X(t)))

        Parameters
        ----------
        gate : Symbol or str
            A key of ``gates``, or its name.
        """
        table, count = self.table.content, len(self.given)
        places = [place for name, place in table.places(count).items() if gate in (name, name.name)]
        if not places:
            raise ModelError(f"there is no gate {gate!r:.60}")
        reached = {places[0]}
        for place in range(places[0], count - 1, -1):
            if place in reached:
                reached.update(table.gates[place - count].inputs)
        # A tree needs an event even if its top is a constant, and a group needs all of its members.
        names = {name for place, name in enumerate(self._event_names) if place in reached}
        groups = [group for group in self.common_causes if not names.isdisjoint(group.events)]
        names = names.union(*(group.events for group in groups)) or {self._event_names[0]}
        events = [place for place, name in enumerate(self._event_names) if name in names]
        rows = sorted(place - count for place in reached if place >= count)
        moved = {old: new for new, old in enumerate([*events, *(row + count for row in rows)])}
        gates = (table.gates[row] for row in rows)
        part = GateTable(
            tuple(gate._replace(inputs=tuple(map(moved.__getitem__, gate.inputs))) for gate in gates),
            tuple(table.names[row] for row in rows),
            moved[places[0]],
        )
        models = {name: model for name, model in self._given.items() if name in names}
        return self._of(part, models, groups, self.limit)

    def graphviz(self) -> str:
        """The tree in Graphviz's DOT language."""
        return graphviz_text(self.table.content, self._event_names)

    def _substituted(self, laws: Mapping[str, Law], symbols: Mapping[sp.Symbol, sp.Expr]) -> Self:
        changed = {model: substituted(model, laws, symbols) for model in dict.fromkeys(self.given)}
        events = {name: changed[model] for name, model in self._given.items()}
        groups = [group._substituted(laws, symbols) for group in self.common_causes]
        return self._of(self.table.content, events, groups, self.limit, like=self)

    def __eq__(self, other: object) -> bool:
        """Whether two trees have the same events, gates and groups, in whatever order they were listed."""
        if self is other:
            return True
        if not isinstance(other, TreeStructure) or self._given != other._given:
            return False
        if set(self.common_causes) != set(other.common_causes):
            return False
        # A circuit stores equal gates once, so it gives them equal literals.
        circuit = Circuit(len(self.given))
        events = {name: event_literal(position) for position, name in enumerate(self._event_names)}

        def outputs(tree: TreeStructure) -> tuple[int, dict[sp.Symbol, int]]:
            table = tree.table.content
            literals = circuit.add_table(table.gates, [events[name] for name in tree._event_names])
            return literals[table.top], {name: literals[n] for name, n in table.places(len(events)).items()}

        return outputs(self) == outputs(other)

    @cached_property
    def _hash(self) -> int:
        return hash(frozenset(self._given.items()))

    def __hash__(self) -> int:
        return self._hash

    def _stored_call(self) -> Signature:
        top, gates = as_booleans(self.table.content, self._event_names, sorted_size=-1)
        keywords = {"gates": gates, "common_causes": list(self.common_causes), "limit": self.limit}
        return "FaultTree", [top, self.events], {key: value for key, value in keywords.items() if value}

    def _call(self) -> Signature:
        gates = self.table.content.gates
        keywords: dict[str, object] = {}
        if len(gates) > PRINTED_GATES or sum(len(gate.inputs) for gate in gates) > PRINTED_INPUTS:
            top = sp.Symbol(f"<{len(gates)} gates>")
        else:
            top = self.top
            if self.gates:
                keywords["gates"] = self.gates
        if self.common_causes:
            keywords["common_causes"] = list(self.common_causes)
        return "FaultTree", [top, self.events], keywords
