"""Evaluate a function over many parameter values, a chunk at a time."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from symreliab.modelling.domains import COUNT
from symreliab.modelling.execution import Execution
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.evaluation import as_numbers

#: What an evaluator gives: an array, or nested lists of them.
Results: TypeAlias = "Array | list[Results]"
#: The most points in a sweep, whose results must fit in memory.
POINT_LIMIT = 2 * 10**8
#: By default a sweep has so many chunks, unless they would be larger than the limit.
CHUNK_COUNT, CHUNK_LIMIT = 64, 2**15


def _place(whole: Results, part: ArrayLike, rows: range, size: int) -> Results:
    """The results so far, with a chunk's in its rows. Nested lists keep their nesting."""
    if isinstance(part, (list, tuple)):
        entries = cast(list[Results], whole) or [[] for _ in part]
        pairs = zip(entries, part, strict=True)
        return [_place(entry, new, rows, size) for entry, new in pairs]
    part = np.asarray(part)
    if part.shape[:1] != (len(rows),):
        raise ModelError(
            f"function must give a result for each of {len(rows)} points, got shape {part.shape}"
        )
    if isinstance(whole, list):
        whole = np.empty((size, *part.shape[1:]), part.dtype)
    whole = whole.astype(np.result_type(whole, part), copy=False)
    whole[rows.start : rows.stop] = part
    return whole


def _shaped(whole: Results, shape: tuple[int, ...]) -> Results:
    if isinstance(whole, list):
        return [_shaped(entry, shape) for entry in whole]
    return whole.reshape(shape + whole.shape[1:])[()]


def sweep(
    function: Callable,
    *values: ArrayLike,
    executor: Executor | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
) -> Results:
    """``function(*values)``, computed in chunks that an executor can share out.

    The chunks do not depend on the executor, so neither do the numbers.

    Parameters
    ----------
    function : callable
        An evaluator from ``lambdify``, a model's method, or any other function that works on arrays
        element by element. It must be picklable if the executor uses other processes.
    *values : array_like
        Its arguments, which are broadcast together. ``*numpy.ix_(a, b)`` gives every combination.
    executor : concurrent.futures.Executor, optional
        Where the chunks run. By default, in this thread.
    chunk_size : int, optional
        The number of points in a chunk. By default a 64th of them, and at most 32,768.
    progress : bool, optional
        Whether to show a bar. By default a long run shows one in a terminal or a notebook.

    Examples
    --------
    >>> sr.sweep(sr.Exponential(rate=1).cumulative_hazard, [1.0, 2.0, 3.0], chunk_size=2)
    array([1., 2., 3.])
    """
    execution = Execution(executor, progress)
    if not callable(function) or not values:
        raise ModelError(f"sweep takes an evaluator from lambdify and its arguments, got {function!r:.60}")
    arrays = [as_numbers(value, f"argument {position}") for position, value in enumerate(values)]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise ModelError(f"the shapes {shapes} do not broadcast; numpy.ix_ makes a grid of them") from None
    size = math.prod(shape)
    if size > POINT_LIMIT:
        raise ModelError(f"{size} points are past the limit of {POINT_LIMIT}; sweep a part at a time")
    if not size:
        return function(*arrays)
    default = min(math.ceil(size / CHUNK_COUNT), CHUNK_LIMIT)
    step = int(COUNT.number(default if chunk_size is None else chunk_size, "chunk_size"))
    starts = range(0, size, step)

    def chunk_of(array: Array, start: int) -> ArrayLike:
        # A single value stays single, since a kernel then solves once for the whole chunk.
        if array.size == 1 and size > 1:
            return array.item()
        return np.broadcast_to(array, shape).flat[start : start + step]

    pieces = (tuple(chunk_of(array, start) for array in arrays) for start in starts)
    whole: Results = []
    for start, part in zip(starts, execution.map(function, pieces, len(starts), "sweep"), strict=True):
        whole = _place(whole, part, range(start, min(start + step, size)), size)
    return _shaped(whole, shape)
