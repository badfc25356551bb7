"""The minimal cut sets of a system, as a zero-suppressed decision diagram.

That diagram holds a family of sets without listing them, so they can be counted, or listed in part, however
many there are. It is built from the system's own diagram, from the bottom up. The minimal cut sets of a node
are those of its working branch, and those of its failed branch that are new, with the node's part added.

If the system is not monotone, that leaves some sets that contain others, which a last pass removes. The
result is conservative: it leaves out the parts that have to work.

Cut-offs prune the family as it is built. Each node is asked only for its sets within a *budget* of order and
of cost, and its failed branch gets that budget less the part's share. The cost of a part is minus the
logarithm of its chance of failure, so that the costs of a set add up.

References
----------
A. Rauzy, "New algorithms for fault trees analysis", *Reliability Engineering and System Safety* 40 (1993),
203-211.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from graphlib import TopologicalSorter
from itertools import islice, zip_longest
from typing import NamedTuple

from oxidd.zbdd import ZBDDFunction, ZBDDManager

from symreliab.numeric.diagrams.building import Builder
from symreliab.numeric.diagrams.minimal import minimal_families
from symreliab.numeric.diagrams.native import (
    LEAST_SECONDS,
    SECONDS_PER_CALL,
    SECONDS_PER_NODE,
    new_manager,
    read_back,
    with_stack_for,
)
from symreliab.numeric.diagrams.probabilities import Diagram
from symreliab.numeric.errors import ModelError
from symreliab.numeric.work import TooMuchWork, WorkCounter

#: The most cut sets that are listed.
CUT_SET_LIMIT = 200_000
#: Each row of the system's diagram adds this much to the limit on the work, up to a greatest sum.
WORK_PER_ROW, MOST_ADDED_WORK = 30, 3_000_000
#: A step in Python costs about as much as this many nodes in OxiDD.
NODES_PER_STEP = 4
#: The clock of the safety net is read once in so many rows.
CLOCK_ROWS = 32
#: While the family is built, costs are rounded down to whole steps, so many of which make the budget.
COST_STEPS = 24
#: The cost of a part that never fails, which is more than that of any float.
COST_OF_IMPOSSIBLE = 1e4
#: This much more cost is allowed, to keep a set that is exactly at the bound.
COST_SLACK = 1e-9


class CutOff(NamedTuple):
    """Which sets to keep: those of at most so many parts, whose chances have at least a given product."""

    max_order: int | None = None
    chances: tuple[float, ...] = ()
    min_chance: float = 0.0

    @property
    def max_cost(self) -> float:
        """The greatest cost of a set."""
        return COST_SLACK - math.log(self.min_chance) if self.min_chance else math.inf

    def cost(self, part: int) -> float:
        """The cost of one part."""
        if not self.min_chance:
            return 0.0
        return -math.log(self.chances[part]) if self.chances[part] > 0 else COST_OF_IMPOSSIBLE


EVERY_SET = CutOff()


def _levels(diagram: Diagram) -> list[int]:
    """The parts in an order in which every path tests them."""
    parts = [0, 0, *(part for part, _, _ in diagram)]
    links = {(part, parts[child]) for part, high, low in diagram for child in (high, low) if child > 1}
    earlier: dict[int, list[int]] = {part: [] for part in dict.fromkeys(parts[2:])}
    for part, later in sorted(links):
        earlier[later].append(part)
    return list(TopologicalSorter(earlier).static_order())


def _roots(diagram: Diagram, parts: Sequence[int]) -> list[int]:
    """The nodes of the modules, each after those inside it, and then the root."""
    return [*sorted(-part for part in parts if part < 0), len(diagram) + 1]


def _cache_for(diagram: Diagram) -> int:
    """The entries of a cache for operations on every node of a diagram."""
    return 2**14 + 8 * len(diagram)


class _Families:
    """Builds the families of minimal cut sets in OxiDD."""

    def __init__(self, diagram: Diagram, parts: Sequence[int], capacity: int) -> None:
        self.diagram = diagram
        self.manager = new_manager(ZBDDManager, capacity + 3 * len(parts), _cache_for(diagram))
        self.manager.add_vars(len(parts))
        self.singletons = {part: self.manager.singleton(level) for level, part in enumerate(parts)}
        self.empty, self.base = self.manager.empty(), self.manager.base()
        self.work = WorkCounter(capacity / NODES_PER_STEP)
        self.deadline = time.thread_time() + LEAST_SECONDS
        self.deadline += SECONDS_PER_NODE * capacity + SECONDS_PER_CALL * len(diagram)

    def complete(self, roots: Sequence[int]) -> list[ZBDDFunction]:
        """All the minimal cut sets of some nodes."""
        families = [self.base, self.empty]
        for part, high, low in self.diagram:
            # In a monotone system, a minimal cut of the failed branch that cuts the other is minimal there
            # too.
            rest = families[high]
            families.append(self.singletons[part].make_node(families[low] - rest, rest))
            if len(families) % CLOCK_ROWS == 0 and time.thread_time() > self.deadline:
                raise TooMuchWork
        return [families[root] for root in roots]

    def _least(self, weights: dict[int, float]) -> list[float]:
        """The weight of each node's lightest cut set. Modules are given theirs in ``weights``."""
        least = [0, math.inf]
        for part, high, low in self.diagram:
            if part < 0:
                weights[part] = least[-part]
            least.append(min(least[high], least[low] + weights[part]))
        return least

    def within(self, roots: Sequence[int], cut_off: CutOff) -> list[ZBDDFunction]:
        """Those that may be within the cut-offs. A module counts as its lightest set, so a few are not."""
        max_order = cut_off.max_order or 0
        step = cut_off.max_cost / COST_STEPS
        orders: dict[int, float] = {part: min(max_order, 1) for part in self.singletons}
        costs: dict[int, float] = {part: int(cut_off.cost(part) / step) for part in orders if part >= 0}
        least_order, least_cost = self._least(orders), self._least(costs)
        found: dict[tuple[int, float, float], ZBDDFunction] = {}

        def family(node: int, order: float, cost: float) -> ZBDDFunction | None:
            if least_order[node] > order or least_cost[node] > cost:
                return self.empty
            return self.base if node == 0 else found.get((node, order, cost))

        for root in roots:
            pending: list[tuple[int, float, float]] = [(root, max_order, COST_STEPS)]
            while pending:
                node, order, cost = request = pending[-1]
                if family(*request) is not None:
                    pending.pop()
                    continue
                part, high, low = self.diagram[node - 2]
                left = order - orders[part], cost - costs[part]
                needed = [(low, *left), (high, *left), (high, order, cost)]
                failed, working, rest = (family(*other) for other in needed)
                if failed is None or working is None or rest is None:
                    pending += needed
                    continue
                self.work.spend(1)
                found[request] = self.singletons[part].make_node(failed - working, rest)
        return [found.get((root, max_order, COST_STEPS), self.empty) for root in roots]


class CutSets:
    """Families of sets. A row is a level, the family of the sets without it, and that of the others.

    Family 0 has no set, and family 1 only the empty one. A module stands for any one of its own cut sets.
    Unless the system is ``monotone``, each module must work while all of its parts do.
    Raises ``TooMuchWork`` past ``capacity`` nodes.
    """

    def __init__(
        self, diagram: Diagram, capacity: int, cut_off: CutOff = EVERY_SET, monotone: bool = True
    ) -> None:
        self.diagram, self.parts, self.cut_off = diagram, _levels(diagram), cut_off
        self._added_work = min(WORK_PER_ROW * len(diagram), MOST_ADDED_WORK)
        self._levels = {part: level for level, part in enumerate(self.parts)}
        self.rows: list[tuple[int, int, int]] = []
        #: The family of each module and of the root, by node.
        self.families: dict[int, int] = {}
        self.top = 0
        try:
            with_stack_for(len(self.parts), lambda: self._build(capacity + self._added_work))
        except MemoryError:
            raise TooMuchWork from None
        if not monotone:
            self.rows, images = minimal_families(self.rows, capacity + self._added_work)
            self.top = images[self.top]
            self.families = {root: images[family] for root, family in self.families.items()}

    def _build(self, capacity: int) -> None:
        builder, roots = _Families(self.diagram, self.parts, capacity), _roots(self.diagram, self.parts)
        is_constant = self.diagram[-1][1] == self.diagram[-1][2]
        if self.cut_off == EVERY_SET or is_constant:
            families = builder.complete(roots)
        else:
            families = builder.within(roots, self.cut_off)
        numbers = {builder.empty: 0, builder.base: 1}
        for root, family in zip(roots, families, strict=True):
            self.families[root] = read_back(family, numbers, range(len(self.parts)), self.rows)
        self.top = self.families[roots[-1]]

    def _inner(self, level: int) -> int | None:
        """The family that a level stands for, if it is a module."""
        return self.families.get(-self.parts[level]) if self.parts[level] < 0 else None

    def count(self) -> int:
        """The number of sets within the cut-off by order."""
        inner = [self._inner(level) for level in range(len(self.parts))]
        if self.cut_off.max_order is None:
            totals = [0, 1]
            for level, rest, holding in self.rows:
                module = inner[level]
                totals.append(totals[rest] + totals[holding] * (1 if module is None else totals[module]))
            return totals[self.top]
        # Each family has a polynomial, whose powers count the parts.
        length = self.cut_off.max_order + 1
        counts: list[list[int]] = [[], [1]]
        for level, rest, holding in self.rows:
            module = inner[level]
            own = [0, 1] if module is None else counts[module]
            product = [0] * min(len(own) + len(counts[holding]) - 1, length)
            for power, number in enumerate(own):
                for total, other in enumerate(counts[holding][: length - power] if number else (), power):
                    product[total] += number * other
            counts.append([a + b for a, b in zip_longest(product, counts[rest], fillvalue=0)])
        return sum(counts[self.top])

    def _sets(self) -> Iterator[frozenset[int]]:
        """The sets within both bounds. A branch is followed only if its best set might be within them."""
        max_order, max_cost = self.cut_off.max_order or math.inf, self.cut_off.max_cost
        costs = {part: self.cut_off.cost(part) for part in self.parts if part >= 0}
        orders, least = [math.inf, 0.0], [math.inf, 0.0]
        for level, rest, holding in self.rows:
            inner = self._inner(level)
            order, cost = (1, costs[self.parts[level]]) if inner is None else (orders[inner], least[inner])
            orders.append(min(orders[rest], orders[holding] + order))
            least.append(min(least[rest], least[holding] + cost))
        # A family, the linked list of those still to choose from, the parts so far, and the least that
        # those parts and the later families add.
        pending: list[tuple] = [(self.top, None, (), 0.0, 0.0)]
        while pending:
            family, later, chosen, order, cost = pending.pop()
            if not family or order + orders[family] > max_order or cost + least[family] > max_cost:
                continue
            if family > 1:
                level, rest, holding = self.rows[family - 2]
                pending.append((rest, later, chosen, order, cost))
                inner = self._inner(level)
                if inner is not None:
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

    def listed(self) -> list[frozenset[int]]:
        """The sets within the cut-offs, shortest first."""
        too_many = ModelError(
            f"there are more than {CUT_SET_LIMIT} minimal cut sets; keep those of a low order only"
        )
        if not self.cut_off.min_chance and self.count() > CUT_SET_LIMIT:
            raise too_many
        found = list(islice(self._sets(), CUT_SET_LIMIT + 1))
        if len(found) > CUT_SET_LIMIT:
            raise too_many
        return sorted(found, key=lambda cut: (len(cut), sorted(cut)))

    def _under(self, root: int) -> list[int]:
        """The families under one, each after its own two."""
        found, pending = {0, 1}, [root]
        while pending:
            family = pending.pop()
            if family not in found:
                found.add(family)
                pending += self.rows[family - 2][1:]
        return sorted(found)[2:]

    def completions(self, parts: Sequence[int], work: int) -> tuple[Diagram, dict[int, list[int]]]:
        """For each part, nodes that all fail just when the rest of some minimal cut set with it has failed.

        There is one node for each module that the part lies in, so they are independent. They extend the
        system's own diagram. ``work`` limits the steps.
        """
        owners, members = dict[int, int](), {}
        for root in (len(self.diagram) + 1, *(-part for part in self.parts if part < 0)):
            members[root] = self._under(self.families[root])
            owners |= {self.parts[self.rows[family - 2][0]]: -root for family in members[root]}
        chains, wanted = {}, defaultdict(set)
        for part in parts:
            chains[part] = chain = [part]
            while chain[-1] in owners:
                wanted[-owners[chain[-1]]].add(self._levels[chain[-1]])
                chain.append(owners[chain[-1]])
        builder, found = Builder(work + self._added_work), dict[int, int]()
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
            level, rest, holding = self.rows[family - 2]
            whole[family] = failing(level, whole[holding], whole[rest])
            partial[family] = found = partial[rest].copy()
            for other, node in partial[holding].items():
                found[other] = failing(level, node, found.get(other, 1))
            if level in levels:
                found[level] = whole[holding]
            builder.work.spend(len(found) // 8)
        return partial[families[-1]]
