"""Undo the effects of rounding in a survival function that is typed with floats.

Floats that are meant to cancel miss each other by about 1e-16. At a breakpoint that would make an atom, which
is even complex under a fractional power. In the tail it would make every moment infinite. So a sum that
cancels down to the rounding of its terms is taken as zero in those places. Exact numbers are never changed.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from symreliab.codegen.stability.expansion import limit_and_rest
from symreliab.symbolic.core.bodies import Body
from symreliab.symbolic.core.breakpoints import kinks_of
from symreliab.symbolic.core.deferred import Deferred, is_abstract
from symreliab.symbolic.core.verification import sampled_values
from symreliab.symbolic.nodes.integrals import jump

#: A sum below this share of its largest term is rounding error. Powers and exponentials magnify that error
#: by their exponents, so this is some thousand units in the last place.
JUMP_TOLERANCE = 5e-13
#: A survival function that misses one or zero by less than this was meant to reach it.
END_TOLERANCE = 1e-13


@lru_cache(maxsize=1024)
def jumps_of(body: Body) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
    """Return each breakpoint of a formula with the drop there, in terms of the body's parameters."""
    (x,), (formula,) = body.variables, body.expressions
    drops = ((point, sp.expand(-jump(formula, x, point))) for point in kinks_of(formula, x))
    return tuple((point, drop) for point, drop in drops if drop != 0)


def _is_rounding_error(expression: sp.Expr, values: dict[sp.Symbol, sp.Expr]) -> bool:
    """Return whether an expression vanishes once each sum that cancels to rounding error is taken as zero."""

    def zero_if_cancelled(total: sp.Expr) -> sp.Expr:
        terms = sp.Tuple(*total.args).xreplace(values)
        if not terms.has(sp.Float):
            return total
        symbols = list(sp.ordered(terms.free_symbols))
        numbers = np.array([list(sampled_values(term, symbols, 3 if symbols else 1)) for term in terms])
        is_cancelled = np.all(abs(numbers.sum(axis=0)) <= JUMP_TOLERANCE * abs(numbers).max(axis=0))
        return sp.S.Zero if is_cancelled and np.isfinite(numbers).all() else total

    with np.errstate(all="ignore"):
        return (
            expression.replace(lambda part: part.is_Add, zero_if_cancelled).xreplace(values).is_zero is True
        )


def rounding_jumps(body: Body, values: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
    """Return the breakpoints at which a formula is continuous for these values, but for their rounding."""
    if not body.expressions[0].has(sp.Piecewise) or is_abstract(body):
        return ()
    given = dict(zip(body.parameters, values, strict=True))
    return tuple(sp.ordered(point for point, drop in jumps_of(body) if _is_rounding_error(drop, given)))


def with_exact_ends(body: Body, values: Sequence[sp.Expr]) -> Body:
    """Rescale a survival function to run from exactly one to exactly zero, if it misses those by rounding."""
    (x,), (formula,) = body.variables, body.expressions
    if not sp.Tuple(*values).has(sp.Float) or not formula.has(sp.Add):
        return body
    if formula.has(sp.Piecewise, Deferred) or is_abstract(formula):
        return body

    def level(far: bool, intended: sp.Expr) -> sp.Expr:
        """Return the formula's limit at one end if it is a sum that rounding has moved, else ``intended``."""
        found = limit_and_rest(formula, x, far)
        if found is None or not found[0].is_Add:
            return intended
        error = found[0].xreplace(dict(zip(body.parameters, values, strict=True))) - intended
        errors = sampled_values(error, list(sp.ordered(error.free_symbols)), 2)
        return found[0] if all(abs(value) < END_TOLERANCE for value in errors) else intended

    start, end = level(False, sp.S.One), level(True, sp.S.Zero)
    return Body(body.variables, body.parameters, ((formula - end) / (start - end),))
