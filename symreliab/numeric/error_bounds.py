"""Running error analysis: each step of a formula gives its value together with a bound on its error.

Arithmetic passes errors on by the usual first-order rules. For any other function, the effect of an
argument's error is measured by moving that argument. So the bound covers cancellation at any depth,
ill-conditioned functions, and underflow or overflow in a step. ``codegen/bounds.py`` writes the calls.

An error of NaN is unknown. An infinite value with an error of zero is known to be larger than ``HUGE``.

References
----------
N. J. Higham, Accuracy and Stability of Numerical Algorithms, 2nd edition, SIAM, 2002, section 3.3.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array, Function, Numbers, flatten, take

ROUNDING = EPSILON / 2
NO_ERROR: Array = np.zeros(())[()]
#: The error that underflow can cause in one step. Several of SciPy's functions give zero below it.
UNDERFLOW_ERROR = 1e-307
HUGE = 1e290
#: A huge value stays huge when it is multiplied by at least this.
LEAST_SAFE_FACTOR = 1e-10
#: An argument is moved by this many times its error, so that the move survives rounding.
MOVE_FACTOR = 8.0
#: With a relative error below this, a form is so good that no other form need be tried.
GOOD_ERROR = 1e-12


class Bounded(NamedTuple):
    """A value, and a bound on its absolute error."""

    value: Array
    error: Array


def exact(value: Numbers) -> Bounded:
    """An argument, which has no error."""
    return Bounded(np.asarray(value)[()], NO_ERROR)


def rounded(value: Numbers) -> Bounded:
    """A constant that was rounded to float64, unless it is a whole number."""
    number = np.asarray(value)[()]
    return Bounded(number, NO_ERROR if number == np.floor(number.real) else ROUNDING * abs(number))


def negated(x: Bounded) -> Bounded:
    """-x."""
    return Bounded(-x.value, x.error)


def may_be_nonzero(x: Bounded) -> Array:
    """Where x is not known to be exactly zero."""
    return abs(x.value) + x.error != 0


def least_size(x: Bounded) -> Array:
    """A lower bound on the size of x."""
    return abs(x.value) - x.error


def with_huge_values(value: Array, error: Array, is_sure: Array) -> Bounded:
    """The result of a step with infinite values, each of which is either sure to be huge or unknown."""
    return Bounded(value, np.where(np.isinf(value), np.where(is_sure, 0.0, np.nan), error)[()])


def bounded_sum(x: Bounded, y: Bounded) -> Bounded:
    """x + y."""
    value, inherited = x.value + y.value, x.error + y.error
    error = inherited + ROUNDING * abs(value)
    if np.isinf(value).any():
        return with_huge_values(value, error, inherited < HUGE)
    return Bounded(value, error)


def bounded_difference(x: Bounded, y: Bounded) -> Bounded:
    """x + y for an argument and a constant. If they cancel exactly, the argument is read as that constant."""
    value, error = bounded_sum(x, y)
    return Bounded(value, error * (value != 0))


def bounded_product(x: Bounded, y: Bounded) -> Bounded:
    """x * y."""
    value = x.value * y.value
    error = (abs(x.value) + x.error) * y.error + abs(y.value) * x.error + ROUNDING * abs(value)
    error = error + UNDERFLOW_ERROR * (may_be_nonzero(x) & may_be_nonzero(y))
    if np.isinf(value).any():
        return with_huge_values(value, error, np.minimum(least_size(x), least_size(y)) > LEAST_SAFE_FACTOR)
    return Bounded(value, error)


def bounded_quotient(x: Bounded, y: Bounded) -> Bounded:
    """x / y."""
    value = x.value / y.value
    divisor = np.minimum(np.maximum(least_size(y), 0.0), HUGE)
    spread = np.where(np.isinf(y.value), abs(x.value), abs(value) * y.error)
    error = (x.error + spread) / divisor + ROUNDING * abs(value) + UNDERFLOW_ERROR * may_be_nonzero(x)
    if np.isinf(value).any():
        least_numerator = np.minimum(least_size(x), HUGE / LEAST_SAFE_FACTOR)
        return with_huge_values(value, error, least_numerator > HUGE * (abs(y.value) + y.error))
    return Bounded(value, error)


def moved_values(x: Bounded) -> list[Array]:
    """Where to evaluate a function to see what the error of x does to it."""
    step = MOVE_FACTOR * x.error
    # Towards zero, since a domain such as that of asin ends on the far side.
    direction = np.copysign(1.0, np.real(x.value))
    inwards = x.value - direction * step
    if np.all(step <= abs(x.value) / 2) and not np.isinf(x.value).any():
        return [inwards]
    outwards = x.value + direction * step
    return [np.where(np.isinf(x.value), direction * (HUGE + step), inwards)[()], outwards]


def bounded_call(function: Function, relative: float, absolute: float, *arguments: Bounded) -> Bounded:
    """Any function, whose own error is a relative part plus an absolute one."""
    values = [argument.value for argument in arguments]
    value = function(*values)
    inherited, is_nonzero = NO_ERROR, NO_ERROR > 0
    for position, argument in enumerate(arguments):
        is_nonzero = is_nonzero | may_be_nonzero(argument)
        if not (np.any(argument.error) or np.isinf(argument.value).any()):
            continue
        changes = []
        for moved in moved_values(argument):
            other = function(*values[:position], moved, *values[position + 1 :])
            # Two huge values count as equal. A moved argument may leave the domain on one side.
            is_same = (other == value) | (np.isinf(value) & (abs(other) >= HUGE * LEAST_SAFE_FACTOR))
            changes.append(np.where(is_same, 0.0, abs(other - value)))
        inherited = inherited + np.fmax(changes[0], changes[-1]) / MOVE_FACTOR
    error = inherited + relative * abs(value) + absolute + UNDERFLOW_ERROR * is_nonzero
    if np.isinf(value).any():
        return with_huge_values(value, error, inherited == 0)
    return Bounded(value, error)


def with_backward_error(x: Bounded) -> Bounded:
    """An argument of a special function, whose result may be that for a slightly different argument."""
    return Bounded(x.value, x.error + 2 * EPSILON * np.minimum(abs(x.value), HUGE))


def before_jump(x: Bounded) -> Bounded:
    """The argument of a step function, which is taken as exact if it is good, and else as unknown."""
    is_good = x.error <= GOOD_ERROR * abs(x.value)
    return Bounded(np.where(is_good, x.value, np.nan)[()], NO_ERROR)


def bounded_piecewise(
    conditions: Sequence[Numbers], branches: Sequence[Function], arguments: Sequence[Numbers]
) -> Bounded:
    """Each branch only where its condition is the first to hold; NaN where none does."""
    shape, values = flatten(*conditions, *arguments)
    masks, arguments = values[: len(conditions)], values[len(conditions) :]
    value, error = np.full(shape, np.nan).ravel(), np.full(shape, np.nan).ravel()
    remaining = np.ones(value.shape, bool)
    for mask, branch in zip(masks, branches, strict=True):
        chosen = remaining & mask
        if chosen.any():
            value[chosen], error[chosen] = branch(*take(arguments, chosen))
            remaining &= ~chosen
    return Bounded(value.reshape(shape)[()], error.reshape(shape)[()])


def most_accurate(forms: Sequence[Function], arguments: Sequence[Numbers]) -> Bounded:
    """For each element, the first of some equal forms that is good, or else the one with the least error."""
    value, error = forms[0](*arguments)
    for form in forms[1:]:
        is_good = error <= GOOD_ERROR * abs(value)
        if np.all(is_good):
            break
        other_value, other_error = form(*arguments)
        is_usable = np.isfinite(other_error)
        is_better = ~is_good & is_usable & ~(error <= other_error)
        value, error = (
            np.where(is_better, np.real(other_value), value),
            np.where(is_better, other_error, error),
        )
    return Bounded(np.asarray(value)[()], np.asarray(error)[()])
