"""The deferred node that evaluates a system's decision diagram.

Its closed form is the sum of disjoint products along the diagram's paths, if that is short enough to read.
"""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import sympy as sp

from symreliab.numeric.diagrams.probabilities import (
    Diagram,
    choose_scalar,
    complementary,
    diagram_differences,
    evaluate_diagram,
    node_chances,
)
from symreliab.symbolic.core.bodies import Body, Data
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.notation import Notation
from symreliab.symbolic.precise.evaluation import Number, context

#: What a formula may have: rows, different products in one sum, and factors in all.
READABLE_ROWS, READABLE_TERMS, READABLE_FACTORS = 700, 64, 150
EXACT_BITS = 20_000
_PATTERNS = {
    "works": ("System#0", r"\phi #0"),
    "fails": ("SystemFailed#0", r"\bar\phi #0"),
    "density": ("SystemDensity#0", r"-\dot\phi #0"),
    "cumulative_hazard": ("SystemCumulativeHazard#0", r"-\log\phi #0"),
    "hazard": ("SystemHazard#0", r"-\dot\phi/\phi #0"),
}


def _factors(expression: sp.Expr) -> int:
    """How many times symbols occur in an expression."""
    return sum(map(_factors, expression.args)) if expression.args else int(expression.is_Symbol)


def sum_of_paths(
    diagram: Diagram, ups: Sequence[sp.Expr], downs: Sequence[sp.Expr], end: int
) -> sp.Expr | None:
    """The paths to one end as a sum of products, with each module as a factor; None if too long to read."""
    modules = {-part for part, _, _ in diagram if part < 0}
    sums = {
        side: [Counter({sp.S.One: int(side == n)}) for n in (0, 1)] for side in {end, end ^ bool(modules)}
    }
    totals: dict[int, dict[int, sp.Expr]] = {}
    for node, (part, high, low) in enumerate(diagram, 2):
        up, down = (ups[part], downs[part]) if part >= 0 else (totals[-part][1], totals[-part][0])
        for found in sums.values():
            found.append(Counter())
            for factor, child in ((up, high), (down, low)):
                found[node].update({factor * term: count for term, count in found[child].items() if count})
            if len(found[node]) > READABLE_TERMS:
                return None
        if node in modules or node > len(diagram):
            totals[node] = {
                side: sp.Add(*(count * term for term, count in found[node].items()))
                for side, found in sums.items()
            }
            if modules and max(map(_factors, totals[node].values())) > READABLE_FACTORS:
                return None
    return totals[len(diagram) + 1][end]


@lru_cache(maxsize=64)
def _parameters(count: int) -> tuple[sp.Symbol, ...]:
    return tuple(sp.Symbol(f"_p{n}") for n in range(count))


class Decision(Deferred):
    """A system's chance of working or of having failed, or its density, from those of its parts."""

    kernel = staticmethod(evaluate_diagram)

    @classmethod
    def of(cls, diagram: Diagram, kind: str, values: Sequence[sp.Expr | int]) -> sp.Expr:
        """The node for a kind of quantity, with the values that ``evaluate_diagram`` takes."""
        return cls(Body((), _parameters(len(values)), (Data(diagram), Data(kind))), *values)

    def kernel_arguments(self) -> Sequence[object]:
        return [self.body.expressions[0], self.body.expressions[1].content]

    def _layout(self) -> tuple[Diagram, str, int]:
        """The diagram, the kind of quantity, and the number of parts."""
        diagram, kind = (item.content for item in self.body.expressions)
        return diagram, kind, len(self.values) // (3 if kind == "density" else 2)

    def display(self, *_: sp.Basic) -> sp.Expr:
        _, kind, count = self._layout()
        shown = self.values[count : 2 * count] if kind == "fails" else self.values[:count]
        if count > 40:
            shown = (*shown[:3], Notation("...", r"\dots"))
        return self.closed_form(True) or Notation(*_PATTERNS[kind], sp.Tuple(*shown))

    def walked(self, values: Sequence[Number]) -> Number:
        """The value in the arithmetic of these values."""
        diagram, kind, count = self._layout()
        ups, downs = values[:count], values[count : 2 * count]
        if kind != "density":
            return node_chances(diagram, ups, downs, kind == "works")[kind == "works"][-1]
        ups, downs = complementary(ups, downs)
        return diagram_differences(diagram, kind, [*ups, *downs, *values[2 * count :]], choose_scalar)[0][0]

    def precise(self, *values: Number) -> Number:
        with context().extraprec(1100 if self._layout()[1] == "density" else 0):
            return context().mpf(self.walked(values))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        diagram, kind, count = self._layout()
        chances, rates = self.values[: 2 * count], self.values[2 * count :]
        # A part's two chances sum to one, so the first carries the whole derivative.
        slopes = [up.diff(symbol) if up.has(symbol) else sp.S.Zero for up in chances[:count]]

        def density(weights: Sequence[sp.Expr]) -> sp.Expr:
            return Decision.of(diagram, "density", [*chances, *weights]) if any(weights) else sp.S.Zero

        def given(part: int, up: int) -> sp.Expr:
            values = list(self.values)
            values[part::count] = up, 1 - up, 0
            return Decision.of(diagram, kind, values)

        if kind != "density":
            return density(slopes) * (1 if kind == "works" else -1)
        moved = (slope * (given(part, 1) - given(part, 0)) for part, slope in enumerate(slopes) if slope)
        return sp.Add(density([rate.diff(symbol) for rate in rates]), *moved)

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        diagram, kind, count = self._layout()
        if not thorough:
            return None
        if all(value.is_Rational for value in self.values):
            bits = sum(value.q.bit_length() for value in self.values)
            if bits < EXACT_BITS and bits * len(diagram) < 10**7:
                return sp.S(self.walked(self.values))
        if len(diagram) > READABLE_ROWS:
            return None
        # Parts with equal values share their symbols, so that their products merge into powers.
        names: dict[tuple, tuple[sp.Symbol, sp.Symbol]] = {}
        ups, downs = zip(
            *(names.setdefault(self.values[n::count], (sp.Dummy(), sp.Dummy())) for n in range(count)),
            strict=True,
        )
        total = sum_of_paths(diagram, ups, downs, int(kind != "fails"))
        if total is None:
            return None
        if kind == "density":
            slopes = {values: _slope(total, *pair) for values, pair in names.items() if values[2] != 0}
            if None in slopes.values():
                return None
            total = sp.Add(*(values[2] * slope for values, slope in slopes.items()))
        return total.xreplace(
            {name: value for values, pair in names.items() for name, value in zip(pair, values, strict=False)}
        )


def _slope(total: sp.Expr, up: sp.Symbol, down: sp.Symbol) -> sp.Expr | None:
    """The derivative of a sum of paths by one part's chance of working; None if too long to read."""
    slope = total.diff(up) - total.diff(down)
    return sp.expand(slope) if _expanded_terms(slope) < 40 * READABLE_TERMS else None


def _expanded_terms(polynomial: sp.Expr) -> int:
    """A bound on the number of terms once a polynomial is multiplied out."""
    if polynomial.is_Pow:
        return _expanded_terms(polynomial.base) ** int(polynomial.exp)
    parts = [*map(_expanded_terms, polynomial.args)]
    return sum(parts) if polynomial.is_Add else sp.prod(parts)


class LogDecision(Decision):
    """A system's cumulative hazard or hazard from those of its parts, for where its survival underflows."""

    def closed_form(self, thorough: bool) -> sp.Expr | None:
        return None

    def precise(self, *values: Number) -> Number:
        mp = context()
        diagram, kind, count = self._layout()
        ups = [mp.exp(-cumulative) for cumulative in values[:count]]
        downs = [-mp.expm1(-x) for x in values[:count]]
        survival = node_chances(diagram, ups, downs, 1)[1][-1]
        if kind == "cumulative_hazard":
            return -mp.log(survival)
        rates = [up * hazard if up else 0 for up, hazard in zip(ups, values[count:], strict=True)]
        return diagram_differences(diagram, "density", ups + downs + rates, choose_scalar)[0][0] / survival

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        diagram, kind, count = self._layout()
        cumulative, hazards = self.values[:count], self.values[count:]

        def hazard(weights: Sequence[sp.Expr | int], failed: int = -1) -> sp.Expr:
            ages = [sp.oo if part == failed else value for part, value in enumerate(cumulative)]
            return LogDecision.of(diagram, "hazard", [*ages, *weights])

        slopes = [value.diff(symbol) for value in cumulative]
        if kind == "cumulative_hazard":
            return hazard(slopes)
        moved = (
            slope * (1 - hazard([int(n == part) for n in range(count)])) * (hazard(hazards, part) - self)
            for part, slope in enumerate(slopes)
            if slope
        )
        return sp.Add(hazard([value.diff(symbol) for value in hazards]), *moved)
