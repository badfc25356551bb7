"""Undo the rounding of floats that would move a rational transform's pole or zero away from s = 0.

Each sum is expanded in a Laurent series at zero. Leading coefficients that are only the rounding error of
the terms are subtracted, so that they cancel exactly.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np
import sympy as sp

from symreliab.symbolic.core.floats import exact
from symreliab.symbolic.core.verification import sampled_values

#: The most leading coefficients that may cancel.
CANCELLATION_LIMIT = 8
#: A sum below this share of its largest term is rounding error, about a hundred units in the last place.
ROUNDING = 2e-14


def _laurent(function: sp.Expr, s: sp.Symbol) -> tuple[int, Iterator[sp.Expr]]:
    """Return the lowest power of s in the series at zero, and the coefficients from there on."""
    top, bottom = (sp.Poly(part, s).all_coeffs()[::-1] for part in sp.fraction(sp.together(function)))
    skips = [next(n for n, value in enumerate(part) if value != 0) for part in (top, bottom)]
    top, bottom = top[skips[0] :], bottom[skips[1] :]

    def coefficients() -> Iterator[sp.Expr]:
        found: list[sp.Expr] = []
        for n in count():
            earlier = sum(a * b for a, b in zip(bottom[1:], reversed(found), strict=False))
            found.append(((top[n] if n < len(top) else 0) - earlier) / bottom[0])
            yield found[-1]

    return skips[0] - skips[1], coefficients()


def _cancels(parts: list[sp.Expr]) -> bool:
    """Return whether a sum is no more than the rounding error of its terms, at sample points."""
    terms = [term for part in parts for term in sp.Add.make_args(part)]
    symbols = list(sp.ordered(sp.Tuple(*terms).free_symbols))
    values = np.array([[*sampled_values(term, symbols, 4)] if symbols else [complex(term)] for term in terms])
    return bool(np.all(abs(values.sum(axis=0)) <= ROUNDING * abs(values).max(axis=0)))


def without_rounding(function: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """Replace floats by fractions, so that the sums which nearly cancel at s = 0 do so exactly.

    Otherwise the rounding in 1 - f(s) would move the pole at zero, and with it the steady state.
    """

    def cancel_exactly(total: sp.Expr) -> sp.Expr:
        series = [_laurent(part, s) for part in total.args]
        lowest = min(order for order, _ in series)
        for power in range(lowest, lowest + CANCELLATION_LIMIT):
            parts = [next(coefficients) for order, coefficients in series if order <= power]
            if parts and not _cancels(parts):
                break
            total -= sp.Add(*parts) * s**power
        return total

    if not (function.has(sp.Float) and function.is_rational_function(s)):
        return exact(function)
    return exact(function).replace(lambda part: part.is_Add and part.has(s), cancel_exactly)
