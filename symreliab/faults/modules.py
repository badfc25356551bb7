"""Split a circuit into modules.

A *module* is a gate that shares no event with the rest of the tree. It gets a decision diagram of its own,
and is one variable in the gate above, which keeps the diagrams small. Modules are found in linear time, from
the times at which a depth-first search visits each node.

References
----------
.. [1] Y. Dutuit and A. Rauzy, "A linear-time algorithm to find modules of fault trees", IEEE Transactions on
       Reliability 45, 1996.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count
from typing import NamedTuple, TypeAlias

from symreliab.faults.circuit import Circuit, Vote

#: A module's own gates by node, each after its inputs, so that the last is the module itself. Any other node
#: that they name is one of its variables: an event, or a module inside it.
Module: TypeAlias = dict[int, Vote]
#: How many independent inputs one gate keeps, so that a pass over all events is not quadratic in them.
WIDEST_MODULE = 16


def depth_first(root: int, inputs: Callable[[int], Iterator[int]]) -> Iterator[tuple[int, bool]]:
    """Each arrival at a node, and with ``True`` the one departure from it."""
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


def input_nodes(gates: Mapping[int, Vote], node: int) -> list[int]:
    """The nodes of a gate's inputs, and none for a variable."""
    if node not in gates:
        return []
    return [literal >> 1 for literal in gates[node].inputs]


class _Group(NamedTuple):
    """Inputs of one gate whose visits overlap, with the first and the last visit to anything below them."""

    first: int
    last: int
    members: list[int]


class _ModuleFinder:
    """Finds the modules under a gate, and groups independent inputs of ORs into further ones.

    A gate is a module if every visit to what lies below it falls between the search's first arrival at the
    gate and its departure from it. ``roots`` lists the modules, each after those inside it.
    """

    def __init__(self, circuit: Circuit, top: int) -> None:
        self.gates = dict(circuit.gates)
        self.roots: list[int] = []
        self._unused_nodes = count(max(self.gates) + 1)
        #: The first and the last visit to each node or to anything below it.
        self._spans: dict[int, tuple[int, int]] = {}
        first: dict[int, int] = {}
        last, departure = {}, {}
        for time, (node, leaving) in enumerate(depth_first(top, lambda n: iter(input_nodes(self.gates, n)))):
            first.setdefault(node, time)
            last[node] = time
            if leaving:
                departure[node] = time
        for node, end in departure.items():
            if node in self.gates:
                self._examine(node, first[node], end, last[node])
            else:
                self._spans[node] = first[node], last[node]

    def _groups(self, inputs: Sequence[int]) -> list[_Group]:
        groups: list[_Group] = []
        for (first, last), literal in sorted((self._spans[literal >> 1], literal) for literal in inputs):
            if groups and first <= groups[-1].last:
                groups[-1].members.append(literal)
                groups[-1] = groups[-1]._replace(last=max(last, groups[-1].last))
            else:
                groups.append(_Group(first, last, [literal]))
        return groups

    def _examine(self, gate: int, arrival: int, departure: int, last_visit: int) -> None:
        needed, inputs = self.gates[gate]
        groups = self._groups(inputs)
        self._spans[gate] = min(arrival, groups[0].first), max(last_visit, groups[-1].last)
        independent = [group.members for group in groups if arrival < group.first and group.last < departure]
        is_module = len(independent) == len(groups)
        if needed == 1 and len(groups) > 1:
            self._regroup(gate, independent, WIDEST_MODULE if is_module else 1)
        if is_module:
            self.roots.append(gate)

    def _regroup(self, gate: int, independent: list[list[int]], width: int) -> None:
        """Gather the independent inputs of an OR into at most ``width`` modules."""
        inner = [self._new_module(members) for members in independent]
        while len(inner) > width:
            starts = range(0, len(inner), WIDEST_MODULE)
            inner = [self._new_module(inner[n : n + WIDEST_MODULE]) for n in starts]
        grouped = {literal for members in independent for literal in members}
        inner += [literal for literal in self.gates[gate].inputs if literal not in grouped]
        self.gates[gate] = Vote(1, tuple(inner))

    def _new_module(self, inputs: Sequence[int]) -> int:
        if len(inputs) == 1:
            return inputs[0]
        node = next(self._unused_nodes)
        self.gates[node] = Vote(1, tuple(inputs))
        self.roots.append(node)
        return 2 * node


def modules_of(circuit: Circuit, top: int) -> Iterator[Module]:
    """The modules under the gate of a node, each after those inside it. The last is that gate."""
    finder = _ModuleFinder(circuit, top)
    gates = finder.gates
    for root in finder.roots:
        visits = depth_first(root, lambda node: iter(input_nodes(gates, node)))
        own = [node for node, leaving in visits if leaving and node in gates]
        # Once its gates are taken out, a module is a variable of the one above.
        yield {node: gates.pop(node) for node in own}
