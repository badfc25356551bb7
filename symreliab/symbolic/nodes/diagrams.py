"""Binary decision diagrams of coherent systems, and the deferred node that evaluates them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import sympy as sp

from symreliab.numeric.diagrams import Diagram, decide, walk_diagram
from symreliab.numeric.errors import ModelError
from symreliab.symbolic.core.bodies import Body, Data
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.precise.evaluation import Number, context

WORK_LIMIT = 1_000_000
CUT_SET_LIMIT = 200_000


class _TooMuchWork(Exception):
    pass


class _Builder:
    def __init__(self, work: int = WORK_LIMIT) -> None:
        self.rows: list[tuple[int, int, int]] = []
        self.nodes: dict[tuple[int, int, int], int] = {}
        self.unions: dict[tuple[int, int], int] = {}
        self.work = work

    def node(self, level: int, high: int, low: int) -> int:
        if high == low:
            return high
        if (row := (level, high, low)) not in self.nodes:
            self.rows.append(row)
            self.nodes[row] = len(self.rows) + 1
        return self.nodes[row]

    def union(self, a: int, b: int) -> int:
        a, b = min(a, b), max(a, b)
        if a < 2 or a == b:
            return 1 if a == 1 else b
        if (a, b) not in self.unions:
            if len(self.unions) > self.work:
                raise _TooMuchWork
            first, second = self.rows[a - 2], self.rows[b - 2]
            level = min(first[0], second[0])
            (a_high, a_low), (b_high, b_low) = (
                first[1:] if first[0] == level else (a, a),
                second[1:] if second[0] == level else (b, b),
            )
            self.unions[a, b] = self.node(level, self.union(a_high, b_high), self.union(a_low, b_low))
        return self.unions[a, b]

    def any_of(self, paths: list[tuple[int, ...]], depth: int = 0) -> int:
        """The node for sorted paths that share their first ``depth`` levels, which are taken to work."""
        groups = defaultdict(list)
        for path in paths:
            if len(path) == depth:
                return 1
            groups[path[depth]].append(path)
        result = 0
        for level in sorted(groups, reverse=True):
            result = self.node(level, self.union(self.any_of(groups[level], depth + 1), result), result)
        return result

    def diagram(self, root: int, parts: Sequence[int]) -> Diagram:
        """The rows that the root uses, with each level replaced by its part."""
        used = {root}
        for node in range(root, 1, -1):
            used |= set(self.rows[node - 2][1:]) if node in used else set()
        number = {node: n for n, node in enumerate(sorted(used | {0, 1}))}
        return tuple(
            (parts[level], number[high], number[low])
            for level, high, low in (self.rows[node - 2] for node in number if node > 1)
        )


@lru_cache(maxsize=64)
def threshold_diagram(needed: int, count: int) -> Diagram:
    """At least ``needed`` of ``count`` parts."""
    builder, row = _Builder(), [1] + [0] * needed
    for level in reversed(range(count)):
        row = [1] + [builder.node(level, row[k - 1], row[k]) for k in range(1, needed + 1)]
    return builder.diagram(row[-1], range(count))


@lru_cache(maxsize=64)
def path_diagram(paths: tuple[tuple[int, ...], ...]) -> Diagram:
    """All the parts of any one path. The order of the parts decides the size, so several are tried."""
    places = defaultdict(list)
    for path in paths:
        for position, part in enumerate(path):
            places[part].append((position + 0.5) / len(path))
    orders = [
        sorted(places, key=lambda part: sum(places[part]) / len(places[part])),
        list(places),
        sorted(places),
    ]
    for work in (WORK_LIMIT // 50, WORK_LIMIT // 8, WORK_LIMIT):
        for order in orders:
            level, builder = {part: n for n, part in enumerate(order)}, _Builder(work)
            try:
                return builder.diagram(
                    builder.any_of([tuple(sorted({level[part] for part in path})) for path in paths]), order
                )
            except (_TooMuchWork, RecursionError):
                continue
    raise ModelError(
        "the network is too tangled for a decision diagram; group parts with series and parallel first"
    )


def minimal_cuts(diagram: Diagram) -> list[frozenset[int]]:
    """The smallest sets of parts whose failure fails the system."""
    cuts: list[set[frozenset[int]]] = [{frozenset()}, set()]
    for part, high, low in diagram:
        # In a coherent system, a minimal cut of the low branch that cuts the high one is minimal there too.
        cuts.append(cuts[high] | {cut | {part} for cut in cuts[low] - cuts[high]})
        if len(cuts[-1]) > CUT_SET_LIMIT:
            raise ModelError(f"there are more than {CUT_SET_LIMIT} minimal cut sets")
    return list(cuts[-1])


def expansion(
    diagram: Diagram, ups: Sequence[sp.Expr], downs: Sequence[sp.Expr], root: int, limit: int
) -> Counter | None:
    """The paths to one end as counts of products of their factors, or None past ``limit`` different ones."""
    sums: list[Counter] = [Counter({sp.S.One: int(root == 0)}), Counter({sp.S.One: int(root == 1)})]
    for part, high, low in diagram:
        total: Counter = Counter()
        for factor, child in ((ups[part], high), (downs[part], low)):
            total.update({factor * term: count for term, count in sums[child].items() if count})
        if len(total) > limit:
            return None
        sums.append(total)
    return sums[-1]


class Decision(Deferred):
    """A system's chance of working or of having failed, or its density, from those of its parts."""

    kernel = staticmethod(decide)

    @classmethod
    def of(cls, diagram: Diagram, kind: str, values: Sequence[Any]) -> sp.Expr:
        parameters = tuple(sp.Symbol(f"_p{n}") for n in range(len(values)))
        return cls(Body((), parameters, (Data(diagram), Data(kind))), *values)

    def kernel_arguments(self) -> Sequence[Any]:
        return [self.body.expressions[0], self.body.expressions[1].content]

    def _layout(self) -> tuple[Diagram, str, int]:
        diagram, kind = (item.content for item in self.body.expressions)
        return diagram, kind, len(self.values) // (3 if kind == "density" else 2)

    def display(self, *_: Any) -> sp.Expr:
        _, kind, count = self._layout()
        patterns = {
            "works": ("System#0", r"\phi #0"),
            "fails": ("SystemFailed#0", r"\bar\phi #0"),
            "density": ("SystemDensity#0", r"-\dot\phi #0"),
        }
        return self.closed_form(True) or Notation(*patterns[kind], sp.Tuple(*self.values[:count]))

    def precise(self, *values: Number) -> Number:
        return context().mpf(walk_diagram(*self._layout()[:2], values, lambda test, a, b: a if test else b))

    def partial(self, symbol: sp.Symbol) -> sp.Expr:
        diagram, kind, count = self._layout()
        group, part = divmod(self.values.index(symbol), count)
        if group == 1:  # a part's two chances sum to one, so the first carries the whole derivative
            return sp.S.Zero
        if kind != "density" or group == 2:
            importance = Decision.of(
                diagram, "density", [*self.values[: 2 * count], *(int(n == part) for n in range(count))]
            )
            return -importance if kind == "fails" else importance
        up, down, density = self.values[part::count]
        return self.xreplace({up: 1, down: 0, density: 0}) - self.xreplace({up: 0, down: 1, density: 0})

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        if not thorough or len(self._layout()[0]) > 700:
            return None
        diagram, kind, count = self._layout()
        names: dict[tuple, tuple[sp.Symbol, sp.Symbol]] = {}
        ups, downs = zip(
            *(names.setdefault(self.values[n::count], (sp.Dummy(), sp.Dummy())) for n in range(count)),
            strict=True,
        )
        if (terms := expansion(diagram, ups, downs, int(kind != "fails"), 64)) is None:
            return None
        total = sp.Add(*(number * term for term, number in terms.items()))
        if kind == "density":
            total = sp.Add(
                *(
                    values[2] * sp.expand(total.diff(up) - total.diff(down))
                    for values, (up, down) in names.items()
                )
            )
        return total.xreplace(
            {name: value for values, pair in names.items() for name, value in zip(pair, values, strict=False)}
        )
