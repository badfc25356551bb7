"""The chain embedded at a process's regeneration points, and the questions about its graph.

It is a sparse matrix in coordinate form. Besides the states it has the row START, of the initial
probabilities, and the columns HOLDING (the time spent), REWARD and EXIT (the chance of leaving the chain).
All four are negative numbers, so that ``rows >= 0`` picks out the states.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from symreliab.numeric.arrays import Array
from symreliab.numeric.markov.spans import PER_TIME
from symreliab.numeric.markov.sparse_chain import EXIT, HOLDING, REWARD, START
from symreliab.symbolic.nodes.sparse_chains import Cell


def reached(starts: Iterable[int], neighbours: Callable[[int], Iterable[int]]) -> dict[int, int]:
    """The states that can be reached, numbered in the order in which they are found."""
    queue = list(dict.fromkeys(starts))
    found = {state: position for position, state in enumerate(queue)}
    for state in queue:
        for neighbour in neighbours(state):
            if neighbour not in found:
                found[neighbour] = len(queue)
                queue.append(neighbour)
    return found


def reachable(size: int, sources: Array, targets: Array) -> Array:
    """Marks for the states that some chain of moves leads to from START."""
    moves = np.ones(sources.size), (np.where(sources == START, size, sources), targets)
    graph = scipy.sparse.csr_array(moves, (size + 1, size + 1))  # START is the last node
    marks = np.zeros(size + 1, bool)
    marks[scipy.sparse.csgraph.breadth_first_order(graph, size, return_predecessors=False)] = True
    return marks[:size]


class EmbeddedChain(NamedTuple):
    """The entries of a ``SparseChain``, with their roles. A slot is a position in ``cells``.

    All that are derived from one table share its cells, which only grow.
    """

    size: int
    rows: Array
    columns: Array
    slots: Array
    roles: Array
    cells: list[Cell]

    @classmethod
    def empty(cls, size: int, cells: Iterable[Cell]) -> "EmbeddedChain":
        """A table without entries."""
        nothing = np.zeros(0, np.int32)
        return cls(size, nothing, nothing, nothing, nothing, list(cells))

    def slot(self, cell: Cell) -> int:
        """The slot of a new cell."""
        self.cells.append(cell)
        return len(self.cells) - 1

    def joined(
        self, rows: Array | int, columns: Array | int, slots: Array | int, roles: Array | int = PER_TIME
    ) -> "EmbeddedChain":
        """The table with more entries."""
        added = np.broadcast_arrays(*map(np.atleast_1d, (rows, columns, slots, roles)))
        rows, columns, slots, roles = (
            np.concatenate(pair, dtype=np.int32, casting="unsafe")
            for pair in zip(self[1:5], added, strict=True)
        )
        return EmbeddedChain(self.size, rows, columns, slots, roles, self.cells)

    def listed(self, entries: Iterable[tuple[int, int, Cell, int]]) -> "EmbeddedChain":
        """The table with more entries, each given as a row, a column, a cell and a role."""
        added = [(row, column, self.slot(cell), role) for row, column, cell, role in entries]
        return self.joined(*np.array(added, int).reshape(-1, 4).T)

    def where(self, chosen: Array) -> "EmbeddedChain":
        """The table with some of its entries."""
        if chosen.dtype == bool and chosen.all():
            return self
        rows, columns, slots, roles = (part[chosen] for part in self[1:5])
        return EmbeddedChain(self.size, rows, columns, slots, roles, self.cells)

    def of_states(self, marks: Array) -> "EmbeddedChain":
        """The START row, and the rows of the marked states."""
        return self.where(np.append(marks, True)[self.rows])

    def occurring(self) -> "EmbeddedChain":
        """The rows that can be reached."""
        moves = self.columns >= 0
        return self.of_states(reachable(self.size, self.rows[moves], self.columns[moves]))

    def leading_to_rewards(self) -> tuple["EmbeddedChain", Array]:
        """The rows after which something is still earned, numbered, and their states.

        A move to any other row leaves the chain.
        """
        moves = (self.rows >= 0) & ((self.columns >= 0) | (self.columns == REWARD))
        # The search runs backwards along the moves, with the rewards as its start.
        sources = np.where(self.columns[moves] == REWARD, START, self.columns[moves])
        marks = reachable(self.size, sources, self.rows[moves])
        kept = self.of_states(marks)
        kept = kept.where((kept.rows >= 0) | marks[kept.columns.clip(0)])
        return kept.numbered(np.flatnonzero(marks)), np.flatnonzero(marks)

    def numbered(self, states: Array) -> "EmbeddedChain":
        """The table with these states numbered from zero, and EXIT for the others."""
        # The negative rows and columns index the end of this array, and keep their numbers.
        numbers = np.append(np.full(self.size, EXIT), np.arange(HOLDING, 0))
        numbers[states] = np.arange(states.size)
        return self._replace(size=states.size, rows=numbers[self.rows], columns=numbers[self.columns])

    def class_labels(self) -> Array:
        """A number for each set of rows that lead to each other and nowhere else; -1 for other states."""
        moves = (self.rows >= 0) & (self.columns >= 0)
        sources, targets = self.rows[moves], self.columns[moves]
        graph = scipy.sparse.csr_array((np.ones(sources.size), (sources, targets)), (self.size, self.size))
        count, labels = scipy.sparse.csgraph.connected_components(graph, connection="strong")
        closed = np.zeros(count, bool)
        closed[labels[self.rows[self.rows >= 0]]] = True
        closed[labels[sources[labels[sources] != labels[targets]]]] = False
        return np.where(closed[labels], labels, -1)

    def earning_classes(self, labels: Array) -> Iterator[tuple[int, "EmbeddedChain"]]:
        """The label and the rows of each closed class that has a reward."""
        owners = np.append(labels, -1)[self.rows]
        earning = np.unique(owners[self.columns == REWARD])
        order = np.argsort(owners, kind="stable")
        sorted_owners = owners[order]
        for label in earning[earning >= 0].tolist():
            first, last = sorted_owners.searchsorted(np.array([label, label + 1], owners.dtype))
            yield label, self.where(order[first:last])

    def earns_for_ever(self) -> bool:
        """Whether some closed class has a reward."""
        return bool((self.class_labels()[self.rows[self.columns == REWARD]] >= 0).any())
