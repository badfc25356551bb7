"""From gates to a decision diagram: find the independent modules, order each one's variables, and build."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from symreliab.faults.gates import Gate, Votes
from symreliab.numeric.diagrams.building import Builder, in_best_order, pruned
from symreliab.numeric.diagrams.probabilities import Diagram

#: How many independent inputs one gate keeps, so that a pass over all events is not quadratic in them.
WIDEST_MODULE = 16
#: How many of a gate's inputs compete to be ordered next.
CANDIDATES = 1000


class Logic(NamedTuple):
    """A tree's diagram, and whether no event's occurring ever helps."""

    diagram: Diagram
    coherent: bool


def _walk(root: int, inputs: Callable[[int], Iterator[int]]) -> Iterator[tuple[int, bool]]:
    """Depth first: each arrival at a node, and with ``True`` the one departure from it."""
    seen, path = {root}, [(root, inputs(root))]
    yield root, False
    while path:
        if (node := next(path[-1][1], None)) is None:
            yield path.pop()[0], True
            continue
        yield node, False
        if node not in seen:
            seen.add(node)
            path.append((node, inputs(node)))


def _find_modules(votes: Votes) -> list[int]:
    """The gates that share nothing with the rest, each after those inside it. Inputs are grouped into more.

    A gate is one if every visit to what lies below it falls within its own first (Dutuit and Rauzy).
    """

    def plain(node: int) -> int:
        return node & ~1 if node < votes.first else node

    first: dict[int, int] = {}
    last, left = {}, {}
    visits = _walk(votes.top, lambda node: map(plain, votes.gates.get(node, (0, ()))[1]))
    for time, (node, leaving) in enumerate(visits):
        first.setdefault(node, time)
        last[node] = time
        if leaving:
            left[node] = time
    modules: list[int] = []

    def module(needed: int, inputs: Sequence[int]) -> int:
        node = votes.add(1 if needed == 1 else len(inputs), inputs)
        modules.extend([node] * (len(inputs) > 1))
        return node

    spans: dict[int, tuple[int, int]] = {}
    for node, end in left.items():
        needed, inputs = votes.gates.get(node, (0, ()))
        groups: list[tuple[int, int, list[int]]] = []
        for (low, high), child in sorted((spans[plain(child)], child) for child in inputs):
            if groups and low <= groups[-1][1]:
                groups[-1][2].append(child)
                groups[-1] = groups[-1][0], max(high, groups[-1][1]), groups[-1][2]
            else:
                groups.append((low, high, [child]))
        spans[node] = min([first[node], *(g[0] for g in groups)]), max([last[node], *(g[1] for g in groups)])
        closed = [members for low, high, members in groups if first[node] < low and high < end]
        if needed in (1, len(inputs)) and len(groups) > 1:
            inner = [module(needed, members) for members in closed]
            while len(inner) > (WIDEST_MODULE if len(closed) == len(groups) else 1):
                inner = [
                    module(needed, inner[n : n + WIDEST_MODULE]) for n in range(0, len(inner), WIDEST_MODULE)
                ]
            grouped = {child for members in closed for child in members}
            inner += [child for child in inputs if child not in grouped]
            votes.gates[node] = 1 if needed == 1 else len(inner), tuple(inner)
        if node in votes.gates and len(closed) == len(groups):
            modules.append(node)
    return modules


class _Module:
    """One module's gates, down to its variables: events, and the modules inside it."""

    def __init__(self, votes: Votes, root: int, built: dict[int, int]) -> None:
        self.votes, self.root, self.built = votes, root, built
        self.nodes = [node for node, leaving in _walk(root, self._inputs) if leaving]
        self.parts = {node: part for node in self.nodes if (part := self._part(node)) is not None}

    def _inputs(self, node: int) -> Iterator[int]:
        return iter(() if node < self.votes.first or node in self.built else self.votes.gates[node][1])

    def _part(self, node: int) -> int | None:
        """The variable that a node is, unless it is a gate or a constant."""
        if node < self.votes.first:
            return node // 2
        return -self.built[node] if self.built.get(node, 0) > 1 else None

    def _by_overlap(self) -> list[int]:
        """Depth first, each time into the input that has the greatest share of its variables placed."""
        bits = {part: 1 << n for n, part in enumerate(dict.fromkeys(self.parts.values()))}
        below = {node: bits[part] for node, part in self.parts.items()}
        for node in self.nodes:
            for child in self._inputs(node):
                below[node] = below.get(node, 0) | below.get(child, 0)
        sizes, placed = {node: mask.bit_count() for node, mask in below.items()}, 0

        def inputs(node: int) -> Iterator[int]:
            waiting = sorted(
                (child for child in self._inputs(node) if sizes.get(child)), key=sizes.__getitem__
            )
            while waiting:
                shares = [
                    (below[child] & placed).bit_count() / sizes[child] for child in waiting[:CANDIDATES]
                ]
                yield waiting.pop(shares.index(max(shares)))

        order = []
        for node, leaving in _walk(self.root, inputs):
            if leaving and node in self.parts:
                order.append(self.parts[node])
                placed |= below[node]
        return order

    def orders(self, earliest: dict[int, int]) -> list[list[int]]:
        """Orders worth trying: by overlap, as the user listed the events, and as the gates name them."""
        named = list(self.parts.values())
        if len(self.nodes) == len(named) + 1:
            return [list(dict.fromkeys(named))]
        listed = sorted(named, key=lambda part: earliest.get(part, part))
        return [list(dict.fromkeys(order)) for order in (self._by_overlap(), listed, named)]

    def build(self, builder: Builder, levels: dict[int, int]) -> int:
        """The node that works while the module's gate has not occurred."""
        found: dict[int, int] = {}
        for node in self.nodes:
            if node in self.parts:
                negated = int(node < self.votes.first and node & 1)
                found[node] = builder.node(levels[self.parts[node]], 1 - negated, negated)
            elif node in self.built:
                found[node] = self.built[node]
            else:
                needed, inputs = self.votes.gates[node]
                working = [found[child] for child in inputs]
                found[node] = builder.threshold(len(inputs) - needed + 1, working) if inputs else needed
        return found[self.root]


@lru_cache(maxsize=16)
def logic_of(gates: tuple[Gate, ...], events: int, work: int) -> Logic:
    """The diagram whose parts work while their events have not occurred. Raises ``TooMuchWork``."""
    votes = Votes(gates, events)
    if votes.top < votes.first:
        return Logic(((votes.top // 2, 1 - votes.top % 2, votes.top % 2),), votes.top % 2 == 0)
    rows: list[tuple[int, int, int]] = []
    built: dict[int, int] = {}
    earliest: dict[int, int] = {}
    incoherent: set[int] = set()
    for root in dict.fromkeys(_find_modules(votes)):
        module = _Module(votes, root, built)
        builder, node, order = in_best_order(module.orders(earliest), module.build, work)
        work -= builder.spent
        own = builder.diagram(node, order, len(rows))
        rows += own
        built[root] = len(rows) + 1 if own else node
        if own:
            earliest[-built[root]] = min(earliest.get(part, part) for part in order)
            negated = any(leaf < votes.first and leaf & 1 for leaf in module.parts)
            if any(-part in incoherent for part, _, _ in own) or (negated and not builder.is_monotone(node)):
                incoherent.add(built[root])
    return Logic(pruned(tuple(rows), built[votes.top]), built[votes.top] not in incoherent)
