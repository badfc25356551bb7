"""Build reduced ordered binary decision diagrams, without recursion and within a limit on the work.

Each node tests one part, and the parts have a fixed order of *levels*. Equal nodes are stored once. Two
diagrams are joined by Bryant's *apply* algorithm, which splits both on their first level and remembers each
pair of nodes that it has combined. The size of the result depends heavily on the order, so several are tried.

References
----------
R. E. Bryant, "Graph-based algorithms for Boolean function manipulation", *IEEE Transactions on Computers*
C-35 (1986), 677-691.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce

from symreliab.numeric.diagrams.probabilities import Diagram
from symreliab.numeric.errors import ModelError
from symreliab.numeric.work import TooMuchWork, WorkCounter

#: The pairs of nodes that one diagram may combine. Each takes a microsecond or two, and 250 bytes.
WORK_LIMIT = 400_000
#: The level of the two terminal nodes, which is below that of every part.
_BOTTOM = 1 << 30


class Builder:
    """Shared nodes that test levels in rising order. Node 0 is failure, and node 1 success."""

    def __init__(self, work: int = WORK_LIMIT) -> None:
        self.rows = [(_BOTTOM, 0, 0), (_BOTTOM, 1, 1)]
        self.nodes: dict[tuple[int, int, int], int] = {}
        self.known: tuple[dict[int, int], dict[int, int]] = {}, {}
        #: The pairs that may still be combined, and the calls of ``combine`` that have ended.
        self.work = WorkCounter(work)
        self.finished = 0

    def row(self, level: int, high: int, low: int) -> int:
        """The one node that has this row."""
        row = (level, high, low)
        node = self.nodes.setdefault(row, len(self.rows))
        if node == len(self.rows):
            self.rows.append(row)
        return node

    def node(self, level: int, high: int, low: int) -> int:
        """The node that goes to ``high`` if the level works, and to ``low`` if not."""
        return high if high == low else self.row(level, high, low)

    def combine(self, a: int, b: int, decisive: int) -> int:
        """The node that works if either does (``decisive`` is 1), or fails if either does (it is 0)."""
        # This is the innermost loop, so it keeps the counter and the tables in local variables.
        rows = self.rows
        nodes = self.nodes
        known = self.known[decisive]
        work_left = self.work.left
        # An item is a pair to combine. Or it is the complemented (negative) level and the key of a pair
        # whose two halves are on top of ``done``.
        pending = [(a, b)]
        done: list[int] = []
        while pending:
            a, b = pending.pop()
            if a < 0:
                low = done.pop()
                node = done[-1]
                if node != low:
                    row = (~a, node, low)
                    node = done[-1] = nodes.setdefault(row, len(rows))
                    if node == len(rows):
                        rows.append(row)
                known[b] = node
                continue
            if a > b:
                a, b = b, a
            if a < 2 or a == b:
                done.append(a if a == decisive else b)
                continue
            key = a << 32 | b
            if key in known:
                done.append(known[key])
                continue
            work_left -= 1
            if work_left < 0:
                raise TooMuchWork
            a_level, a_high, a_low = rows[a]
            b_level, b_high, b_low = rows[b]
            if a_level < b_level:
                pending += (~a_level, key), (a_low, b), (a_high, b)
            elif a_level > b_level:
                pending += (~b_level, key), (a, b_low), (a, b_high)
            else:
                pending += (~a_level, key), (a_low, b_low), (a_high, b_high)
        self.work.left = work_left
        self.finished += 1
        return done[0]

    def threshold(self, needed: int, nodes: Sequence[int]) -> int:
        """The node that works if at least ``needed`` of these do, which is never written as combinations."""
        nodes = sorted(nodes, key=lambda node: -self.rows[node][0])
        if needed in (1, len(nodes)):
            return reduce(lambda a, b: self.combine(a, b, int(needed == 1)), nodes)
        if needed * (len(nodes) - needed + 1) > self.work.left:
            raise TooMuchWork
        # enough[k] is the node that works if at least k of the nodes so far do.
        enough = [1] + [0] * needed
        for count, node in enumerate(nodes, 1):
            level, high, low = self.rows[node]
            for k in range(min(count, needed), max(needed - len(nodes) + count - 1, 0), -1):
                fewer, same = enough[k - 1], enough[k]
                if (high, low) == (1, 0) and level < self.rows[fewer][0] and level < self.rows[same][0]:
                    enough[k] = self.node(level, fewer, same)
                else:
                    enough[k] = self.combine(self.combine(node, fewer, 0), same, 1)
        return enough[-1]

    def any_of(self, paths: list[tuple[int, ...]]) -> int:
        """The node that works if all the levels of one path do. Each path is sorted."""
        # The paths are first merged into a tree of their common beginnings.
        branches: list[dict[int, int]] = [{}]
        ends = set()
        for path in paths:
            place = 0
            for level in path:
                place = branches[place].setdefault(level, len(branches))
                if place == len(branches):
                    branches.append({})
            ends.add(place)
        found = [int(place in ends) for place in range(len(branches))]
        for place in reversed(range(len(branches))):
            for level, child in sorted(branches[place].items(), reverse=True):
                found[place] = self.node(level, self.combine(found[child], found[place], 1), found[place])
        return found[0]

    def used(self, root: int) -> list[int]:
        """The nodes under a root, each after its children."""
        found, pending = {0, 1}, [root]
        while pending:
            node = pending.pop()
            if node not in found:
                found.add(node)
                pending += self.rows[node][1:]
        return sorted(found)[2:]

    def diagram(self, root: int, parts: Sequence[int], before: int = 0) -> Diagram:
        """The rows that the root uses, with each level replaced by its part, to follow ``before`` others."""
        used = self.used(root)
        number = {0: 0, 1: 1} | {node: n for n, node in enumerate(used, before + 2)}
        rows = (self.rows[node] for node in used)
        return tuple((parts[level], number[high], number[low]) for level, high, low in rows)


def pruned(diagram: Diagram, root: int) -> Diagram:
    """The diagram of one node of another, with its modules. A constant gets a row that decides nothing."""
    found, pending = {0, 1}, [root]
    while pending:
        node = pending.pop()
        if node not in found:
            found.add(node)
            part, high, low = diagram[node - 2]
            pending += high, low, max(-part, 0)
    number = {node: n for n, node in enumerate(sorted(found))}
    rows = (diagram[node - 2] for node in number if node > 1)
    return tuple(
        (part if part >= 0 else -number[-part], number[high], number[low]) for part, high, low in rows
    ) or ((0, root, root),)


def in_best_order(
    orders: Sequence[Sequence[int]], build: Callable[[Builder, dict[int, int]], int], work: int
) -> tuple[Builder, int, Sequence[int]]:
    """A builder, the root that ``build`` makes in it given each part's level, and the order that served.

    The order decides the size, so all are tried briefly, and the one that got farthest gets the rest.
    """
    orders = list(dict.fromkeys(map(tuple, orders)))
    builders = {order: Builder(0) for order in orders}
    for share in (work // 100, work // 16, work - work // 100 - work // 16):
        for order in orders:
            builders[order].work.left = share
            builders[order].finished = 0
            try:
                root = build(builders[order], {part: level for level, part in enumerate(order)})
            except TooMuchWork:
                continue
            builders[order].work.left = work
            return builders[order], root, order
        if share == work // 16:
            orders = [max(orders, key=lambda order: builders[order].finished)]
    raise TooMuchWork


@lru_cache(maxsize=64)
def threshold_diagram(needed: int, count: int) -> Diagram:
    """At least ``needed`` of ``count`` parts."""
    builder = Builder(needed * count + count)
    parts = [builder.node(level, 1, 0) for level in range(count)]
    return builder.diagram(builder.threshold(needed, parts), range(count))


@lru_cache(maxsize=64)
def path_diagram(paths: tuple[tuple[int, ...], ...], work: int = WORK_LIMIT) -> Diagram:
    """All the parts of any one path."""
    places = defaultdict(list)
    for path in paths:
        for position, part in enumerate(path):
            places[part].append((position + 0.5) / len(path))
    central = sorted(places, key=lambda part: sum(places[part]) / len(places[part]))

    def build(builder: Builder, level: dict[int, int]) -> int:
        return builder.any_of([tuple(sorted({level[part] for part in path})) for path in paths])

    try:
        builder, root, order = in_best_order([central, list(places), sorted(places)], build, work)
    except TooMuchWork:
        raise ModelError(
            f"the network is too tangled: its decision diagram is past the limit of {work} steps; "
            "group parts with series and parallel first, or raise limit"
        ) from None
    return builder.diagram(root, order)
