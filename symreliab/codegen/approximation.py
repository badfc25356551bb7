"""Replace any result by polynomial pieces, which run anywhere."""

import math
from collections.abc import Mapping

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import arguments_of, lambdify
from symreliab.codegen.source import domain_rules, prepare
from symreliab.numeric.approximation.refinement import Refinement
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.numeric.evaluation import as_numbers
from symreliab.symbolic.core.breakpoints import cycles_of, kinks_of, peaks_of
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.inputs import as_expression, without_indexed
from symreliab.symbolic.nodes.approximations import Approximation

#: The least tolerance for a closed form, and for what a kernel computes.
FINEST, FINEST_DEFERRED = 1e-14, 1e-11
#: A periodic formula with more periods than this in its range gets no edges at its kinks.
MOST_CUTS = 2000


def _range(symbol: sp.Symbol, ends: object) -> tuple[str, float, float]:
    name = symbol.name
    if symbol.is_integer:
        raise ModelError(
            f"{name} must be continuous, but it is declared an integer; approximate for each value in turn"
        )
    try:
        low, high = (float(as_expression(end, f"the range of {name}")) for end in ends)  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise ModelError(
            f"the range of {name} must be finite numbers (low, high) with low < high, got {ends!r:.60}"
        )
    as_numbers([low, high], f"the range of {name}", domain_rules(symbol))
    return name, low, high


def _tolerance(value: object, name: str, least: float, most: float, reason: str = "") -> float:
    number = as_expression(value, name)
    if not (number.is_number and number.is_real and least <= float(number) < most):
        raise ModelError(f"{name} must be at least {least:g}{reason} and below {most:g}, got {value}")
    return float(number)


def _cuts(expression: sp.Expr, x: sp.Symbol, low: float, high: float) -> list[float]:
    """The kinks and narrow peaks along one axis that stay in place as the other variables move."""
    fixed = (point for point in (*kinks_of(expression, x), *peaks_of(expression, x)) if point.is_number)
    points = [value.real for value in map(complex, fixed) if not value.imag]
    if expression.has(sp.Piecewise, sp.Abs, sp.Mod, sp.frac, sp.floor, sp.ceiling, sp.Min, sp.Max, sp.sign):
        for cycle in cycles_of(expression, x):
            if all(part.is_number for part in cycle) and high - low < MOST_CUTS * cycle[1]:
                start, period = map(float, cycle)
                points += [*start + period * np.arange((low - start) // period, (high - start) / period)]
    return [*map(float, points)]


def approximate(
    expr: sp.Expr | float,
    ranges: Mapping[sp.Symbol, tuple[sp.Expr | float, sp.Expr | float]],
    *,
    tolerance: float = 1e-8,
    absolute_tolerance: float = 0.0,
) -> sp.Expr:
    r"""A result as piecewise Chebyshev series, which compile, and export to C that needs only libm.

    .. math:: |\tilde f(x) - f(x)| \le \varepsilon\,|f(x)| + \varepsilon_0

    The bound is checked at points that the series were not fitted on. Known kinks become edges of pieces.
    Next to an end at which the function is singular, zero or infinite, the pieces run over the logarithm
    of the distance. The approximation refuses a point outside its ranges, and its derivative is that of
    ``expr`` itself.

    Parameters
    ----------
    expr : expression
        What to approximate, with or without deferred nodes.
    ranges : dict
        A pair (low, high) for each of its one to three symbols.
    tolerance : float
        The relative error :math:`\varepsilon`: at least 1e-14 for a closed form, and otherwise 1e-11.
    absolute_tolerance : float
        The error :math:`\varepsilon_0` that is allowed besides. A function that changes sign needs one.

    Examples
    --------
    >>> t = sp.Symbol("t", positive=True)
    >>> count = sr.RenewalProcess(sr.Weibull(shape=3, scale=12)).expected_count(t)
    >>> quick = sr.approximate(count, {t: (0, 120)}, tolerance=1e-9)
    >>> round(float(quick.subs(t, 12)), 7)
    0.6723291
    """
    if not isinstance(ranges, Mapping) or not 1 <= len(ranges) <= 3:
        raise ModelError(f"ranges must map one to three symbols to pairs (low, high), got {ranges!r:.80}")
    expression, symbols = as_expression(expr, "expr"), arguments_of(list(ranges))
    box = [_range(symbol, ends) for symbol, ends in zip(symbols, ranges.values(), strict=True)]
    plain = without_indexed(expression)[0]
    missing = plain.free_symbols - set(symbols)
    if missing:
        raise ModelError(
            f"expr depends on {', '.join(sorted(map(str, missing)))}, which ranges lacks; give each a range"
        )
    plain = prepare(plain)
    least = FINEST_DEFERRED if plain.has(Deferred) else FINEST
    relative = _tolerance(tolerance, "tolerance", least, 1, ", to which this expression can be computed,")
    absolute = _tolerance(absolute_tolerance, "absolute_tolerance", 0, math.inf)
    evaluator = lambdify(list(symbols), expression)

    def function(*points: Array) -> Array:
        with collect_errors() as errors:
            values = np.asarray(evaluator(*points))
        if np.iscomplexobj(values):
            raise ModelError(f"expr must be real to be approximated, got {str(expression)[:80]}")
        worst = max(errors, default=0.0)
        if worst > relative / 2:
            raise ModelError(
                f"cannot reach a tolerance of {relative:g}: expr is only good to {worst:.0e} here"
            )
        return values

    cuts = [_cuts(plain, symbol, low, high) for symbol, (_, low, high) in zip(symbols, box, strict=True)]
    with np.errstate(all="ignore"):
        tree = Refinement(function, box, relative, absolute).tree(cuts)
    return Approximation.of(expression, list(ranges), tree)
