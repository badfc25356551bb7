"""Numerical checks of derived formulas at sample values of their symbols."""

import math
import random
from collections.abc import Iterator, Sequence

import sympy as sp

from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.deferred import Deferred
from symreliab.symbolic.precise import context, value_or_limit


def sample_points(symbols: Sequence[sp.Symbol], count: int) -> Iterator[list[float]]:
    """Repeatable values that obey the symbols' assumptions. A symbol with none is taken as positive."""
    generator = random.Random(1)
    for turn in range(count):
        # The first points lie below one, where probabilities are valid, and the next above it.
        low, high = ((0.15, 0.45), (2.2, 3.9), (0.3, 3.0))[min(turn, 2)]
        point = []
        for symbol in symbols:
            value = math.exp(generator.uniform(math.log(low), math.log(high)))
            value = float(math.ceil(2 * value)) if symbol.is_integer else value
            either = symbol.is_real and symbol.is_nonnegative is None and turn % 2
            point.append(-value if symbol.is_nonpositive or either else value)
        yield point


def sampled_values(expression: sp.Expr, symbols: Sequence[sp.Symbol], count: int) -> Iterator[complex]:
    """Values at the sample points, NaN where there is no trustworthy one."""
    mp = context()
    deferred = expression.has(Deferred)
    for point in sample_points(symbols, count):
        try:
            with collect_errors() as errors, mp.workprec(80):
                if deferred:
                    value = Deferred.compile(symbols, expression)(*point)
                else:
                    value = complex(
                        value_or_limit(expression, dict(zip(symbols, map(mp.mpf, point), strict=True)))
                    )
        except ModelError:
            value = math.nan
        yield math.nan if errors else value


def agrees(formula: sp.Expr, definition: sp.Expr, count: int = 5) -> bool:
    """Whether a formula matches its definition wherever that can be computed, and it can be somewhere."""
    symbols = list(sp.ordered(formula.free_symbols | definition.free_symbols))
    count = count if symbols else 1
    checked = 0
    for value, truth in zip(
        sampled_values(formula, symbols, count), sampled_values(definition, symbols, count), strict=True
    ):
        if truth == truth:
            if not (value == truth or abs(value - truth) <= 1e-7 * min(abs(truth), abs(value)) + 1e-290):
                return False
            checked += 1
    return checked > 0
