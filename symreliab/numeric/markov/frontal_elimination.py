"""Subtraction-free removal of a sparse chain's states in dense blocks, by the frontal method."""

from typing import Any

import numpy as np

from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.markov.duals import nested_dual

FRONT_BLOCK = 128


def block_visits(rates: Array, leaving: Array) -> Any:
    """The inverse of diag(leaving + row sums) - rates. The first axis holds the parts of dual numbers."""
    size = rates.shape[-1]
    parts = np.concatenate([leaving[..., None], rates, np.zeros_like(rates)], axis=-1)
    parts[0, :, size + 1 :] = np.eye(size)
    table = nested_dual(parts)
    for state in range(size):
        parts[:, state, 1 + state] = 0
        into = nested_dual(parts[:, :, 1 + state, None].copy())
        parts[:, :, 1 + state] = 0
        table[state] = table[state] / nested_dual(parts[:, state, : size + 1].sum(axis=-1))
        table[:] += into * table[state]
    return table[:, size + 1 :]


def remove_in_fronts(size: int, rows: Array, columns: Array, parts: Array, work_limit: float) -> Any:
    """REWARD / HOLDING of the last row, by dense updates of the states that the removed ones have touched.

    The columns past ``size`` are EXIT, REWARD and HOLDING.
    """
    earlier = np.minimum(rows, columns)
    touched = np.arange(size + 3)
    touched[size - 1 :] = 0
    np.minimum.at(touched, np.maximum(rows, columns), earlier)
    widths = np.cumsum(np.bincount(touched, minlength=size)[:size]) - np.arange(size)
    if (widths.astype(float) ** 2).sum() * len(parts) ** 1.6 > work_limit:
        raise ModelError(
            f"the chain is too entangled: {widths.max()} states must be solved for at once; "
            "merge states that behave alike, or model independent units one by one"
        )
    order = np.argsort(earlier, kind="stable")
    rows, columns, parts, earlier = rows[order], columns[order], parts[:, order], earlier[order]
    held, front = np.arange(0), np.zeros((len(parts), 0, 0), parts.dtype)
    for first in range(0, size - 1, FRONT_BLOCK):
        last = min(first + FRONT_BLOCK, size - 1)
        states = first + np.flatnonzero(touched[first:] < last)
        wider, kept = np.zeros((len(parts), states.size, states.size), parts.dtype), states.searchsorted(held)
        wider[:, kept[:, None], kept] = front
        new = slice(earlier.searchsorted(first), earlier.searchsorted(last) if last < size - 1 else None)
        wider[:, states.searchsorted(rows[new]), states.searchsorted(columns[new])] += parts[:, new]
        count, table = last - first, nested_dual(wider)
        visits = block_visits(wider[:, :count, :count], wider[:, :count, count:-2].sum(axis=-1))
        table[count:, count:] += table[count:, :count] @ (visits @ table[:count, count:])
        held, front = states[count:], wider[:, count:, count:]
    return nested_dual(front[:, 0, -2]) / nested_dual(front[:, 0, -1])
