"""A tree's logic as a circuit of voting gates whose inputs may be negated.

Every kind of gate is stated through one kind, so that the code which simplifies, simulates or compares trees
has few cases. An OR is a vote that needs one input, and an AND is the negation of an OR of negations.

A *literal* is a node or its negation: 2 n for node n, and 2 n + 1 for its negation, so ``literal ^ 1``
negates it. Node 0 is the constant that never occurs, nodes 1 to ``events`` are the events, and the gates
follow, each after its inputs.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from symreliab.faults.gates import Gate

NEVER, ALWAYS = 0, 1


class Vote(NamedTuple):
    """A gate that occurs when at least ``needed`` of its input literals do."""

    needed: int
    inputs: tuple[int, ...]


def event_literal(position: int) -> int:
    """The literal which says that the event at a position has occurred."""
    return 2 * position + 2


def negated(literals: Iterable[int]) -> list[int]:
    """The negation of each literal."""
    return [literal ^ 1 for literal in literals]


class Circuit:
    """Gates over some events. Constants are folded as gates are added, and equal gates are stored once."""

    def __init__(self, events: int) -> None:
        self.events = events
        self.gates: dict[int, Vote] = {}
        self._nodes: dict[tuple[int, tuple[int, ...]], int] = {}

    def _stored(self, needed: int, inputs: Sequence[int]) -> int:
        node = self._nodes.setdefault((needed, tuple(sorted(inputs))), self.events + 1 + len(self._nodes))
        if node not in self.gates:
            self.gates[node] = Vote(needed, tuple(inputs))
        return 2 * node

    def any_of(self, inputs: Iterable[int]) -> int:
        """The literal of an OR."""
        distinct = dict.fromkeys(inputs)
        distinct.pop(NEVER, None)
        if ALWAYS in distinct or not distinct.keys().isdisjoint(negated(distinct)):
            return ALWAYS
        if len(distinct) <= 1:
            return next(iter(distinct), NEVER)
        return self._stored(1, list(distinct))

    def all_of(self, inputs: Iterable[int]) -> int:
        """The literal of an AND."""
        return self.any_of(negated(inputs)) ^ 1

    def vote(self, needed: int, inputs: Sequence[int]) -> int:
        """The literal of a voting gate. An input that is listed twice has two votes."""
        if needed == 1:
            return self.any_of(inputs)
        needed -= inputs.count(ALWAYS)
        unknown = [literal for literal in inputs if literal not in (NEVER, ALWAYS)]
        if needed <= 0:
            return ALWAYS
        if needed > len(unknown):
            return NEVER
        if needed == 1:
            return self.any_of(unknown)
        if needed == len(unknown):
            return self.all_of(unknown)
        return self._stored(needed, unknown)

    def _choice(self, test: int, then: int, otherwise: int) -> int:
        return self.any_of([self.all_of([test, then]), self.all_of([test ^ 1, otherwise])])

    def _literal(self, kind: str, needed: int, inputs: list[int]) -> int:
        """The literal of any kind of gate."""
        match kind:
            case "Or":
                return self.any_of(inputs)
            case "And":
                return self.all_of(inputs)
            case "Not":
                return inputs[0] ^ 1
            case "Implies":
                return self.any_of([inputs[0] ^ 1, inputs[1]])
            case "ITE":
                return self._choice(*inputs)
            case "Equivalent":
                return self.any_of([self.all_of(inputs), self.any_of(inputs) ^ 1])
            case "Xor":
                odd = NEVER
                for other in inputs:
                    odd = self._choice(other, odd ^ 1, odd)
                return odd
        return self.vote(needed, inputs)

    def add_table(self, gates: Sequence[Gate], events: Iterable[int]) -> list[int]:
        """Add a table of gates, given the literal of each of its events. Give the literal of every place."""
        literals = list(events)
        for kind, needed, inputs in gates:
            literals.append(self._literal(kind, needed, [literals[place] for place in inputs]))
        return literals

    def below(self, top: int) -> list[int]:
        """The gates on which a literal depends, each after its inputs."""
        reached, found = {top >> 1}, []
        for node in reversed(self.gates):
            if node in reached:
                found.append(node)
                reached.update([literal >> 1 for literal in self.gates[node].inputs])
        return found[::-1]
