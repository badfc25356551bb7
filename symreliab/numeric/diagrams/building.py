"""Build binary decision diagrams, without recursion and within a limit on the work."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce

from symreliab.numeric.diagrams.probabilities import Diagram
from symreliab.numeric.errors import ModelError
from symreliab.numeric.work import TooMuchWork

#: The pairs of nodes that one diagram may combine. Each takes a microsecond or two, and 250 bytes.
WORK_LIMIT = 400_000
_BOTTOM = 1 << 30


class Builder:
    """Shared nodes that test levels in rising order. Node 0 is failure, and node 1 success."""

    def __init__(self, work: int = WORK_LIMIT) -> None:
        self.rows = [(_BOTTOM, 0, 0), (_BOTTOM, 1, 1)]
        self.nodes: dict[tuple[int, int, int], int] = {}
        self.known: tuple[dict[int, int], dict[int, int]] = {}, {}
        #: The pairs that may still be combined, and the calls of ``combine`` that have ended.
        self.work, self.finished = work, 0

    @property
    def spent(self) -> int:
        """The pairs that have been combined."""
        return sum(map(len, self.known))

    def row(self, level: int, high: int, low: int) -> int:
        """The one node that has this row."""
        node = self.nodes.setdefault(row := (level, high, low), len(self.rows))
        if node == len(self.rows):
            self.rows.append(row)
        return node

    def node(self, level: int, high: int, low: int) -> int:
        """The node that goes to ``high`` if the level works, and to ``low`` if not."""
        return high if high == low else self.row(level, high, low)

    def combine(self, a: int, b: int, decisive: int) -> int:
        """The node that works if either does (``decisive`` is 1), or fails if either does (it is 0)."""
        rows, nodes, known, work = self.rows, self.nodes, self.known[decisive], self.work
        # A pair to combine, or the level and key of one whose two halves are on top of ``done``.
        pending, done = [(a, b)], list[int]()
        while pending:
            a, b = pending.pop()
            if a < 0:
                low, node = done.pop(), done[-1]
                if node != low:
                    node = done[-1] = nodes.setdefault(row := (~a, node, low), len(rows))
                    if node == len(rows):
                        rows.append(row)
                known[b] = node
                continue
            if a > b:
                a, b = b, a
            if a < 2 or a == b:
                done.append(a if a == decisive else b)
            elif (key := a << 32 | b) in known:
                done.append(known[key])
            elif (work := work - 1) < 0:
                raise TooMuchWork
            else:
                (first, a_high, a_low), (second, b_high, b_low) = rows[a], rows[b]
                if first < second:
                    pending += (~first, key), (a_low, b), (a_high, b)
                elif first > second:
                    pending += (~second, key), (a, b_low), (a, b_high)
                else:
                    pending += (~first, key), (a_low, b_low), (a_high, b_high)
        self.work, self.finished = work, self.finished + 1
        return done[0]

    def threshold(self, needed: int, nodes: Sequence[int]) -> int:
        """The node that works if at least ``needed`` of these do, which is never written as combinations."""
        nodes = sorted(nodes, key=lambda node: -self.rows[node][0])
        if needed in (1, len(nodes)):
            return reduce(lambda a, b: self.combine(a, b, int(needed == 1)), nodes)
        if needed * (len(nodes) - needed + 1) > self.work:
            raise TooMuchWork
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
        branches: list[dict[int, int]] = [{}]
        ends = set()
        for path in paths:
            place = 0
            for level in path:
                if (place := branches[place].setdefault(level, len(branches))) == len(branches):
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
            if (node := pending.pop()) not in found:
                found.add(node)
                pending += self.rows[node][1:]
        return sorted(found)[2:]

    def is_monotone(self, root: int) -> bool:
        """Whether no level's failure ever helps."""
        rows = (self.rows[node] for node in self.used(root))
        return all(self.combine(high, low, 1) == high for _, high, low in rows)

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
        if (node := pending.pop()) not in found:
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
            builders[order].work, builders[order].finished = share, 0
            try:
                root = build(builders[order], {part: level for level, part in enumerate(order)})
            except TooMuchWork:
                continue
            builders[order].work = work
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
