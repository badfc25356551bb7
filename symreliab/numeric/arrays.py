"""Array plumbing that the kernels share."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray
#: What a kernel computes with: an array, or a scalar that broadcasts.
Numbers: TypeAlias = Array | float
#: A compiled function. It gives an array, or a list or a record of them, as its own source says.
Function: TypeAlias = Callable
#: What selects elements of a vector.
Index: TypeAlias = Array | slice | tuple | int | np.integer
EPSILON = 2.0**-52


def flatten(*values: object) -> tuple[tuple[int, ...], list[Array]]:
    """The common shape, and each value as a vector of that size, or as a scalar if it has one element."""
    arrays = [np.asarray(value) for value in values]
    shapes = {array.shape for array in arrays if array.ndim}
    shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())
    return shape, [array.flat[0] if array.size == 1 else filled(array, shape).ravel() for array in arrays]


def take(values: Sequence, index: Index) -> list:
    """Index the vectors among flattened values, and leave the scalars."""
    return [value[index] if getattr(value, "ndim", 0) else value for value in values]


def filled(value: Numbers, shape: tuple[int, ...]) -> Array:
    """The value with the given shape, since a formula that ignores its variable returns too few elements."""
    if np.shape(value) == shape:
        return value  # type: ignore[return-value]
    # For a short array a copy is quicker to make than a view.
    return np.full(shape, value) if math.prod(shape) < 200 else np.broadcast_to(value, shape)


def stack(values: Sequence[Numbers], shape: tuple[int, ...] = ()) -> Array:
    """A list of values as one array, with the list along the last axis."""
    shape = np.broadcast_shapes(shape, *(np.shape(value) for value in values))
    result = np.empty((*shape, len(values)), np.result_type(float, *values))
    for position, value in enumerate(values):
        result[..., position] = value
    return result


def equal_runs(vectors: Sequence[Array]) -> tuple[Array, Array]:
    """An order that puts equal combinations of the vectors together, and where in it each run starts."""
    order = np.lexsort(vectors)
    changes = np.any([vector[order[1:]] != vector[order[:-1]] for vector in vectors], axis=0)
    return order, np.append(True, changes)


def parameter_sets(parameters: Sequence) -> Iterator[tuple[Array | slice, list]]:
    """Each distinct combination of flattened parameters, with the index of the elements that have it."""
    vectors = [value for value in parameters if np.ndim(value)]
    if not vectors:
        yield slice(None), list(parameters)
        return
    order, starts = equal_runs(vectors)
    for index in np.split(order, np.flatnonzero(starts)[1:]):
        if index.size:
            yield index, take(parameters, index[0])


def for_each_parameter_set(solve: Function, points: Numbers, parameters: Sequence[Numbers]) -> Array:
    """Broadcast a solver that takes a vector of points and one set of scalar parameters."""
    shape, (points, *parameters) = flatten(points, *parameters)
    result = np.empty(shape).ravel()
    points = filled(points, result.shape)
    if result.size:
        for index, values in parameter_sets(parameters):
            result[index] = solve(points[index], values)
    return result.reshape(shape)


def piecewise(
    conditions: Sequence[Array | bool], branches: Sequence[Function], arguments: Sequence[Numbers]
) -> Array:
    """Evaluate each branch only where its condition is the first to hold; NaN where none does."""
    shape, values = flatten(*conditions, *arguments)
    masks, arguments = values[: len(conditions)], values[len(conditions) :]
    # Usually one branch holds everywhere, and then nothing need be selected.
    for mask, branch in zip(masks, branches, strict=True):
        chosen_count = np.count_nonzero(mask)
        if chosen_count:
            if chosen_count < mask.size or 0 in shape:
                break
            return (1.0 * filled(np.asarray(branch(*arguments)), (math.prod(shape),))).reshape(shape)[()]
    result = np.full(shape, np.nan).ravel()
    remaining = np.ones(result.shape, bool)
    for mask, branch in zip(masks, branches, strict=True):
        chosen = remaining & mask
        if chosen.any():
            index = slice(None) if chosen.all() else chosen
            value = branch(*take(arguments, index))
            result = result.astype(np.result_type(result, value), copy=False)
            result[index] = value
            remaining &= ~chosen
    return result.reshape(shape)[()]


def call_with(function: Function, arguments: Sequence[Numbers]) -> Numbers:
    """The function's value for these arguments."""
    return function(*arguments)


def call_at(function: Function, point: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """The function's value at a point."""
    return function(point, *parameters)


def whole_steps(ratio: Numbers) -> Array:
    """The floor, forgiving the rounding that makes 0.3 / 0.1 fall short of 3."""
    nearest = np.rint(ratio)
    return np.where(np.abs(ratio - nearest) <= 16 * EPSILON * np.abs(nearest), nearest, np.floor(ratio))[()]
