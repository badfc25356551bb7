"""Numerical checks that an expression does approach what a derivation claims.

The expression is evaluated on a *ladder* of ever larger values of w, whose points are its *rungs*. The claim
holds if what the terms leave out, as a share of the last term, tends to zero along it. Several starting
points are tried, since where the asymptotic regime begins depends on the unit of time.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile

import numpy as np
import sympy as sp

from symreliab.numeric.arrays import Array
from symreliab.symbolic.asymptotics.regions import Point, Region, noise_of, value_at
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.precise.evaluation import Number, context

#: An error below this share of the last term, at three values in a row, confirms the terms.
SMALL = 1e-5
#: An error that only falls like a logarithm never gets that small, so this many falls in a row also do.
STEADY_FALLS = 6
#: An error that changes by less than this share from one value to the next has levelled off.
LEVEL_CHANGE = 0.03
#: Errors that shrink by at least this factor at each step may be extrapolated.
FAST_FALL = 0.5
#: Logarithms of w over its first value. The steps are irrational, so that they miss every period.
_LADDER = np.concatenate([1.4573 * np.arange(24), 35 * 1.27 ** np.arange(12)])
_NODE_RUNGS = 27
#: A value may underflow, or cancel past all precision, within a few steps of the usual length.
_SHORT_STEP = 0.29
_DEEPEST_TAIL = 400


def _rungs(ladder: Array, w: sp.Symbol, point: Point, whole: bool) -> Iterator[Point]:
    for value in np.unique(np.ceil(ladder)) if whole else ladder:
        yield {**point, w: sp.Float(value)}


def _extrapolated(before: Number, previous: Number, error: Number) -> Number:
    """Where three errors are heading, by Aitken's rule, if they fall geometrically; else the last of them.

    An error of c / w + d shows its constant d in this way long before c / w is small, and a kernel's values
    at a large w are expensive.
    """
    if before and previous and 0 < previous / before < FAST_FALL and 0 < error / previous < FAST_FALL:
        return error - (error - previous) ** 2 / (error - 2 * previous + before)
    return error


def _tends_to_zero(errors: Iterable[Number]) -> bool | None:
    """Whether errors become small and stay so, or fall steadily until rounding or overflow ends them.

    It is None if they end too soon to tell.
    """
    mp = context()
    small = falls = gaps = 0
    before = previous = mp.nan
    has_fallen = False
    for error in errors:
        if mp.isnan(error):
            gaps += 1
            has_begun = not mp.isnan(previous)
            if gaps >= (2 if has_begun else 8):
                break
            continue
        if min(abs(error), abs(_extrapolated(before, previous, error))) < SMALL:
            small += 1
        else:
            small = 0
        if small == 3:
            return True
        ratio = error / previous if previous else mp.nan
        if 0 < ratio < 1 - LEVEL_CHANGE:
            falls += 1
        else:
            falls = 0
        if falls >= STEADY_FALLS:
            has_fallen = True
        elif 1 - LEVEL_CHANGE <= ratio < 1 + LEVEL_CHANGE:
            has_fallen = False
        before, previous = previous, error
    if has_fallen or (small > 0 and falls > 1):
        return True
    if falls:
        return None
    return False


def _errors(expression: sp.Expr, terms: Sequence[sp.Expr], rungs: Iterable[Point]) -> Iterator[Number]:
    """What the terms leave out, as a share of the last of them."""
    mp = context()
    noise = 10 * max(noise_of(part) for part in (expression, *terms))
    before = previous = mp.nan
    for point in rungs:
        with mp.workprec(200):
            value = value_at(expression, point)
            values = [value_at(term, point) for term in terms]
            rest, last = value - mp.fsum(values), abs(values[-1])
        if not (mp.isfinite(rest) and last) or (abs(values[0]) < 1e-300 and not value):
            yield mp.nan
        elif abs(rest) > noise * abs(value):
            before, previous = previous, rest / last
            yield previous
        elif noise * abs(value) > SMALL * last and 0.8 < previous / before < 1.25:
            return  # the error had stopped falling before rounding hid it
        else:
            yield mp.zero


def _shares_of_peak(values: Iterable[Number]) -> Iterator[Number]:
    """Each value as a share of the largest so far, for a claim that the values tend to zero."""
    mp = context()
    peak, zeros = mp.zero, 0
    for value in values:
        if mp.isfinite(value):
            peak = max(peak, abs(value))
        if mp.isfinite(value) and peak:
            yield value / peak
        elif value == 0:  # it may not have begun
            zeros += 1
        else:
            yield mp.nan
    if zeros and not peak:
        yield from [mp.zero] * 3


def _starts(terms: Sequence[sp.Expr], w: sp.Symbol, point: Point) -> Iterator[float]:
    """Where to begin: about where the terms start to fall, which depends on the unit of time."""
    if len(terms) > 1:
        ratios = (
            (start, abs(value_at(terms[-1] / terms[-2], {**point, w: sp.Float(start)})))
            for start in np.logspace(15, -15, 31) * 1.37
        )
        yield next((start for start, ratio in ratios if not ratio < 0.3), 1.37)
    yield from (1.37, 1.37e-12, 1.37e12)


def _tails(expression: sp.Expr, w: sp.Symbol) -> list[list[sp.Expr]]:
    """Two lists of the exponents that make 1 - erf(x) and its like expensive: all of them, and then none."""
    functions = [part for part in expression.atoms(sp.erf, sp.erfc, sp.lowergamma) if part.has(w)]
    found = [part.args[1] if isinstance(part, sp.lowergamma) else part.args[0] ** 2 for part in functions]
    return [found, []] if found else [[]]


def approaches(
    expression: sp.Expr, terms: Sequence[sp.Expr], w: sp.Symbol, region: Region, whole: bool = False
) -> bool:
    """Whether, at a typical point of the region, the error of the terms falls below the last of them.

    No terms claim the limit zero, and one that is infinite claims that limit. ``whole`` keeps w an integer.
    """

    def errors(point: Point, ladder: Array, tails: list[sp.Expr]) -> Iterator[Number]:
        rungs = takewhile(
            lambda rung: not any(abs(value_at(tail, rung)) > _DEEPEST_TAIL for tail in tails),
            _rungs(ladder, w, point, whole),
        )
        if terms and not terms[0].is_infinite:
            return _errors(expression, terms, rungs)
        values = (value_at(expression, rung) for rung in rungs)
        if not terms:
            return _shares_of_peak(values)
        side = int(sp.sign(terms[0]))
        return _shares_of_peak(1 / value if side * value > 0 else context().nan for value in values)

    def holds(point: Point, start: float, tails: list[sp.Expr]) -> bool:
        steps = _LADDER[:_NODE_RUNGS] if expression.has(Deferred) else _LADDER
        verdict = _tends_to_zero(errors(point, start * np.exp(steps), tails))
        if verdict is None:
            verdict = _tends_to_zero(errors(point, start * np.exp(_SHORT_STEP * steps), tails))
        return bool(verdict)

    symbols = sp.Tuple(*sp.Tuple(expression, *terms).free_symbols - {w})
    # A point may lie outside the model's domain, as a probability above one does.
    count = 1
    if symbols:
        count = 2 if expression.has(Deferred) else 6
    return any(
        holds(point, start, tails)
        for tails in _tails(expression, w)
        for point in region.points(symbols, count)
        for start in _starts(terms, w, point)
    )
