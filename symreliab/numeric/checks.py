"""The checked operations of generated formulas. Each gives NaN for an element that has lost its digits.

They cost little, so they run on arrays of any length and inside kernels. Each looks at one operation only.
``error_bounds.py`` follows the error through a whole formula, at a higher cost.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array, Function, Numbers, filled, take
from symreliab.numeric.errors import warn_if_inaccurate

#: The factor by which one operation may magnify rounding errors. The default leaves eleven digits.
LOSS_LIMIT: ContextVar[float] = ContextVar("loss_limit", default=1e5)
#: The same for a form of a formula that has other forms to fall back on.
STRICT_LOSS_LIMIT = 1e4
#: The error of a kernel's value, in rounding errors.
KERNEL_NOISE = 100.0
#: Below this size a number is near enough to underflow that a step on the way to it may have lost digits.
NEAR_UNDERFLOW = 1e-290
#: The exponential of a number beyond this size is zero or infinite in float64.
EXPONENT_RANGE = 745


@contextmanager
def loss_limit(limit: float) -> Iterator[None]:
    """Let checked operations lose this factor of their accuracy."""
    token = LOSS_LIMIT.set(limit)
    try:
        yield
    finally:
        LOSS_LIMIT.reset(token)


def nan_where(lost: Numbers, value: Numbers) -> Array:
    """The value with NaN for the lost elements. Usually there are none, and then it is not copied."""
    return np.where(lost, np.nan, value)[()] if np.any(lost) else value  # type: ignore[return-value]


def checked_sum(*terms: Array) -> Array:
    """The sum, or NaN where cancellation has left too few digits."""
    total = terms[0]
    size: Numbers = 0.0
    for previous, term in zip(terms, terms[1:], strict=False):
        total = total + term
        size = size + abs(previous)
    return nan_where(size * (1 / LOSS_LIMIT.get()) > abs(total), total)


def checked_exp(*terms: Array) -> Array:
    """The exponential of the sum, or NaN where the terms are so large that their rounding spoils it."""
    total, limit = sum(terms[1:], terms[0]), 10 * LOSS_LIMIT.get()
    # The last term needs no look: if it alone is large, the result is zero or infinite.
    arrays = [np.asarray(term).real for term in terms[:-1]]
    if all(-limit <= array.min(initial=0) and array.max(initial=0) <= limit for array in arrays):
        is_own_array = np.ndim(total) and len(terms) > 1
        return np.exp(total, out=total if is_own_array else None)
    size = sum(map(abs, terms))
    may_be_in_range = abs(np.real(total)) < EXPONENT_RANGE + 4 * EPSILON * size
    return nan_where((size > limit) & may_be_in_range, np.exp(total))


def checked_log(value: Array) -> Array:
    """The logarithm, or NaN where the argument was rounded too near to one or to zero."""
    result = np.log(checked_divisor(value))
    return nan_where(abs(result) < 1 / LOSS_LIMIT.get(), result)


def checked_divisor(value: Array) -> Array:
    """The value, or NaN where it has underflowed."""
    return nan_where(abs(value) < NEAR_UNDERFLOW / LOSS_LIMIT.get(), value)


def unless_subnormal(value: Array) -> Array:
    """The value, or NaN where it is not zero but has lost digits to underflow."""
    return nan_where((abs(value) < 1e-300) & (value != 0), value)


def checked_complement(value: Array) -> Array:
    """One less a kernel's value, or NaN where the kernel's own error would show."""
    rest = 1 - value
    # High precision is slow for a kernel, so a greater loss is allowed here, which still leaves nine digits.
    allowed_loss = max(LOSS_LIMIT.get(), 1e7)
    return nan_where(abs(rest) * allowed_loss < KERNEL_NOISE, rest)


def first_accurate(forms: Sequence[Function], last: Function, arguments: Sequence[Numbers]) -> Numbers:
    """For each element, the value of the first of some checked forms that is not NaN, or else of ``last``."""
    with loss_limit(STRICT_LOSS_LIMIT):
        result = forms[0](*arguments)
        lost = np.isnan(result)
        if not lost.any():
            return result
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        result, lost = np.array(filled(result, shape)), np.array(filled(lost, shape))
        remaining = [np.broadcast_to(value, shape)[lost] if np.ndim(value) else value for value in arguments]
        index, flat = np.flatnonzero(lost), result.reshape(-1)
        for form in forms[1:]:
            flat[index] = form(*remaining)
            still_lost = np.isnan(flat[index])
            index = index[still_lost]
            if not index.size:
                return result[()]
            remaining = take(remaining, still_lost)
    flat[index] = last(*remaining)
    return result[()]


def near_or_far(offset: Array, reach: Numbers, near: Numbers, far: Numbers) -> Numbers:
    """One value where an offset is within reach, and another beyond."""
    return np.where(abs(offset) < reach, near, far)[()]


def log_of_small_power(exponent: Numbers, base: Array, *asymptotes: Numbers) -> Numbers:
    """The logarithm of a power. Where its base has underflowed, the least asymptote is its logarithm."""
    logarithm = np.log(base)
    small = abs(base) < NEAR_UNDERFLOW
    if np.any(small):
        logarithm = np.where(small, np.fmin.reduce(np.broadcast_arrays(*asymptotes)), logarithm)
    if np.all(exponent):
        return exponent * logarithm
    return np.where(exponent == 0, 0.0, exponent * logarithm)


def with_warning(form: Function) -> Function:
    """A form that is known to cancel wherever it is used."""

    def warned(*arguments: Numbers) -> Numbers:
        warn_if_inaccurate("a formula that cancels in float64", np.inf)
        return form(*arguments)

    return warned
