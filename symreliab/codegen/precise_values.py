"""Values of a formula on arrays from the precise evaluator, for elements that float64 has lost.

Ball arithmetic takes tens of microseconds for a point, or more. Many points along one variable are therefore
read from a table: Chebyshev series for the logarithm of the function, in the logarithm of the variable,
through enclosed values. A piece of the table is used only if its series has converged, and is halved if not.
"""

import logging
import math
import time
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import acb, arb

from symreliab.numeric.arrays import Array, Numbers, flatten, parameter_sets, take
from symreliab.numeric.errors import WARNING_LEVEL, warn_if_inaccurate
from symreliab.numeric.polynomials import chebyshev_interpolant, chebyshev_values
from symreliab.symbolic.core.budget import spend_precise_points
from symreliab.symbolic.precise.ball_functions import Value, as_ball
from symreliab.symbolic.precise.balls import at_precision, from_mpmath
from symreliab.symbolic.precise.evaluation import Enclosure, evaluator_of, usable_number

logger = logging.getLogger(__name__)

#: The bits that are proved for a float64 result.
FLOAT_BITS = 56
#: The points of one piece of a table.
NODE_COUNT = 25
#: A series has converged if its last coefficients are below this. Rounding a logarithm of 700 leaves 1e-13.
TABLE_TOLERANCE = 2e-12
#: The widths of the widest and the narrowest piece, in powers of two of the variable.
WIDEST_PIECE, NARROWEST_PIECE = 8.0, 2.0**-7
#: A piece whose values are all below this is zero, as float64 has hardly any digits there.
NEGLIGIBLE = 1e-305


class Table:
    """A real function of one variable, interpolated piece by piece as its values are asked for."""

    def __init__(self, function: Callable[[float], complex]) -> None:
        self.function = function
        #: For each sign, start and width: the sign of the function and the series, or None if there is none.
        self.pieces: dict[tuple[float, float, float], tuple[float, Array] | None] = {}

    def _fit(self, side: float, start: float, width: float) -> tuple[float, Array] | None:
        interpolant = chebyshev_interpolant(NODE_COUNT)
        points = side * 2.0**start * 2.0 ** (width * (interpolant.nodes + 1) / 2)
        values = np.zeros(NODE_COUNT, complex)
        for position, point in enumerate(points):
            values[position] = self.function(float(point))
            if values[position].imag or not np.isfinite(values[position]):
                return None
        if np.all(abs(values) < NEGLIGIBLE):
            return 0.0, np.zeros(1)
        sign = np.sign(values[0].real)
        if not np.all(sign * values.real >= NEGLIGIBLE):
            return None
        series = interpolant.coefficients(np.log(abs(values)))
        return (sign, series) if abs(series[-4:]).max() < TABLE_TOLERANCE else None

    def __call__(self, x: Array, least_count: int, is_late: Callable[[], bool]) -> Array:
        """Values at the points, or NaN. A piece is fitted only for ``least_count`` points or more."""
        result = np.full(x.shape, np.nan)
        usable = np.flatnonzero((abs(x) > 1e-290) & (abs(x) < 1e290))
        pending = [(usable[x[usable] > 0], 1.0, WIDEST_PIECE), (usable[x[usable] < 0], -1.0, WIDEST_PIECE)]
        while pending:
            index, side, width = pending.pop()
            starts = width * np.floor(np.log2(abs(x[index])) / width)
            for group, (start,) in parameter_sets([starts]):
                if index[group].size < least_count or is_late():
                    continue
                key = side, float(start), width
                if key not in self.pieces:
                    self.pieces[key] = self._fit(*key)
                piece = self.pieces[key]
                if piece is not None:
                    position = 2 * np.log2(abs(x[index[group]]) / 2.0**start) / width - 1
                    result[index[group]] = piece[0] * np.exp(chebyshev_values(piece[1], position))
                elif width > NARROWEST_PIECE:
                    pending.append((index[group], side, width / 2))
        return result


def _exact_argument(x: complex) -> Value:
    return from_mpmath(complex(x) if np.iscomplexobj(x) else float(x.real))


class PreciseFunction:
    """A formula in ball arithmetic, as a function of floats. ``constants`` gives the other symbols."""

    def __init__(
        self, variables: Sequence[sp.Symbol], expression: sp.Expr, constants: dict[sp.Symbol, Value]
    ) -> None:
        self.variables, self.constants = variables, constants
        self.evaluator = evaluator_of(expression)
        #: An argument that equals a constant in float64 is read as that constant, as 0.3 is in t - 0.3.
        self.readings: dict[complex, Value] = {self._rounded(value): value for value in constants.values()}

    @staticmethod
    def _rounded(value: Value) -> float:
        return math.nan if isinstance(value, acb) else float(at_precision(100, lambda: arb(value)))

    def enclose(self, *arguments: complex) -> Enclosure:
        """A ball round the value at one point."""
        values = (self.readings[x] if x and x in self.readings else _exact_argument(x) for x in arguments)
        point = {**dict(zip(self.variables, values, strict=True)), **self.constants}
        return self.evaluator.value_or_limit(point, FLOAT_BITS, for_float=True)

    def proved(self, *arguments: complex) -> complex:
        """The value at one point, or NaN if its digits are not sure."""
        found = self.enclose(*arguments)
        is_sure = found.underflows or found.relative_error <= TABLE_TOLERANCE
        return complex(found.number()) if is_sure else complex(np.nan)

    def reported(self, *arguments: complex) -> complex:
        """The value at one point, with a warning that gives the ball if its digits are not sure."""
        found = self.enclose(*arguments)
        if found.is_finite and not found.underflows and found.relative_error > WARNING_LEVEL:
            ball = as_ball(found.value).str(3, more=True)
            warn_if_inaccurate(
                f"a formula that cancels even in high precision, and is only known to lie in {ball},",
                found.relative_error,
            )
        return complex(found.number())


def _from_tables(
    table_for: Callable[..., Table], values: Sequence[Numbers], least_count: int, is_late: Callable[[], bool]
) -> Array | None:
    """Values along the first vector among flattened arguments, with NaN for those that no table gives."""
    vectors = [position for position, value in enumerate(values) if np.ndim(value)]
    if not vectors or any(map(np.iscomplexobj, values)):
        return None
    along = max(vectors, key=lambda position: np.unique(np.asarray(values[position])[:4096]).size)
    x = np.asarray(values[along], float)
    others = [value for position, value in enumerate(values) if position != along]
    result = np.full(x.size, np.nan)
    if len(vectors) > 1 and max(np.unique(value).size for value in others) * NODE_COUNT > x.size:
        return result  # the points have too little in common
    for index, fixed in parameter_sets(others):
        result[index] = table_for(along, *map(float, fixed))(x[index], least_count, is_late)
    return result


def _table(function: Callable[..., complex], along: int, *fixed: float) -> Table:
    return Table(lambda x: function(*fixed[:along], x, *fixed[along:]))


class PreciseFallback:
    """The fallback of ``lambdify``. It decides elements while its time lasts.

    ``estimates`` are quick methods in float64, for many points that no table serves. Each is accepted only
    if ball arithmetic confirms it on a sample of the points.
    """

    #: Up to this many points are each enclosed.
    FEW_POINTS = 200
    SAMPLE_SIZE = 40
    SECONDS = 8.0

    def __init__(
        self, function: PreciseFunction, estimates: Sequence[Callable[[Sequence[Numbers], int], Array]]
    ) -> None:
        self.function, self.estimates = function, estimates
        self.deadline = time.thread_time() + self.SECONDS

    def _is_late(self) -> bool:
        return time.thread_time() > self.deadline

    def _is_confirmed(self, estimate: Array, arguments: Sequence[Numbers]) -> bool:
        known = np.flatnonzero(np.isfinite(estimate))
        by_size = known[np.argsort(abs(estimate[known]))]
        sample = by_size[np.linspace(0, known.size - 1, min(known.size, self.SAMPLE_SIZE)).astype(int)]
        truths = [self.function.proved(*take(arguments, position)) for position in sample]
        return bool(np.allclose(estimate[sample], truths, rtol=1e-10, atol=1e-290))

    def _fill_many(self, result: Array, values: Sequence[Numbers]) -> None:
        count = len(self.function.variables)

        def table_for(along: int, *fixed: float) -> Table:
            return _table(self.function.proved, along, *fixed)

        found = _from_tables(table_for, values[:count], 2 * NODE_COUNT, self._is_late)
        if found is None:
            return
        result[:] = found
        for method in self.estimates:
            index = np.flatnonzero(np.isnan(result))
            if index.size <= 10 * self.FEW_POINTS or self._is_late():
                return
            estimate = method(take(values, index), index.size)
            if self._is_confirmed(estimate, take(values[:count], index)):
                result[index] = np.where(np.isfinite(estimate), estimate, np.nan)

    def __call__(self, values: Sequence[Numbers], size: int) -> tuple[Array, Array]:
        logger.debug("recomputing %d elements of %s precisely", size, self.function.evaluator.expression)
        result = np.full(size, complex(np.nan))
        if size > self.FEW_POINTS and not self.function.evaluator.has_nodes:
            self._fill_many(result, values)
        is_decided = ~np.isnan(result)
        known: dict[tuple, complex] = {}
        for position in np.flatnonzero(~is_decided):
            point = tuple(take(values[: len(self.function.variables)], position))
            if point not in known:
                if self._is_late():
                    break
                known[point] = self.function.reported(*point)
            result[position], is_decided[position] = known[point], True
        return result, is_decided


class InKernel:
    """A sum that cancels in every float64 form that was found, as a function that a kernel can call.

    Kernels ask for many points along their own variable, again and again, so its tables are kept.
    """

    def __init__(self, variables: tuple[sp.Symbol, ...], expression: sp.Expr) -> None:
        self.function = PreciseFunction(variables, expression, {})
        self.table_for = lru_cache(maxsize=16)(lambda *key: _table(self._at, *key))

    def _at(self, *point: complex) -> complex:
        spend_precise_points(1)
        return complex(usable_number(self.function.enclose(*point)))

    def __call__(self, *arguments: Numbers) -> Array:
        shape, values = flatten(*arguments)
        has_one_variable = sum(map(np.ndim, values)) == 1
        found = _from_tables(self.table_for, values, 4 if has_one_variable else NODE_COUNT, lambda: False)
        result = np.full(math.prod(shape), np.nan if found is None else found, complex)
        for position in np.flatnonzero(np.isnan(result)):
            result[position] = self._at(*take(values, position))
        if not any(map(np.iscomplexobj, values)):
            result = np.where(result.imag, np.nan, result.real)
        return result.reshape(shape)
