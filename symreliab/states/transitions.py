"""A state diagram on numbered states: its moves, and which activities run on over each of them."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.lifetimes.laws.named import Exponential
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.modelling.model import Model
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.markov.sparse_chain import compared_by_content
from symreliab.states.embedded_chain import reached
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.nodes.sparse_chains import Cell

#: In place of an activity's number, this says that none has fired.
STAYING = -1


@compared_by_content
class Graph(NamedTuple):
    """A diagram's structure. A slot is a position among the process's values, followed by ``constants``."""

    size: int
    start: tuple[tuple[int, int], ...]  # state, slot
    flows: Array  # rows of source, target, slot, and 0 for a change of phase, which is no move of the user's
    clocks: tuple[tuple[int, int], ...]  # state, activity
    firings: tuple[tuple[int, ...], ...]  # source, activity, target, slot
    constants: Array
    restarts: tuple[bool, ...]  # for each activity
    origins: Array  # for each state, the user's state that it is a phase of

    def transitions(self) -> Array:
        """The rows of ``flows``, then the same for the firings. A move's key is its position here."""
        if not self.firings:
            return self.flows
        return np.vstack(
            [self.flows, [(source, target, slot, 1) for source, _, target, slot in self.firings]]
        )


class Move(NamedTuple):
    """A transition: at a rate if ``fired`` is STAYING, else with a probability when that activity ends."""

    target: int
    weight: Cell
    fired: int
    key: int


def refuse_time_in(values: Iterable[sp.Expr], t: object, what: str) -> None:
    """Refuse a time that is a symbol of the values, or such a symbol plus a constant.

    The user then means values that vary in time. A time such as 1 / rate is an ordinary one, and is allowed.
    """
    if not isinstance(t, sp.Expr):
        return
    for symbol in sp.ordered(t.free_symbols):
        if symbol in sp.Add.make_args(t) and any(value.has(symbol) for value in values):
            raise ModelError(
                f"{what} depends on {symbol}, which is also given as the time, but a state model's rates and "
                f"rewards must be constant in time unless it is given time={symbol}. For a "
                f"duration that ages, use an Activity. If {symbol} "
                "is a constant, give another symbol as the time and substitute it afterwards"
            )


class Transitions(Model):
    """The structure, numbers and laws of a diagram. If ``memoryless``, exponential activities are rates."""

    domains = {"values": NONNEGATIVE}
    _nested = ("values",)

    def __init__(
        self, graph: Graph, values: tuple[sp.Expr, ...], laws: tuple[Lifetime, ...], memoryless: bool = True
    ) -> None:
        self._store(graph=Data(graph), values=values, laws=laws, memoryless=memoryless)

    def on(self, graph: Graph) -> Self:
        """The process with another structure."""
        return type(self)(graph, self.values, self.laws, self.memoryless)

    def stopped(self, goal: Array) -> Self:
        """The process that stays for ever in the first of the user's marked states that it reaches."""
        graph = self.graph.content
        goal = goal[graph.origins]
        flows = graph.flows[~goal[graph.flows[:, 0]]]
        clocks = tuple(clock for clock in graph.clocks if not goal[clock[0]])
        firings = tuple(firing for firing in graph.firings if not goal[firing[0]])
        return self.on(graph._replace(flows=flows, clocks=clocks, firings=firings))

    def require_constant_rates(self, t: object) -> None:
        """Refuse a time on which a rate or a probability depends."""
        rates = [law.rate for law in self.laws if isinstance(law, Exponential)]
        refuse_time_in([*self.values, *rates], t, "a rate")

    def _is_timed(self, activity: int) -> bool:
        return not (self.memoryless and isinstance(self.laws[activity], Exponential))

    @cached_property
    def cells(self) -> tuple[Cell, ...]:
        """What the slots hold."""
        return (*self.values, *self.graph.content.constants.tolist())

    @cached_property
    def start(self) -> list[tuple[int, Cell]]:
        """The initial states, with their probabilities."""
        return [(state, self.cells[slot]) for state, slot in self.graph.content.start]

    @cached_property
    def firings(self) -> dict[int, list[Move]]:
        """The moves of each state's activities. Those of an exponential one are rates."""
        graph, found = self.graph.content, dict[int, list[Move]]()
        for key, (source, activity, target, slot) in enumerate(graph.firings, len(graph.flows)):
            move = Move(target, self.cells[slot], activity, key)
            if not self._is_timed(activity):
                move = Move(target, self.laws[activity].rate * move.weight, STAYING, key)
            found.setdefault(source, []).append(move)
        return found

    @cached_property
    def _moves(self) -> list[list[Move]]:
        graph = self.graph.content
        moves: list[list[Move]] = [[] for _ in range(graph.size)]
        for key, (source, target, slot, _) in enumerate(graph.flows.tolist()):
            moves[source].append(Move(target, self.cells[slot], STAYING, key))
        return [own + self.firings.get(source, []) for source, own in enumerate(moves)]

    def moves(self, state: int) -> list[Move]:
        """All the transitions from a state."""
        return self._moves[state]

    def flows(self, state: int) -> list[Move]:
        """The transitions from a state that are exponential."""
        return [move for move in self._moves[state] if move.fired == STAYING]

    @cached_property
    def clocks(self) -> dict[int, list[int]]:
        """The activities that run in each state that has any."""
        clocks: dict[int, list[int]] = {}
        for state, activity in self.graph.content.clocks:
            if self._is_timed(activity):
                clocks.setdefault(state, []).append(activity)
        return clocks

    def carried(self, source: int, move: Move) -> list[int]:
        """The activities that keep their elapsed time over a move."""
        graph, later = self.graph.content, self.clocks.get(move.target, ())
        hidden = move.key < len(graph.flows) and not graph.flows[move.key, 3]
        return [
            activity
            for activity in self.clocks.get(source, ())
            if activity in later and activity != move.fired and (hidden or not graph.restarts[activity])
        ]

    @cached_property
    def _onward(self) -> dict[int, list[Move]]:
        """For each state in ``clocks``, the moves that do not end the period."""
        return {j: [move for move in self.moves(j) if self.carried(j, move)] for j in self.clocks}

    def runs_on(self, source: int, move: Move) -> bool:
        """Whether a period goes on over a move."""
        return bool(self.carried(source, move))

    def span(self, entry: int) -> dict[int, int]:
        """The states that a period can pass through."""
        return reached([entry], lambda j: (move.target for move in self._onward[j]))

    def long_spans(self, size: float) -> set[int]:
        """The states of every connected span of over ``size`` states that all run the same activities."""
        neighbours: dict[int, list[int]] = {j: [] for j in self.clocks}
        for j, moves in self._onward.items():
            for move in moves:
                neighbours[j].append(move.target)
                neighbours[move.target].append(j)
        long, waiting = set[int](), set(neighbours)
        while waiting:
            states = reached([waiting.pop()], neighbours.__getitem__).keys()
            waiting -= states
            if len(states) > size and len({tuple(self.clocks[j]) for j in states}) == 1:
                long |= states
        return long
