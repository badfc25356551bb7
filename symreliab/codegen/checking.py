"""Check a formula numerically, over sampled values of its symbols."""

import cmath
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import lambdify
from symreliab.codegen.source import domain_rules, prepare
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.numeric.evaluation import require
from symreliab.symbolic.core.deferred import Deferred
from symreliab.symbolic.core.inputs import as_expression

PRECISE_DIGITS = 17
#: The default numbers of points: for closed forms, for kernels, and for nodes in high precision.
CLOSED_SAMPLES, KERNEL_SAMPLES, PRECISE_NODE_SAMPLES = 200, 30, 5


@dataclass(frozen=True, repr=False)
class FormulaCheck:
    """What ``check_formula`` found. It is true if the check passed.

    Attributes
    ----------
    passed : bool
        Whether the worst error is within the tolerance.
    error : float
        The worst relative error; infinite if the formula has no finite value where the reference has.
    point : dict
        The value of each symbol where the error is worst.
    value, expected : float
        The formula and the reference at that point.
    checked, skipped : int
        The points compared, and those at which the reference has no trustworthy value.
    """

    passed: bool
    error: float
    point: dict[sp.Symbol, float]
    value: float
    expected: float
    checked: int
    skipped: int

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        where = ", ".join(f"{symbol} = {value:.6g}" for symbol, value in self.point.items())
        return (
            f"{'passed' if self.passed else 'FAILED'} at {self.checked} point{'s' * (self.checked != 1)}"
            + (f" ({self.skipped} skipped)" if self.skipped else "")
            + f": worst relative error {self.error:.1e}{' at ' + where if where else ''}"
            + ("" if self.passed else f", where it is {self.value:.12g} and should be {self.expected:.12g}")
        )


def _range_of(symbol: sp.Symbol, given: object) -> tuple[float, float]:
    if given is None:
        low, high = (1.0, 12.0) if symbol.is_integer else (0.1, 10.0)
        if symbol.is_nonpositive:
            return -high, -low
        has_either_sign = symbol.is_real and symbol.is_nonnegative is None
        return (-high if has_either_sign else low), high
    try:
        ends = given if isinstance(given, (tuple, list)) else (given, given)
        low, high = (float(as_expression(end, "an end")) for end in ends)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low <= high < math.inf:
        raise ModelError(
            f"the range of {symbol} must be a number or a finite pair (low, high), got {given!r}"
        )
    for rule in domain_rules(symbol):
        require(np.array([low, high]), rule, f"the range of {symbol}")
    return low, high


def _sampled(symbol: sp.Symbol, low: float, high: float, count: int, generator: np.random.Generator) -> list:
    """One value from each of ``count`` equal parts of the range, on a log scale if it does not reach zero."""
    shares = (generator.permutation(count) + generator.random(count)) / count
    if symbol.is_integer:
        return np.floor(low + (high - low + 1) * shares).tolist()
    if low * np.sign(high) > 0:
        return (low * np.exp(shares * (math.log(abs(high)) - math.log(abs(low))))).tolist()
    return (low + (high - low) * shares).tolist()


def _value(function: Callable, point: Sequence[float], trusted: bool) -> complex:
    """The value, or NaN if there is none or, where it must be ``trusted``, if it comes with a warning."""
    try:
        with collect_errors() as errors:
            value = complex(function(*point))
    except ModelError:
        return math.nan
    if errors and trusted:
        return math.nan
    return value if value.imag else value.real


def _relative_error(value: complex, expected: complex) -> float:
    if value == expected:
        return 0.0
    if not (cmath.isfinite(value) and cmath.isfinite(expected)):
        return math.inf
    # Next to underflow, float64 has no digits to compare.
    return abs(value - expected) / max(abs(expected) or abs(value), 1e-290)


def _default_samples(has_nodes: bool, has_reference: bool) -> int:
    if not has_nodes:
        return CLOSED_SAMPLES
    return KERNEL_SAMPLES if has_reference else PRECISE_NODE_SAMPLES


def _check_options(
    symbols: list[sp.Symbol], ranges: object, samples: object, seed: object, tolerance: object
) -> None:
    names = [symbol.name for symbol in symbols]
    if len(names) > len(set(names)):
        repeated = max(names, key=names.count)
        raise ModelError(f"there are two symbols named {repeated}, with different assumptions; use one")
    if not isinstance(ranges, Mapping) or not set(ranges) <= set(symbols):
        raise ModelError(f"ranges must be a dict whose keys are among the symbols {symbols}, got {ranges!r}")
    for name, number, least in (("samples", samples, 1), ("seed", seed, 0)):
        if isinstance(number, bool) or not isinstance(number, (int, np.integer)) or number < least:
            raise ModelError(f"{name} must be a whole number, at least {least}, got {number!r}")
    if not isinstance(tolerance, Real) or not float(tolerance) >= 0:
        raise ModelError(f"tolerance must be a number, at least zero, got {tolerance!r}")


def check_formula(
    formula: sp.Expr | float,
    reference: sp.Expr | float | None = None,
    *,
    ranges: Mapping[sp.Symbol, float | tuple[float, float]] | None = None,
    samples: int | None = None,
    tolerance: float = 1e-8,
    seed: int = 0,
) -> FormulaCheck:
    r"""Compare a formula with a reference at sampled values of its symbols, and report the worst point.

    .. math:: \text{error} = \max |\text{formula} - \text{reference}| / |\text{reference}|

    Parameters
    ----------
    formula : expression
        What to check.
    reference : expression, optional
        What it should equal, such as the integral that defines it. Closed forms are then computed in
        high precision, and deferred nodes by their kernels. Without a reference, the formula's
        compiled value is compared with its own value in high precision.
    ranges : dict, optional
        For any symbol, a pair (low, high) or one value. The default is 0.1 to 10; 1 to 12 for an
        integer; and both signs for a symbol that is declared only real.
    samples : int, optional
        The number of points: by default 200 for closed forms, 30 with deferred nodes, and 5 where
        those must be computed in high precision.
    tolerance : float
        The largest relative error that passes.
    seed : int
        Chooses the points.

    Examples
    --------
    >>> t, b = sp.symbols("t b", positive=True)
    >>> bool(sr.check_formula(1 / b, sp.Integral(sp.exp(-b * t), (t, 0, sp.oo))))
    True
    """
    formula = as_expression(formula, "formula")
    truth = formula if reference is None else as_expression(reference, "reference")
    symbols = list(sp.ordered(formula.free_symbols | truth.free_symbols))
    ranges = {} if ranges is None else ranges
    formula_has_nodes, truth_has_nodes = (prepare(part).has(Deferred) for part in (formula, truth))
    if samples is None:
        samples = _default_samples(formula_has_nodes or truth_has_nodes, reference is not None)
    _check_options(symbols, ranges, samples, seed, tolerance)

    generator = np.random.default_rng(seed)
    columns = [_sampled(x, *_range_of(x, ranges.get(x)), samples, generator) for x in symbols]
    points = list(dict.fromkeys(zip(*columns, strict=True))) or [()]
    tested = lambdify(
        symbols, formula, digits=None if reference is None or formula_has_nodes else PRECISE_DIGITS
    )
    expected = lambdify(
        symbols, truth, digits=PRECISE_DIGITS if reference is None or not truth_has_nodes else None
    )
    found = []
    for point in points:
        target = _value(expected, point, trusted=True)
        if cmath.isnan(target):
            continue
        value = _value(tested, point, trusted=False)
        # A compiled formula rightly refuses a point at which its own value is complex.
        if reference is not None or not (isinstance(target, complex) and cmath.isnan(value)):
            found.append((_relative_error(value, target), point, value, target))
    if not found:
        raise ModelError("the reference has no trustworthy value at any sampled point; give other ranges")
    error, point, value, target = max(found, key=lambda row: row[0])
    worst = dict(zip(symbols, point, strict=True))
    skipped = len(points) - len(found)
    return FormulaCheck(error <= tolerance, error, worst, value, target, len(found), skipped)  # type: ignore[arg-type]
