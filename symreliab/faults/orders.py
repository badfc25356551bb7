"""Orders for the variables of a module's decision diagram.

The order decides the size of the diagram, often by a factor of a hundred, and no rule is best for all trees.
The rules here differ in kind, so that a tree which defeats one is likely to suit another.

References
----------
.. [1] S. Minato, N. Ishiura and S. Yajima, "Shared binary decision diagram with attributed edges for
       efficient Boolean function manipulation", Design Automation Conference, 1990.
.. [2] F. A. Aloul, I. L. Markov and K. A. Sakallah, "FORCE: a fast and easy-to-implement variable-ordering
       heuristic", Great Lakes Symposium on VLSI, 2003.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

import numpy as np

from symreliab.faults.modules import Module, depth_first, input_nodes

#: How many of a gate's inputs compete to be ordered next.
CANDIDATES = 200
#: The rule by overlap, and the rule by weight, serve up to so many variables times gates.
OVERLAP_LIMIT, WEIGHT_LIMIT = 10**8, 10**6
#: How many times the rule by forces moves every node.
FORCE_ROUNDS = 30


class Orders:
    """The candidate orders of one module. Each is a list of the nodes of its variables."""

    def __init__(self, module: Module) -> None:
        self.inputs = {node: input_nodes(module, node) for node in module}
        self.root = next(reversed(module))
        self.uses = Counter(child for children in self.inputs.values() for child in children)
        self.variables = [node for node in self.uses if node not in module]
        self._size = len(self.variables) * len(module)

    @cached_property
    def _depths(self) -> dict[int, int]:
        depths = dict.fromkeys(self.variables, 0)
        for node, children in self.inputs.items():
            depths[node] = 1 + max(depths[child] for child in children)
        return depths

    @cached_property
    def _below(self) -> dict[int, int]:
        """The set of variables below each node, as the bits of an integer."""
        below = {node: 1 << n for n, node in enumerate(self.variables)}
        for node, children in self.inputs.items():
            below[node] = 0
            for child in children:
                below[node] |= below[child]
        return below

    def _depth_first(self, priority: Callable[[int], tuple[int, int]]) -> list[int]:
        """The variables as a depth-first search meets them, if it sorts each gate's inputs by a key."""
        visits = depth_first(self.root, lambda node: iter(sorted(self.inputs.get(node, ()), key=priority)))
        return [node for node, leaving in visits if leaving and node not in self.inputs]

    def _by_overlap(self) -> list[int]:
        """Depth first, each time into the input that has the greatest share of its variables placed."""
        below = self._below
        sizes = {node: mask.bit_count() for node, mask in below.items()}
        placed = 0

        def inputs(node: int) -> Iterator[int]:
            waiting = sorted(self.inputs.get(node, ()), key=sizes.__getitem__)
            while waiting:
                shares = [(below[x] & placed).bit_count() / sizes[x] for x in waiting[:CANDIDATES]]
                yield waiting.pop(shares.index(max(shares)))

        order = []
        for node, leaving in depth_first(self.root, inputs):
            if leaving and node not in self.inputs:
                order.append(node)
                placed |= below[node]
        return order

    def _by_weight(self) -> list[int]:
        """Minato's rule: each gate shares its weight among its inputs, and the heaviest variable is next."""
        inputs = {node: list(children) for node, children in reversed(self.inputs.items())}
        parents: dict[int, list[int]] = {node: [] for node in self.uses}
        for node, children in inputs.items():
            for child in children:
                parents[child].append(node)
        left, order = dict.fromkeys(self.variables), []
        while left:
            weights = dict.fromkeys(self.uses, 0.0) | {self.root: 1.0}
            for node, children in inputs.items():
                share = weights[node] / len(children)
                for child in children:
                    weights[child] += share
            order.append(max(left, key=weights.__getitem__))
            del left[order[-1]]
            # The variable is cut off, and so is each gate that this leaves without inputs.
            gone = [order[-1]]
            for node in gone:
                for parent in parents.get(node, ()):
                    inputs[parent].remove(node)
                    if not inputs[parent]:
                        del inputs[parent]
                        gone.append(parent)
        return order

    def _by_forces(self, start: list[int]) -> list[int]:
        """The FORCE rule: each node moves again and again to the mean centre of the gates that it touches."""
        index = {node: n for n, node in enumerate([*start, *self.inputs])}
        places = [float(n) for n in range(len(start))]
        for children in self.inputs.values():
            places.append(sum(places[index[child]] for child in children) / len(children))
        links = [
            (n, index[member])
            for n, (node, children) in enumerate(self.inputs.items())
            for member in (node, *children)
        ]
        gates, members = np.array(links).T
        positions = np.array(places)
        for _ in range(FORCE_ROUNDS):
            centres = np.bincount(gates, positions[members]) / np.bincount(gates)
            pulled = np.bincount(members, centres[gates]) / np.bincount(members)
            positions = np.argsort(np.argsort(pulled, kind="stable")).astype(float)
        return [start[n] for n in np.argsort(positions[: len(start)])]

    @cached_property
    def first(self) -> list[int]:
        """The order to try first, which serves nearly every small module."""
        if len(self.inputs) == 1:
            return self.variables
        if self._size <= OVERLAP_LIMIT:
            return self._by_overlap()
        return self._depth_first(lambda node: (self._depths[node], 0))

    def rivals(self, listed: Mapping[int, int]) -> list[list[int]]:
        """All the orders, the most dependable first. ``listed`` gives the user's own, which is the last."""
        deepest_first = self._depth_first(lambda node: (-self._depths[node], -self.uses[node]))
        forced = self._by_forces(deepest_first)
        orders = [self.first, deepest_first]
        orders.append(self._depth_first(lambda node: (-self.uses[node], -self._depths[node])))
        if self._size <= WEIGHT_LIMIT:
            orders.append(self._by_weight())
        orders += forced, forced[::-1], sorted(self.variables, key=listed.__getitem__)
        return [list(order) for order in dict.fromkeys(map(tuple, orders))]
