"""The chain of a process's entries, a row for each, and what its pattern alone decides."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from symreliab.numeric.markov.state_reduction import EXIT, REWARD
from symreliab.states.rate_table import Cell
from symreliab.symbolic.nodes.sparse_chains import Entry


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


class Row(NamedTuple):
    """A spell: the entries that can follow it, with weights, and the terms of its time and its reward."""

    moves: list[tuple[int, Cell]]
    stays: list[Cell]
    rewards: list[Cell]


def leading_to_rewards(rows: Mapping[int, Row]) -> dict[int, int]:
    """The entries after which something is still earned, numbered."""
    sources: dict[int, list[int]] = {entry: [] for entry in rows}
    for entry, row in rows.items():
        for target, _ in row.moves:
            if target in sources:
                sources[target].append(entry)
    return reached((entry for entry, row in rows.items() if row.rewards), sources.__getitem__)


def closed_classes(rows: Mapping[int, Row]) -> list[list[int]]:
    """The sets of entries that lead to each other and nowhere else."""
    from scipy.sparse import csgraph, csr_array

    index = {entry: position for position, entry in enumerate(rows)}
    sources = np.repeat(np.arange(len(rows)), [len(row.moves) for row in rows.values()])
    targets = np.array([index[target] for row in rows.values() for target, _ in row.moves], int)
    pattern = csr_array((np.ones(sources.size), (sources, targets)), (len(rows), len(rows)))
    labels = csgraph.connected_components(pattern, connection="strong")[1]
    left = set(labels[sources[labels[sources] != labels[targets]]].tolist())
    classes: dict[int, list[int]] = {}
    for entry, label in zip(rows, labels.tolist(), strict=True):
        if label not in left:
            classes.setdefault(label, []).append(entry)
    return list(classes.values())


def earns_for_ever(rows: Mapping[int, Row]) -> bool:
    """Whether some closed class has a reward."""
    return any(rows[entry].rewards for members in closed_classes(rows) for entry in members)


def chain_entries(rows: Mapping[int, Row], index: Mapping[int, int]) -> Iterator[Entry]:
    """The moves and rewards of the numbered rows. A move to any other row leaves the chain."""
    for entry, position in index.items():
        for target, weight in rows[entry].moves:
            yield position, index.get(target, EXIT), weight
        for reward in rows[entry].rewards:
            yield position, REWARD, reward
