"""The series of a large chain or diagram, by running its own algorithm on truncated power series.

Those algorithms subtract nothing, so the first few terms of each value give as many of the result. They do
thousands of operations, for which the lazy ``Series``, with SymPy coefficients and a numerical test of each
sum, is far too slow. So this second type has whole powers only, a fixed length, and FLINT's coefficients.
"""

from collections.abc import Callable, Iterator, Sequence

import sympy as sp

from symreliab.symbolic.asymptotics.expander import Expander, any_node, series_of
from symreliab.symbolic.asymptotics.regions import NoSeries
from symreliab.symbolic.asymptotics.series import Series, Term, power_of_w
from symreliab.symbolic.core.floats import exact
from symreliab.symbolic.formulas.algebra.rational_functions import Field, Ratio, TooLarge
from symreliab.symbolic.nodes.diagrams import Decision

LENGTHS = (1, 2, 4, 8, 16)
WORK = 60_000_000
#: The order of a series that is exactly zero.
_NEVER = 10**9


class Truncated:
    """The known coefficients of (1 / w)**order and of the next powers. The first is not zero."""

    def __init__(self, order: int, coefficients: Sequence[Ratio]) -> None:
        zeros = next((n for n, coefficient in enumerate(coefficients) if coefficient), len(coefficients))
        self.order, self.coefficients = order + zeros, coefficients[zeros:]

    def __add__(self, other: "Truncated | int") -> "Truncated":
        if isinstance(other, int):  # the zero that a sum starts from
            return self
        first, second = sorted((self, other), key=lambda series: series.order)
        shift = second.order - first.order
        pairs = zip(first.coefficients[shift:], second.coefficients, strict=False)
        return Truncated(first.order, [*first.coefficients[:shift], *(a + b for a, b in pairs)])

    __radd__ = __add__

    def __mul__(self, other: "Truncated | int") -> "Truncated":
        if isinstance(other, int):  # an end of a diagram
            return self if other else Truncated(_NEVER, [])
        a, b = self.coefficients, other.coefficients
        products = [sum((a[k] * b[n - k] for k in range(n)), a[n] * b[0]) for n in range(min(len(a), len(b)))]
        return Truncated(self.order + other.order, products)

    def __truediv__(self, other: "Truncated") -> "Truncated":
        below = other.coefficients
        if not below:
            raise NoSeries("a state is left at a rate that cancels")
        quotient: list[Ratio] = []
        for n, above in enumerate(self.coefficients[: len(below)]):
            quotient.append(sum((-quotient[k] * below[n - k] for k in range(n)), above) / below[0])
        return Truncated(self.order - other.order, quotient)


def _first_terms(series: Series, length: int, w: sp.Symbol) -> tuple[int, list[sp.Expr]]:
    """The order of a series in whole powers of 1 / w, and its first coefficients."""
    order = _NEVER
    coefficients: list[sp.Expr] = []
    for coefficient, scale in series:
        power = -dict(scale).get(1, sp.S.Zero)
        if any(key != 1 for key, _ in scale) or not power.is_Integer or coefficient.has(w):
            raise NoSeries("its values have no series in whole powers")
        if not coefficients and coefficient != 0:
            order = int(power)
        coefficients += [sp.S.Zero] * (min(int(power) - order, length) - len(coefficients))
        if len(coefficients) >= length or coefficient is sp.nan:
            return order, coefficients
        if order != _NEVER:
            coefficients.append(exact(coefficient))
        if len(coefficients) == length:
            break
    if coefficients:
        coefficients += [sp.S.Zero] * (length - len(coefficients))
    return order, coefficients


def by_arithmetic(
    compute: Callable[[list[Truncated]], Truncated], values: Sequence[sp.Expr], expand: Expander
) -> Series:
    """The series of what ``compute`` makes of some values by sums, products and quotients."""

    def terms() -> Iterator[Term]:
        given = -_NEVER
        for length in LENGTHS:
            heads = {value: _first_terms(expand(value), length, expand.w) for value in dict.fromkeys(values)}
            field = Field([x for _, row in heads.values() for x in row], work=WORK)
            try:
                known = {value: Truncated(order, [*map(field, row)]) for value, (order, row) in heads.items()}
                result = compute([known[value] for value in values])
            except TooLarge:
                raise NoSeries("the coefficients are too large to find exactly") from None
            if result.order > _NEVER / 2:
                return
            for power, coefficient in enumerate(result.coefficients, result.order):
                if power > given:
                    given = power
                    yield Term(coefficient.expression(), power_of_w(-power))
        raise NoSeries(f"so large a model has at most {LENGTHS[-1]} terms")

    return Series(expand, terms())


@series_of.register
def _decision(node: Decision, expand: Expander) -> Series:
    if node.body.expressions[1].content not in ("works", "fails"):
        return any_node(node, expand)
    return expand.first_of(
        lambda: by_arithmetic(node.walked, node.values, expand), lambda: any_node(node, expand)
    )
