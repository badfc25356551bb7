"""Run a generated formula: check and broadcast its arguments, and recompute the elements that lost digits.

The first pass is in float64, and leaves NaN for each element whose digits are in doubt. Those elements, and
those that overflowed, go to a fallback. For ``lambdify`` that is ball arithmetic. Exported Python has only
float64, and warns where that is not enough.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array, Function, Numbers, filled, flatten, take
from symreliab.numeric.checks import NEAR_UNDERFLOW, loss_limit
from symreliab.numeric.errors import WARNING_LEVEL, ModelError, warn_if_inaccurate
from symreliab.numeric.singular_points import from_above_zero, from_neighbours, in_complex_arithmetic

#: Temporaries of this size stay in the processor's cache.
BLOCK_SIZE = 65536
#: The relative error that an element may have without being recomputed.
TOLERANCE = 1e-10
#: Up to this size, the error of every element is bounded. A longer array is first tried on a sample.
SHORT_ARRAY_SIZE = 2048
SAMPLE_SIZE = 256
#: A sampled error above this suggests that its neighbours, which were not sampled, may pass the tolerance.
SAMPLE_TOLERANCE = 1e-11

DOMAIN_TESTS: dict[str, Function] = {
    "positive": lambda value: value > 0,
    "at least zero": lambda value: value >= 0,
    "at most zero": lambda value: value <= 0,
    "an integer": lambda value: value == np.floor(value),
}

#: The position of a result, or a list of layouts, or a matrix's shape and entries.
Layout: TypeAlias = int | list | dict
#: Takes flattened arguments and their size. Gives their values, and which of those it has decided.
Fallback: TypeAlias = Callable[[Sequence[Numbers], int], tuple[Array, Array]]


class Formula(NamedTuple):
    """A generated function, and what is known about it."""

    #: The values in float64, with NaN where one of its checked operations fails.
    function: Function
    #: Whether it is a closed form, and so elementwise and cheap.
    is_closed: bool
    #: The values with bounds on their errors. A formula that cannot lose digits needs none.
    bounded: Function | None = None
    #: Whether the formula holds an infinity, so that an infinite value need not be an overflow.
    states_infinity: bool = False
    #: Whether it has no jumps or corners, so that values may be interpolated.
    is_smooth: bool = False
    #: Whether it is one less a kernel's value, and so is NaN where that is too near to one.
    is_complement: bool = False


def require(value: Numbers, rule: str, name: str) -> Numbers:
    """The value, if every element obeys the rule."""
    holds = DOMAIN_TESTS[rule](np.real(value))
    if not (holds.all() if isinstance(holds, np.ndarray) else holds):
        raise ModelError(f"{name} must be {rule}, got {np.extract(~np.asarray(holds), value)[0]}")
    return value


def as_numbers(value: object, name: str, rules: Sequence[str] = ()) -> Array:
    """An argument as a float or complex array that obeys the rules and holds no NaN."""
    if isinstance(value, np.ndarray) and np.any(getattr(value, "mask", False)):
        raise ModelError(
            f"{name} has masked entries; leave them out, for example with its compressed() method"
        )
    try:
        array = np.asarray(value)
        if array.dtype.kind in "USMm" or value is None:  # text, dates and durations
            raise TypeError
        array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be a number or an array of numbers, got {value!r:.60}") from None
    except OverflowError:
        raise ModelError(f"{name} is too large for a float; use a larger unit, or sr.substitute") from None
    least = array.min(initial=np.inf)  # one pass over a long array finds a NaN, and settles the usual rules
    if np.isnan(least):
        raise ModelError(f"{name} must be a number, got nan")
    for rule in rules:
        require(least if rule in ("positive", "at least zero") else array, rule, name)
    return array


def within(tolerance: float, bounded: Function) -> Function:
    """A function that gives the values of a bounded one, with NaN where their error passes a tolerance."""

    def accurate_values(*values: Numbers) -> Array:
        value, error = bounded(*values)
        return np.where(error <= tolerance * abs(value) + NEAR_UNDERFLOW, value, np.nan)

    return accurate_values


def run_in_blocks(functions: Sequence[Function], values: Sequence[Numbers], size: int) -> Array:
    """Apply elementwise functions a block at a time: one to each block, or the same one to all."""
    first = functions[0](*take(values, slice(BLOCK_SIZE)))
    result = np.empty(size, np.result_type(float, first))
    result[:BLOCK_SIZE] = first
    for start in range(BLOCK_SIZE, size, BLOCK_SIZE):
        block = slice(start, start + BLOCK_SIZE)
        function = functions[start // BLOCK_SIZE % len(functions)]
        result[block] = function(*take(values, block))
    return result


def functions_for_blocks(formula: Formula, values: Sequence[Numbers], size: int) -> list[Function]:
    """The bounded form of a closed formula for each block that may need it, and else the quick one."""
    if formula.bounded is None or any(map(np.iscomplexobj, values)):
        return [formula.function]
    careful = within(TOLERANCE, formula.bounded)
    if size <= SHORT_ARRAY_SIZE:
        return [careful]
    blocks = math.ceil(size / BLOCK_SIZE)
    sample = np.linspace(0, size - 1, max(SAMPLE_SIZE, 16 * blocks)).astype(int)
    doubtful = np.isnan(within(SAMPLE_TOLERANCE, formula.bounded)(*take(values, sample)))
    doubtful_blocks = set((sample[filled(doubtful, sample.shape)] // BLOCK_SIZE).tolist())
    return [careful if block in doubtful_blocks else formula.function for block in range(blocks)]


def first_values(formula: Formula, values: Sequence[Numbers], size: int) -> Array:
    """The formula in float64, before any element is recomputed."""
    try:
        if formula.is_closed:
            return run_in_blocks(functions_for_blocks(formula, values, size), values, size)
        return np.array(filled(formula.function(*values), (size,))) * 1.0
    except TypeError:  # some special functions take only real arguments
        if not any(map(np.iscomplexobj, values)):
            raise
        return np.full(size, complex(np.nan))


def overflows(formula: Formula, values: Sequence[Numbers], or_divides: bool = False) -> bool:
    """Whether a step of the formula overflows or, if asked, divides by zero."""
    try:
        with np.errstate(over="raise", divide="raise" if or_divides else "ignore"):
            formula.function(*values)
    except FloatingPointError:
        return True
    return False


def suspect_elements(result: Array, formula: Formula, values: Sequence[Numbers]) -> Array:
    """The index of the elements that are NaN, or that are infinite without the formula saying so."""
    infinite = np.flatnonzero(np.isinf(result))
    if formula.is_closed and infinite.size:
        is_meant = formula.states_infinity and not overflows(formula, take(values, infinite), or_divides=True)
        if not is_meant:
            return np.flatnonzero(~np.isfinite(result))
    return np.flatnonzero(np.isnan(result))


def by_method(method: Function, function: Function, values: Sequence[Numbers], size: int) -> Array:
    """The values that one of the methods of ``singular_points`` gives for a function."""

    def on_block(*block: Numbers) -> Array:
        return method(function, block, max(map(np.size, block), default=1))

    return run_in_blocks([on_block], values, size).real


def float64_fallback(formula: Formula) -> Fallback:
    """The fallback of exported Python, which tries each method for singular points in turn."""
    accurate = formula.function if formula.bounded is None else within(TOLERANCE, formula.bounded)
    methods = [(in_complex_arithmetic, formula.function), (from_above_zero, accurate)]
    if formula.is_smooth:
        methods.insert(1, (from_neighbours, accurate))

    def fallback(values: Sequence[Numbers], size: int) -> tuple[Array, Array]:
        result = np.full(size, np.nan)
        if not formula.is_closed or any(map(np.iscomplexobj, values)):
            return result, np.zeros(size, bool)
        if formula.bounded is not None:
            result = run_in_blocks([within(WARNING_LEVEL, formula.bounded)], values, size)
            result[np.isinf(result)] = np.nan
        with loss_limit(np.inf):
            has_no_value = ~np.isfinite(run_in_blocks([formula.function], values, size))
        for method, function in methods:
            # Complex arithmetic would only hide a cancellation in a formula that has a real value.
            is_open = np.isnan(result) & (has_no_value | (method is not in_complex_arithmetic))
            index = np.flatnonzero(is_open)
            if index.size:
                result[index] = by_method(method, function, take(values, index), index.size)
        return result, ~np.isnan(result)

    return fallback


def values_with_warning(formula: Formula, values: Sequence[Numbers], size: int) -> Array:
    """The float64 values after all, with a warning of the digits that they have lost."""
    is_out_of_range = False
    if formula.bounded is not None and not any(map(np.iscomplexobj, values)):
        with loss_limit(np.inf):
            value, error = (np.array(filled(part, (size,))) for part in formula.bounded(*values))
        # A function that gives NaN for its own loss of digits has no bound on them.
        error[np.isnan(filled(formula.bounded(*values).value, (size,)))] = np.inf
        relative = np.nan_to_num(error / abs(value), nan=np.inf, posinf=np.inf)
        worst = np.max(relative[np.isfinite(value)], initial=0.0)
        is_out_of_range = bool(np.any(np.isinf(value) & (error != 0)))
    else:
        value, worst = np.full(size, np.nan, np.result_type(float, *values)), 0.0
        for limit in (1e7, 1e10, 1e13, np.inf):
            index = np.flatnonzero(np.isnan(value))
            if index.size:
                with loss_limit(limit):
                    value[index] = first_values(formula, take(values, index), index.size)
                worst = min(limit * EPSILON, 1.0) if np.isfinite(value[index]).any() else worst
    warn_if_inaccurate("a formula that cancels in float64", float(worst))
    infinite = np.flatnonzero(np.isinf(value))
    if is_out_of_range or (infinite.size and overflows(formula, take(values, infinite))):
        warn_if_inaccurate("a formula that overflows or underflows in float64", np.inf)
    return value


def recompute(result: Array, formula: Formula, values: Sequence[Numbers], fallback: Fallback) -> bool:
    """Recompute the suspect elements in place. Say whether the fallback has decided all of them."""
    index = suspect_elements(result, formula, values)
    if not index.size:
        return True
    better, is_decided = fallback(take(values, index), index.size)
    if result.dtype.kind == "f":
        better = np.where(better.imag == 0, better.real, np.nan)
    result[index[is_decided]] = better[is_decided]
    index = index[~is_decided]
    if index.size and (formula.is_closed or formula.is_complement):
        result[index] = values_with_warning(formula, take(values, index), index.size)
    return formula.is_closed and not index.size


def no_value_error(names: Sequence[str], point: Sequence[Numbers], is_sure: bool) -> ModelError:
    """The error for a point at which no value was found."""
    message = "the expression has no real value"
    if names:
        message += " at " + ", ".join(f"{name} = {value}" for name, value in zip(names, point, strict=False))
    return ModelError(message if is_sure else f"{message}, or none that float64 can reach")


def evaluate(
    formula: Formula,
    names: Sequence[str],
    arguments: Sequence[object],
    rules: Sequence[Sequence[str]] = (),
    fallback: Fallback | None = None,
) -> Numbers:
    """The formula's value at the broadcast arguments: a float for scalars, otherwise an array.

    ``rules`` gives what each named argument must be. Arguments past the named ones are constants that are
    known to be good.
    """
    demands = rules or [()] * len(names)
    arrays = [as_numbers(*given) for given in zip(arguments, names, demands, strict=False)]
    try:
        shape, values = flatten(*arrays, *arguments[len(names) :])
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in zip(names, arrays, strict=True))
        raise ModelError(f"the arguments' shapes do not broadcast: {shapes}") from None
    size = math.prod(shape)
    if not size:
        return np.empty(shape)
    with np.errstate(all="ignore"):
        result = first_values(formula, values, size)
        if not np.isfinite(np.einsum("i->", result)):  # the quickest pass that a NaN or an infinity spoils
            is_sure = recompute(result, formula, values, fallback or float64_fallback(formula))
            missing = np.flatnonzero(np.isnan(result))
            if missing.size:
                raise no_value_error(names, take(values, missing[0]), is_sure)
    return result.reshape(shape) if shape else result[0].item()


def assemble(layout: Layout, results: Sequence[Numbers]) -> Numbers | list:
    """Arrange results as nested lists and matrices. The layout holds their positions."""
    if isinstance(layout, dict):
        entries = np.stack([results[position] for position in layout["entries"]], axis=-1)
        return entries.reshape(*entries.shape[:-1], *layout["shape"])
    if isinstance(layout, list):
        return [assemble(item, results) for item in layout]
    return results[layout]
