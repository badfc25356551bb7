"""The embedded chain of a process, with a reward for each of its rows.

A state without an activity gives one row, of its rates. An entry with an activity gives the row of its whole
period, in ``PeriodTransform`` symbols. A span that is too long for that keeps one row for each of its states,
and a kernel sums it by uniformisation (see ``long_spans``).
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from symreliab.modelling.domains import REAL
from symreliab.modelling.model import Model
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.markov.spans import PER_TIME, RUNNING_ON
from symreliab.numeric.markov.sparse_chain import HOLDING, REWARD, START, compared_by_content
from symreliab.states.embedded_chain import EmbeddedChain, reached
from symreliab.states.names import Name
from symreliab.states.process import PeriodTransform, Process
from symreliab.states.rate_table import NOTHING, ONE, ZERO, times
from symreliab.states.transitions import STAYING, Move
from symreliab.symbolic.core.bodies import Data
from symreliab.symbolic.nodes.sparse_chains import (
    Cell,
)

#: The longest span that may have an integral for each pair of its states.
SPAN_LIMIT = 25
#: A longer span than this has such integrals only where it must: for a density, or beside an overlap.
SHORT_SPAN = 16
#: A row, a column, a cell and a role, as ``EmbeddedChain.listed`` takes them.
Entry: TypeAlias = tuple[int, int, Cell, int]


LONG_SPAN_ADVICE = "merge states, or replace the laws by exponential phases"


@compared_by_content
class Earnings(NamedTuple):
    """A slot or NOTHING for each state, and for each move by its key; and the floats in the last slots.

    Slot 0 holds one, and the measure's values follow.
    """

    stays: Array
    moves: Array
    constants: Array


def marked(marks: Array) -> Array:
    """The slots of a reward of one wherever there is a mark."""
    return np.where(marks, 0, NOTHING).astype(np.int8)


class RewardChain(Model):
    """Rewards for the time in states, and for moves.

    ``stays`` gives the slot for each of the user's states, and ``moves`` those for arrays of the user's
    sources and targets. Slot 0 is a reward of one, and ``values`` and then ``constants`` follow.
    """

    domains = {"values": REAL}
    _nested = ("values",)

    def __init__(
        self,
        process: Process,
        name: Name,
        stays: Array | None = None,
        moves: Callable[[Array, Array], Array] | None = None,
        values: tuple[sp.Expr, ...] = (),
        constants: Sequence[float] | Array = (),
    ) -> None:
        graph, paid = process.graph.content, np.zeros(0, int)
        if moves is not None:
            sources, targets, _, seen = graph.transitions().T
            paid = np.where(seen, moves(graph.origins[sources], graph.origins[targets]), NOTHING)
        held = np.full(graph.size, NOTHING) if stays is None else stays[graph.origins]
        earned = Earnings(held, paid, np.array(constants, float))
        self._store(process=process, earned=Data(earned), values=values, name=Data(name))

    @cached_property
    def _amounts(self) -> tuple[Cell, ...]:
        """What the slots hold. NOTHING indexes the last."""
        return (ONE, *self.values, *self.earned.content.constants.tolist(), ZERO)

    def _paid(self, move: Move) -> Cell:
        """The reward for a move."""
        moves = self.earned.content.moves
        return self._amounts[moves[move.key]] if moves.size else ZERO

    def _markov_rows(self) -> EmbeddedChain:
        """The START row, and the rows of the states with no activity, each scaled to one unit of time."""
        process, graph = self.process, self.process.graph.content
        stays, paid, _ = self.earned.content
        table = EmbeddedChain.empty(graph.size, (*process.cells, *self._amounts))
        first = len(process.cells)  # the slot of the first amount, which is one
        untimed = np.ones(graph.size, bool)
        untimed[list(process.clocks)] = False
        states = np.flatnonzero(untimed)
        earning = states[stays[states] != NOTHING]
        keys = np.flatnonzero(untimed[graph.flows[:, 0]])
        sources, targets, slots, _ = graph.flows[keys].T

        table = table.joined(START, *np.array(graph.start).T)
        table = table.joined(states, HOLDING, first)
        table = table.joined(earning, REWARD, first + stays[earning].astype(int))
        table = table.joined(sources, targets, slots)
        if paid.size and (paid[keys] != NOTHING).any():
            # A transition earns its rate times its reward. Each distinct product is formed once.
            chosen = paid[keys] != NOTHING
            codes = slots[chosen] + first * paid[keys][chosen].astype(int)
            pairs, places = np.unique(codes, return_inverse=True)
            products = [times(table.cells[n % first], self._amounts[n // first]) for n in pairs.tolist()]
            table = table.joined(sources[chosen], REWARD, np.array([*map(table.slot, products)])[places])
        entries: list[Entry] = []
        for state, moves in process.firings.items():
            if untimed[state]:  # its activities are exponential
                for move in moves:
                    entries += self._moving(state, move, ONE, PER_TIME)
        return table.listed(entries)

    def _moving(self, row: int, move: Move, count: Cell, role: int | None) -> Iterator[Entry]:
        """The entries for so many times a move. Without a role it stays inside its period, and only pays."""
        if role is not None:
            yield row, move.target, times(count, move.weight), role
        amount = self._paid(move)
        if amount is not ZERO:
            yield row, REWARD, times(times(count, move.weight), amount), max(role or PER_TIME, PER_TIME)

    def _staying(self, row: int, state: int, stay: Cell) -> Iterator[Entry]:
        """The entries for so much time in a state."""
        yield row, HOLDING, stay, PER_TIME
        amount = self._amounts[self.earned.content.stays[state]]
        if amount is not ZERO:
            yield row, REWARD, times(stay, amount), PER_TIME

    def _period_row(self, entry: int, s: sp.Expr) -> Iterator[Entry]:
        """The row of a period, in its transforms."""
        process = self.process
        span = process.span(entry)
        if len(span) > SPAN_LIMIT:
            raise ModelError(
                f"activity {process.clocks[entry][0]} runs on through {len(span)} states. For a density, "
                f"beside an overlap or inside another model's transform, the limit is {SPAN_LIMIT}; "
                f"{LONG_SPAN_ADVICE}"
            )
        for j in span:
            yield from self._staying(entry, j, PeriodTransform(entry, j, STAYING, 0, s))
            for move in process.moves(j):
                role = None if process.runs_on(j, move) else PER_TIME
                yield from self._moving(entry, move, PeriodTransform(entry, j, move.fired, 0, s), role)

    def _long_span_row(self, state: int) -> Iterator[Entry]:
        """The row of a state of a long span: its rates, and what each firing does."""
        process = self.process
        yield from self._staying(state, state, ONE)
        for move in process.moves(state):
            if move.fired != STAYING:
                role = 1 + process.clocks[state].index(move.fired)
            elif process.runs_on(state, move):
                role = RUNNING_ON
            else:
                role = PER_TIME
            yield from self._moving(state, move, ONE, role)

    def _rows(self, s: sp.Expr, longest: float = SHORT_SPAN) -> EmbeddedChain:
        """The periods that can occur. One through up to ``longest`` states is given by its transforms."""
        table, process = self._markov_rows(), self.process
        if not process.clocks:
            return table.occurring()
        long, entries = process.long_spans(longest), []

        def follow(entry: int) -> list[int]:
            if entry not in process.clocks:
                return [move.target for move in process.moves(entry)]
            row = list(self._long_span_row(entry) if entry in long else self._period_row(entry, s))
            entries.extend(row)
            return [column for _, column, _, _ in row if column >= 0]

        reached((state for state, _ in process.start), follow)
        return table.listed(entries).occurring()
