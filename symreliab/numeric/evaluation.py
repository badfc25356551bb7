"""Run a generated formula: check and broadcast its arguments, and mend the elements that lost digits.

A formula marks an element as NaN where a sum cancels or a divisor underflows. Those elements, and
those that overflowed, are recomputed by slower means.
"""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array, Function, Numbers, filled, flatten, take
from symreliab.numeric.errors import ModelError, warn_if_inaccurate

LOSS_LIMIT: ContextVar[float] = ContextVar("loss_limit", default=1e5)
BLOCK_SIZE = 65536  # temporaries of this size stay in the processor's cache
PRECISE_SECONDS = 10.0
KERNEL_NOISE = 100.0  # in rounding errors

DOMAIN_TESTS: dict[str, Function] = {
    "positive": lambda value: value > 0,
    "at least zero": lambda value: value >= 0,
    "at most zero": lambda value: value <= 0,
    "an integer": lambda value: value == np.floor(value),
}


def require(value: Numbers, rule: str, name: str) -> Numbers:
    """The value, if every element obeys the rule."""
    holds = DOMAIN_TESTS[rule](np.real(value))
    if not (holds.all() if isinstance(holds, np.ndarray) else holds):
        raise ModelError(f"{name} must be {rule}, got {np.extract(~np.asarray(holds), value)[0]}")
    return value


def as_numbers(value: object, name: str, rules: Sequence[str] = ()) -> Array:
    """An argument as a float or complex array that obeys the rules and holds no NaN."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "USMm" or value is None:
            raise TypeError
        array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be a number or an array of numbers, got {value!r:.60}") from None
    least = array.min(initial=np.inf)  # one pass over a long array finds a NaN, and settles the usual rules
    if np.isnan(least):
        raise ModelError(f"{name} must be a number, got nan")
    for rule in rules:
        require(least if rule in ("positive", "at least zero") else array, rule, name)
    return array


def checked_sum(*terms: Array) -> Array:
    """The sum, or NaN where cancellation has left too few digits."""
    total = terms[0]
    size: Numbers = 0.0
    for previous, term in zip(terms, terms[1:], strict=False):
        total = total + term
        size = size + abs(previous)
    lost = size * (1 / LOSS_LIMIT.get()) > abs(total)
    return np.where(lost, np.nan, total)[()] if np.any(lost) else total


def checked_exp(*terms: Array) -> Array:
    """The exponential of the sum, or NaN where the terms are so large that their rounding spoils it."""
    total, limit = sum(terms[1:], terms[0]), 10 * LOSS_LIMIT.get()
    # The last term needs no look: if it alone is large, the result is zero or infinite.
    arrays = [np.asarray(term).real for term in terms[:-1]]
    if all(-limit <= array.min(initial=0) and array.max(initial=0) <= limit for array in arrays):
        return np.exp(total, out=total if np.ndim(total) and len(terms) > 1 else None)
    size = sum(map(abs, terms))
    lost = (size > limit) & (abs(np.real(total)) < 745 + 4 * EPSILON * size)
    return np.where(lost, np.nan, np.exp(total))[()]


def checked_log(value: Array) -> Array:
    """The logarithm, or NaN where the argument was rounded too near to one or to zero."""
    result = np.log(checked_divisor(value))
    return np.where(abs(result) < 1 / LOSS_LIMIT.get(), np.nan, result)[()]


def checked_divisor(value: Array) -> Array:
    """The value, or NaN where it has underflowed."""
    lost = abs(value) < 1e-290 / LOSS_LIMIT.get()
    return np.where(lost, np.nan, value)[()] if np.any(lost) else value


def unless_subnormal(value: Array) -> Array:
    """The value, or NaN where it is not zero but has lost digits to underflow."""
    lost = (abs(value) < 1e-300) & (value != 0)
    return np.where(lost, np.nan, value)[()] if np.any(lost) else value


def checked_complement(value: Array) -> Array:
    """One less a kernel's value, or NaN where the kernel's own error would show."""
    rest = 1 - value
    return np.where(abs(rest) * max(LOSS_LIMIT.get(), 1e7) < KERNEL_NOISE, np.nan, rest)[()]


@contextmanager
def loss_limit(limit: float) -> Iterator[None]:
    """Let checked operations lose this factor of their accuracy."""
    token = LOSS_LIMIT.set(limit)
    try:
        yield
    finally:
        LOSS_LIMIT.reset(token)


def first_sound(forms: Sequence[Function], last: Function, arguments: Sequence[Numbers]) -> Numbers:
    """For each element, the value of the first of some checked forms that is not NaN, or else of ``last``."""
    with loss_limit(1e4):
        result = forms[0](*arguments)
        if not (lost := np.isnan(result)).any():
            return result
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        result, lost = np.array(filled(result, shape)), np.array(filled(lost, shape))
        left = [np.broadcast_to(value, shape)[lost] if np.ndim(value) else value for value in arguments]
        index, flat = np.flatnonzero(lost), result.reshape(-1)
        for form in forms[1:]:
            flat[index] = form(*left)
            still = np.isnan(flat[index])
            if not (index := index[still]).size:
                return result[()]
            left = take(left, still)
    flat[index] = last(*left)
    return result[()]


def near_or_far(offset: Array, reach: Numbers, near: Numbers, far: Numbers) -> Numbers:
    """One value where an offset is within reach, and another beyond."""
    return np.where(abs(offset) < reach, near, far)[()]


def log_of_small_power(exponent: Numbers, base: Array, *asymptotes: Numbers) -> Numbers:
    """The logarithm of a power. Where its base has underflowed, the least asymptote is its logarithm."""
    logarithm = np.log(base)
    if np.any(small := abs(base) < 1e-290):
        logarithm = np.where(small, np.fmin.reduce(np.broadcast_arrays(*asymptotes)), logarithm)
    return exponent * logarithm if np.all(exponent) else np.where(exponent == 0, 0.0, exponent * logarithm)


def with_warning(form: Function) -> Function:
    """A form that is known to cancel wherever it is used."""

    def warned(*arguments: Numbers) -> Numbers:
        warn_if_inaccurate("a formula that cancels in float64", np.inf)
        return form(*arguments)

    return warned


def where_finite(formula: Function, values: Sequence[Numbers], size: int) -> Array:
    """The formula's values, with NaN for those that may have overflowed."""
    result = filled(formula(*values), (size,))
    return np.where(np.isfinite(result), result, np.nan)


def in_complex_arithmetic(formula: Function, values: Sequence[Numbers], size: int) -> Array:
    """Values that are real although a step is not, such as cosh(sqrt(-1))."""
    try:
        result = filled(formula(*(value + 0j for value in values)), (size,))
    except TypeError:  # some special functions take only real arguments
        return np.full(size, np.nan)
    return np.where(np.isfinite(result) & (abs(result.imag) <= 1e-12 * abs(result.real)), result.real, np.nan)


def from_neighbours(formula: Function, values: Sequence[Numbers], size: int) -> Array:
    """Values at and near removable singularities, interpolated along a line through each point."""
    # Lopsided, so that the two sides of a true pole do not cancel.
    offsets = np.array([-1.0, -0.9, -0.7, -0.45, -0.22, 0.3, 0.55, 0.8, 0.97, 1.1])
    weights = np.array([np.prod(1 / (1 - x / offsets[offsets != x])) for x in offsets])
    directions = np.cos(2.4 * np.arange(len(values)))
    result, previous = np.full(size, np.nan), np.nan
    for radius in 0.1 / 3.0 ** np.arange(6):
        moved = [
            value + np.where(value == 0, 1.0, value) * (radius * direction * offsets[:, None])
            for value, direction in zip(values, directions, strict=True)
        ]
        estimate = weights @ filled(formula(*moved), (offsets.size, size))
        agreed = np.isnan(result) & (abs(estimate - previous) < 1e-10 * abs(estimate))
        result, previous = np.where(agreed, estimate, result), estimate
        if not np.isnan(result).any():
            break
    return result


def from_above_zero(formula: Function, values: Sequence[Numbers], size: int) -> Array:
    """Limits where an argument is zero, such as that of t log(t), from the trend of two values near it."""
    moved = sum(value == 0 for value in values) > 0
    near, nearer = (
        np.where(
            moved, formula(*(np.where(value == 0, step, value) for value in values)), np.full(size, np.nan)
        )
        for step in (1e-30, 1e-90)
    )
    trend = np.where(abs(nearer) < 0.1 * abs(near), 0.0, np.nan)
    trend = np.where(abs(nearer) > 1.2 * abs(near), nearer * np.inf, trend)
    return np.where(np.isclose(near, nearer, rtol=1e-11, atol=0), nearer, trend)


def run_in_blocks(formula: Function, values: Sequence[Numbers], size: int) -> Array:
    """Apply an elementwise formula a block at a time."""
    first = formula(*take(values, slice(BLOCK_SIZE)))
    result = np.empty(size, np.result_type(float, first))
    result[:BLOCK_SIZE] = first
    for start in range(BLOCK_SIZE, size, BLOCK_SIZE):
        block = slice(start, start + BLOCK_SIZE)
        result[block] = formula(*take(values, block))
    return result


def mend_in_float64(
    result: Array, index: Array, formula: Function, values: Sequence[Numbers], methods: Sequence[Function]
) -> Array:
    """Try vectorised remedies on some elements, and give the index of those that remain."""
    for method in methods:

        def remedy(*block: Numbers, method: Function = method) -> Array:
            return method(formula, block, max(map(np.size, block), default=1))

        if index.size and result.dtype.kind == "f":
            better = run_in_blocks(remedy, take(values, index), index.size)
            found = ~np.isnan(better)
            result[index[found]] = better[found].real
            index = index[~found]
    return index


def mend_precisely(result: Array, index: Array, precise: Function, values: Sequence[Numbers]) -> Array:
    """Recompute distinct points while time lasts, and give the index of the elements that remain."""
    known: dict[tuple[Numbers, ...], complex] = {}
    deadline = time.thread_time() + PRECISE_SECONDS
    for done, position in enumerate(index):
        point = tuple(take(values, position))
        if point not in known:
            if time.thread_time() > deadline:
                return index[done:]
            known[point] = precise(point)
        value = known[point]
        if result.dtype.kind == "f":
            result[position] = np.nan if value.imag else value.real
        else:
            result[position] = value
    return index[:0]


def accept_loss(result: Array, index: Array, formula: Function, values: Sequence[Numbers]) -> None:
    """Take the float64 values after all, and warn of the digits that they have lost."""
    error = 0.0
    for limit in (1e7, 1e10, 1e13, np.inf):
        with loss_limit(limit):
            result[index] = first_values(formula, take(values, index), index.size, True)
        doubtful = np.isfinite(result[index])
        for value in take(values, index):  # where an argument is zero, terms that cancel do so exactly
            doubtful &= (value != 0) | (result[index] != 0)
        error = min(limit * EPSILON, 1.0) if doubtful.any() else error
        index = index[np.isnan(result[index])]
        if not index.size:
            break
    warn_if_inaccurate("a formula that cancels in float64", error)


def raises_flag(formula: Function, values: Sequence[Numbers], **flags: Any) -> bool:
    """Whether a step of the formula raises one of the given floating-point flags."""
    try:
        with np.errstate(**flags):
            formula(*values)
    except FloatingPointError:
        return True
    return False


def suspect_elements(result: Array, formula: Function, values: Sequence[Numbers]) -> Array:
    """The index of the elements that are NaN, or infinite unless the formula itself says so."""
    infinite = np.flatnonzero(np.isinf(result))
    meant = getattr(formula, "states_infinity", False) and not (
        infinite.size and raises_flag(formula, take(values, infinite), over="raise", divide="raise")
    )
    return np.flatnonzero(np.isnan(result) if meant else ~np.isfinite(result))


def mend(
    result: Array,
    formula: Function,
    values: Sequence[Numbers],
    closed: bool,
    precise: Function | None,
    steadier: Function | None,
) -> bool:
    """Recompute in place what is NaN or may have overflowed; say if what is left surely has no value."""
    index = suspect_elements(result, formula, values) if closed else np.flatnonzero(np.isnan(result))
    if closed and (precise is None or index.size > 16):
        if steadier is not None:
            index = mend_in_float64(result, index, steadier, values, (where_finite,))
        index = mend_in_float64(result, index, formula, values, (in_complex_arithmetic, from_neighbours))
    if precise is not None:
        index = mend_precisely(result, index, precise, values)
    elif closed:
        index = mend_in_float64(result, index, formula, values, (from_above_zero,))
    if index.size and (closed or getattr(formula, "has_complement", False)):
        accept_loss(result, index, formula, values)
        infinite = index[np.isinf(result[index])]
        if infinite.size and raises_flag(formula, take(values, infinite), over="raise"):
            warn_if_inaccurate("a formula that overflows in float64", np.inf)
    return closed and precise is not None and not index.size


def first_values(formula: Function, values: Sequence[Numbers], size: int, closed: bool) -> Array:
    """The formula in float64, before any element is mended."""
    try:
        if closed:
            return run_in_blocks(formula, values, size)
        return np.array(filled(formula(*values), (size,))) * 1.0
    except TypeError:  # some special functions take only real arguments
        if not any(map(np.iscomplexobj, values)):
            raise
        return np.full(size, complex(np.nan))


def evaluate(
    formula: Function,
    names: Sequence[str],
    arguments: Sequence[object],
    closed: bool,
    precise: Function | None = None,
    rules: Sequence[Sequence[str]] = (),
    steadier: Function | None = None,
) -> Any:
    """The formula's value at the broadcast arguments: a float for scalars, otherwise an array.

    ``closed`` says that the formula is elementwise and cheap. ``precise`` computes one point in higher
    precision, and ``steadier`` is the formula in dearer forms that cancel less. ``rules`` gives what each
    named argument must be. Arguments past the named ones are constants that are known to be good.
    """
    demands = rules or [()] * len(names)
    arrays = [as_numbers(*given) for given in zip(arguments, names, demands, strict=False)]
    try:
        shape, values = flatten(*arrays, *arguments[len(names) :])
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in zip(names, arrays, strict=True))
        raise ModelError(f"the arguments' shapes do not broadcast: {shapes}") from None
    if not (size := math.prod(shape)):
        return np.empty(shape)
    with np.errstate(all="ignore"):
        result = first_values(formula, values, size, closed)
        if not np.isfinite(np.einsum("i->", result)):  # the quickest pass that a NaN or an infinity spoils
            settled = mend(result, formula, values, closed, precise, steadier)
            if np.isnan(result).any():
                point = take(values, np.flatnonzero(np.isnan(result))[0])
                where = ", ".join(f"{name} = {value}" for name, value in zip(names, point, strict=False))
                doubt = "" if settled else ", or none that float64 can reach"
                raise ModelError(f"the expression has no real value{where and ' at '}{where}{doubt}")
    return result.reshape(shape) if shape else result[0].item()


def assemble(layout: Any, results: Sequence[Any]) -> Any:
    """Arrange results as nested lists and matrices. The layout holds their positions."""
    if isinstance(layout, dict):
        entries = np.stack([results[position] for position in layout["entries"]], axis=-1)
        return entries.reshape(*entries.shape[:-1], *layout["shape"])
    return [assemble(item, results) for item in layout] if isinstance(layout, list) else results[layout]
