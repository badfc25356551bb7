"""From gates to a binary decision diagram.

A *module* is a gate that shares no event with the rest of the tree. It gets a diagram of its own, and is one
variable in the gate above, which keeps the diagrams small. Modules are found in linear time, from the times
at which a depth-first search visits each node. The size of a diagram depends on the order of its variables,
so three orders are tried for each module.

References
----------
.. [1] Y. Dutuit and A. Rauzy, "A linear-time algorithm to find modules of fault trees", IEEE Transactions on
       Reliability 45, 1996.
.. [2] R. E. Bryant, "Graph-based algorithms for Boolean function manipulation", IEEE Transactions on
       Computers C-35, 1986.
"""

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
        node = next(path[-1][1], None)
        if node is None:
            yield path.pop()[0], True
            continue
        yield node, False
        if node not in seen:
            seen.add(node)
            path.append((node, inputs(node)))


class _Group(NamedTuple):
    """Inputs of one gate whose visits overlap, with the first and the last visit to anything below them."""

    first: int
    last: int
    members: list[int]


class _ModuleFinder:
    """Finds the modules of a tree, and groups independent inputs of its gates into further ones.

    A gate is a module if every visit to what lies below it falls between the search's first arrival at the
    gate and its departure from it. ``modules`` lists them, each after those inside it.
    """

    def __init__(self, votes: Votes) -> None:
        self.votes = votes
        self.modules: list[int] = []
        #: The first and the last visit to each node or to anything below it.
        self._spans: dict[int, tuple[int, int]] = {}
        first: dict[int, int] = {}
        last, departure = {}, {}
        for time, (node, leaving) in enumerate(_walk(votes.top, self._inputs)):
            first.setdefault(node, time)
            last[node] = time
            if leaving:
                departure[node] = time
        for node, end in departure.items():
            if node in votes.gates:
                self._examine(node, first[node], end, last[node])
            else:
                self._spans[node] = first[node], last[node]

    def _unsigned(self, node: int) -> int:
        """The node, or for a negated event the event itself."""
        return node & ~1 if node < self.votes.first else node

    def _inputs(self, node: int) -> Iterator[int]:
        _, inputs = self.votes.gates.get(node, (0, ()))
        return map(self._unsigned, inputs)

    def _groups(self, inputs: Sequence[int]) -> list[_Group]:
        groups: list[_Group] = []
        for (first, last), child in sorted((self._spans[self._unsigned(child)], child) for child in inputs):
            if groups and first <= groups[-1].last:
                groups[-1].members.append(child)
                groups[-1] = groups[-1]._replace(last=max(last, groups[-1].last))
            else:
                groups.append(_Group(first, last, [child]))
        return groups

    def _examine(self, gate: int, arrival: int, departure: int, last_visit: int) -> None:
        needed, inputs = self.votes.gates[gate]
        groups = self._groups(inputs)
        self._spans[gate] = (
            min([arrival, *(group.first for group in groups)]),
            max([last_visit, *(group.last for group in groups)]),
        )
        independent = [group.members for group in groups if arrival < group.first and group.last < departure]
        is_module = len(independent) == len(groups)
        if needed in (1, len(inputs)) and len(groups) > 1:
            self._regroup(gate, independent, WIDEST_MODULE if is_module else 1)
        if is_module:
            self.modules.append(gate)

    def _regroup(self, gate: int, independent: list[list[int]], width: int) -> None:
        """Gather the independent inputs of an AND or an OR into at most ``width`` modules of its kind."""
        needed, inputs = self.votes.gates[gate]
        is_or = needed == 1
        inner = [self._new_module(is_or, members) for members in independent]
        while len(inner) > width:
            starts = range(0, len(inner), WIDEST_MODULE)
            inner = [self._new_module(is_or, inner[n : n + WIDEST_MODULE]) for n in starts]
        grouped = {child for members in independent for child in members}
        inner += [child for child in inputs if child not in grouped]
        self.votes.gates[gate] = (1 if is_or else len(inner)), tuple(inner)

    def _new_module(self, is_or: bool, inputs: Sequence[int]) -> int:
        node = self.votes.add(1 if is_or else len(inputs), inputs)
        if len(inputs) > 1:
            self.modules.append(node)
        return node


class _Module:
    """One module's gates, down to its variables: events, and the modules inside it."""

    def __init__(self, votes: Votes, root: int, built: dict[int, int]) -> None:
        self.votes, self.root, self.built = votes, root, built
        self.nodes = [node for node, leaving in _walk(root, self._inputs) if leaving]
        parts = {node: self._part(node) for node in self.nodes}
        self.parts = {node: part for node, part in parts.items() if part is not None}

    def _inputs(self, node: int) -> Iterator[int]:
        if node < self.votes.first or node in self.built:
            return iter(())
        return iter(self.votes.gates[node][1])

    def _part(self, node: int) -> int | None:
        """The variable that a node is: an event's number, or minus the root of an inner module's diagram."""
        if node < self.votes.first:
            return node // 2
        if self.built.get(node, 0) > 1:  # 0 and 1 are the constants
            return -self.built[node]
        return None

    def _by_overlap(self) -> list[int]:
        """Depth first, each time into the input that has the greatest share of its variables placed."""
        # The set of variables below each node is held as the bits of an integer.
        bits = {part: 1 << n for n, part in enumerate(dict.fromkeys(self.parts.values()))}
        below = {node: bits[part] for node, part in self.parts.items()}
        for node in self.nodes:
            for child in self._inputs(node):
                below[node] = below.get(node, 0) | below.get(child, 0)
        sizes = {node: mask.bit_count() for node, mask in below.items()}
        placed = 0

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
        event, negated = divmod(votes.top, 2)
        return Logic(((event, 1 - negated, negated),), not negated)
    rows: list[tuple[int, int, int]] = []
    built: dict[int, int] = {}  # the root of each module's diagram
    earliest: dict[int, int] = {}  # the first of the user's events in each module
    incoherent: set[int] = set()
    for root in dict.fromkeys(_ModuleFinder(votes).modules):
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
