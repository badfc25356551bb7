"""The minimal cut sets of a coherent system, as a zero-suppressed decision diagram.

That diagram holds a family of sets without listing them, so they can be counted, or listed in part, however
many there are. It is built from the system's own diagram, from the bottom up. The minimal cut sets of a node
are those of its working branch, and those of its failed branch that are new, with the node's part added.

References
----------
A. Rauzy, "New algorithms for fault trees analysis", *Reliability Engineering and System Safety* 40 (1993),
203-211.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from graphlib import TopologicalSorter
from itertools import islice, zip_longest

from symreliab.numeric.diagrams.building import Builder, TooMuchWork
from symreliab.numeric.diagrams.probabilities import Diagram
from symreliab.numeric.errors import ModelError

#: The most cut sets that are listed.
CUT_SET_LIMIT = 200_000
#: Each row of the system's diagram adds this much to the limit on the work.
WORK_PER_ROW = 30


def _levels(diagram: Diagram) -> list[int]:
    """The parts in an order in which every path tests them."""
    earlier: dict[int, dict[int, None]] = {part: {} for part, _, _ in diagram}
    for part, *children in diagram:
        for child in children:
            if child > 1:
                earlier[diagram[child - 2][0]][part] = None
    return list(TopologicalSorter(earlier).static_order())


class CutSets:
    """Families of sets. A row is a level, the family of the sets that hold it (less it), and the rest.

    Family 0 has no set, and family 1 only the empty one. A module stands for any one of its own cut sets.
    Raises ``TooMuchWork`` past ``work``, and a share for each row of the diagram.
    """

    def __init__(self, diagram: Diagram, work: int) -> None:
        work += WORK_PER_ROW * len(diagram)
        self.diagram, self.parts, self.work = diagram, _levels(diagram), work
        self._levels = {part: level for level, part in enumerate(self.parts)}
        self._store, self._differences = Builder(work), dict[tuple[int, int], int]()
        self.families = [1, 0]
        for part, high, low in diagram:
            # A minimal cut of the low branch that cuts the high one is minimal there too.
            rest = self.families[high]
            self.families.append(
                self._family(self._levels[part], self._difference(self.families[low], rest), rest)
            )
        self.rows = self._store.rows

    def _family(self, level: int, holding: int, rest: int) -> int:
        """The family of the sets of ``rest``, and those of ``holding`` with this level added."""
        return self._store.row(level, holding, rest) if holding else rest

    def _difference(self, a: int, b: int) -> int:
        """The sets of one family that are not in another."""
        rows, known = self._store.rows, self._differences
        pending, done = [(a, b, False)], list[int]()
        while pending:
            a, b, joining = pending.pop()
            if joining:
                rest = done.pop()
                known[a, b] = done[-1] = self._family(rows[a][0], done[-1], rest)
                continue
            while a and rows[b][0] < rows[a][0]:
                b = rows[b][2]
            if a == b or not a or not b:
                done.append(0 if a == b else a)
            elif (a, b) in known:
                done.append(known[a, b])
            elif len(known) > self.work:
                raise TooMuchWork
            else:
                holding, rest = rows[b][1:] if rows[b][0] == rows[a][0] else (0, b)
                pending += (a, b, True), (rows[a][2], rest, False), (rows[a][1], holding, False)
        return done[0]

    def _inner(self, level: int) -> int:
        """The family that a level stands for, if it is a module, and else 0."""
        return self.families[-self.parts[level]] if self.parts[level] < 0 else 0

    def count(self, max_order: int | None = None) -> int:
        """The number of sets, or of those with at most so many parts."""
        # Polynomials whose powers count the parts, or constants if those do not matter.
        single, length = ([1], 1) if max_order is None else ([0, 1], max_order + 1)
        counts: list[list[int]] = [[], [1]]
        for level, holding, rest in self.rows[2:]:
            inner = self._inner(level)
            own = counts[inner] if inner else single
            product = [0] * min(len(own) + len(counts[holding]) - 1, length)
            for power, number in enumerate(own):
                for total, other in enumerate(counts[holding][: length - power] if number else (), power):
                    product[total] += number * other
            counts.append([a + b for a, b in zip_longest(product, counts[rest], fillvalue=0)])
        return sum(counts[self.families[-1]])

    def _sets(self, max_order: float, costs: Sequence[float], max_cost: float) -> Iterator[frozenset[int]]:
        """The sets within both bounds. A branch is followed only if its best set might be within them."""
        orders, least = [math.inf, 0.0], [math.inf, 0.0]
        for level, holding, rest in self.rows[2:]:
            inner = self._inner(level)
            orders.append(min(orders[rest], orders[holding] + (orders[inner] if inner else 1)))
            cost = least[inner] if inner else costs[self.parts[level]]
            least.append(min(least[rest], least[holding] + cost))
        # A family, the linked list of those still to choose from, the parts so far, and the least that
        # those parts and the later families add.
        pending: list[tuple] = [(self.families[-1], None, (), 0.0, 0.0)]
        while pending:
            family, later, chosen, order, cost = pending.pop()
            if not family or order + orders[family] > max_order or cost + least[family] > max_cost:
                continue
            if family > 1:
                level, holding, rest = self.rows[family]
                pending.append((rest, later, chosen, order, cost))
                inner = self._inner(level)
                if inner:
                    sizes = order + orders[holding], cost + least[holding]
                    pending.append((inner, (holding, later), chosen, *sizes))
                else:
                    part = self.parts[level]
                    pending.append((holding, later, (*chosen, part), order + 1, cost + costs[part]))
            elif later is None:
                yield frozenset(chosen)
            else:
                family, later = later
                pending.append((family, later, chosen, order - orders[family], cost - least[family]))

    def listed(
        self, max_order: int | None = None, chances: Sequence[float] = (), min_chance: float = 0.0
    ) -> list[frozenset[int]]:
        """The sets, shortest first, with at most so many parts and at least so great a product of chances."""
        # A part's cost is minus the logarithm of its chance, so that the costs of a set add up.
        costs = [-math.log(chance) if chance > 0 else 1e4 for chance in chances]
        if not costs:
            costs = [0.0] * (max(self.parts) + 1)
        too_many = ModelError(
            f"there are more than {CUT_SET_LIMIT} minimal cut sets; keep those of a low order only"
        )
        max_cost = math.inf
        if min_chance:
            max_cost = 1e-9 - math.log(min_chance)  # The slack keeps a set that is exactly at the bound.
        elif self.count(max_order) > CUT_SET_LIMIT:
            raise too_many
        found = list(islice(self._sets(max_order or math.inf, costs, max_cost), CUT_SET_LIMIT + 1))
        if len(found) > CUT_SET_LIMIT:
            raise too_many
        return sorted(found, key=lambda cut: (len(cut), sorted(cut)))

    def completions(self, parts: Sequence[int]) -> tuple[Diagram, dict[int, list[int]]]:
        """For each part, nodes that all fail just when the rest of some minimal cut set with it has failed.

        There is one node for each module that the part lies in, so they are independent. They extend the
        system's own diagram.
        """
        owners, members = dict[int, int](), {}
        for root in (len(self.diagram) + 1, *(-part for part in self.parts if part < 0)):
            members[root] = self._store.used(self.families[root])
            owners |= {self.parts[self.rows[family][0]]: -root for family in members[root]}
        chains, wanted = {}, defaultdict(set)
        for part in parts:
            chains[part] = chain = [part]
            while chain[-1] in owners:
                wanted[-owners[chain[-1]]].add(self._levels[chain[-1]])
                chain.append(owners[chain[-1]])
        builder, found = Builder(self.work), dict[int, int]()
        for root, levels in wanted.items():
            found |= self._completions(builder, members[root], levels)
        shift = len(self.diagram)
        number = [0, 1, *range(shift + 2, shift + len(builder.rows))]
        rows = ((self.parts[level], number[high], number[low]) for level, high, low in builder.rows[2:])
        nodes = {
            part: [number[found[self._levels[link]]] for link in chain[:-1]] or [1]
            for part, chain in chains.items()
        }
        return (*self.diagram, *rows), nodes

    def _completions(self, builder: Builder, families: list[int], levels: set[int]) -> dict[int, int]:
        """For each level of one module, the node that fails when the rest of some set with it has failed."""
        whole = {0: 1, 1: 0}
        partial: dict[int, dict[int, int]] = {0: {}, 1: {}}

        def failing(level: int, holding: int, rest: int) -> int:
            return builder.node(level, rest, builder.combine(holding, rest, 0))

        for family in families:
            level, holding, rest = self.rows[family]
            whole[family] = failing(level, whole[holding], whole[rest])
            partial[family] = found = partial[rest].copy()
            for other, node in partial[holding].items():
                found[other] = failing(level, node, found.get(other, 1))
            if level in levels:
                found[level] = whole[holding]
            builder.work.spend(len(found) // 8)
        return partial[families[-1]]
