"""The reward of a large Markov chain in time, at a cost that does not grow with its stiffness.

The backward equation v' = Q v is advanced in Krylov spaces of the resolvent (I - h Q)**-1. The scale h starts
at the quickest move and grows only as fast as the solution allows, so that no oscillation is stepped over.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from symreliab.numeric.arrays import Array

KRYLOV_DIMENSION = 48
KRYLOV_TOLERANCE = 2e-13
#: The longest step in units of the scale, and by how much the scale changes.
KRYLOV_REACH, KRYLOV_GROWTH = 256, 16
KRYLOV_WORK_LIMIT = 6e9  # in entries of the factors


def resolvent_of(rates: "scipy.sparse.csr_array", exits: Array, scale: float) -> tuple[Callable, int]:
    """A function that applies (I - scale Q)**-1, and the entries that it touches."""
    sparse, leaving, table = scipy.sparse, exits + rates.sum(axis=1), rates.tocoo()
    matrix = sparse.csc_array(sparse.diags_array(1 + scale * leaving) - scale * rates)
    has_hubs = max(np.diff(matrix.indptr).max(), np.diff(rates.indptr).max()) > 10 * math.sqrt(exits.size)
    factors = sparse.linalg.splu(
        matrix,
        "COLAMD" if has_hubs else "MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    # The diagonal has rounded away the digits of its one, which a residual from differences restores.
    stiffness = scale * leaving.max()
    refinements = 0 if stiffness < 100 else 1 if stiffness < 1e9 else 3
    gather = sparse.csr_array((table.data, np.arange(table.nnz), rates.indptr), (exits.size, table.nnz))

    def apply(vector: Array) -> Array:
        result = factors.solve(vector)
        for _ in range(refinements):
            change = gather @ (result[table.col] - result[table.row]) - exits * result
            result += factors.solve(vector - result + scale * change)
        return result

    return apply, (1 + refinements) * factors.nnz + 8 * KRYLOV_DIMENSION * exits.size // 10


@cache
def pade_factors() -> tuple[Array, Array]:
    """The zeros and poles of the approximant of exp, of degrees 7 and 8, which vanishes at infinity."""
    above, below = (
        [math.comb(degree, n) * math.factorial(15 - n) * sign**n for n in range(degree, -1, -1)]
        for degree, sign in ((7, 1), (8, -1))
    )
    return np.append(np.sort_complex(np.roots(above)), np.inf), np.sort_complex(np.roots(below))


def projected_step(hessenberg: Array, length: float) -> Array:
    """exp(length (I - H**-1)), for a length in units of the scale. H is never inverted."""
    halvings = max(math.ceil(math.log2(max(length, 1e-300) * 16)), 0)
    identity = np.eye(len(hessenberg))
    generator, change = (hessenberg - identity) * (length / 2**halvings), np.zeros(hessenberg.shape, complex)
    # The result is held less the identity, which keeps the digits of slow decay.
    for zero, pole in zip(*pade_factors(), strict=True):
        factor = np.linalg.solve(hessenberg - generator / pole, generator * (1 / pole - 1 / zero))
        change += factor + factor @ change
    change = change.real
    for _ in range(halvings):
        change = 2 * change + change @ change
    return identity + change


def arnoldi(apply: Callable, vector: Array) -> tuple[Array, Array]:
    """An orthonormal basis of the Krylov space as rows, and the operator in it."""
    basis, hessenberg = np.empty((KRYLOV_DIMENSION + 1, vector.size)), np.zeros((KRYLOV_DIMENSION + 1,) * 2)
    basis[0] = vector / np.linalg.norm(vector)
    for n in range(KRYLOV_DIMENSION):
        image = apply(basis[n])
        for _ in range(2):
            hessenberg[: n + 1, n] += (overlaps := basis[: n + 1] @ image)
            image -= overlaps @ basis[: n + 1]
        hessenberg[n + 1, n] = np.linalg.norm(image)
        if hessenberg[n + 1, n] < 1e-100:
            break
        basis[n + 1] = image / hessenberg[n + 1, n]
    return basis[: n + 1], hessenberg[: n + 1, : n + 1]


def trusted_length(hessenberg: Array, spread: Array, wanted: float) -> tuple[float, float]:
    """The longest step, up to the one wanted, on which a smaller space agrees; and their difference."""
    size = len(hessenberg)
    if size < KRYLOV_DIMENSION:  # the space holds the solution
        return wanted, 0.0
    length = wanted
    while True:
        gap = projected_step(hessenberg, length)[:, 0]
        gap[: size - 6] -= projected_step(hessenberg[:-6, :-6], length)[:, 0]
        if (error := np.linalg.norm(gap * spread)) <= KRYLOV_TOLERANCE or length < 1:
            return length, error
        length /= 1.5


def krylov_reward(
    initial: Array,
    rates: "scipy.sparse.csr_array",
    exits: Array,
    rewards: Array,
    integrated: bool,
    times: Array,
    first: float,
) -> tuple[Array, Array] | None:
    """The reward or its integral at rising times, and bounds on the errors; None past the limit on the work.

    The first scale is ``first`` times the mean of the quickest stay.
    """
    scale, vector, work = first / (exits + rates.sum(axis=1)).max(), rewards, KRYLOV_WORK_LIMIT
    result, errors, done = np.zeros(times.size), np.zeros(times.size), int(np.sum(times == 0))
    result[:done] = 0 if integrated else initial @ rewards
    now, area, error, factored, cost = 0.0, 0.0, 0.0, 0.0, 0
    while done < times.size:
        if factored != scale:
            (apply, cost), factored = resolvent_of(rates, exits, scale), scale
        if (work := work - KRYLOV_DIMENSION * (cost + 300_000)) < 0:
            return None
        top = abs(vector).max()
        if top < 1e-290:
            result[done:], errors[done:] = area, error * now if integrated else 0
            break
        basis, hessenberg = arnoldi(apply, vector / top)
        norm, wanted = np.linalg.norm(vector / top), min((times[-1] - now) / scale, KRYLOV_REACH)
        length, gap = trusted_length(hessenberg, abs(basis).max(axis=1) * norm, wanted)
        if not gap <= 100 * KRYLOV_TOLERANCE:
            scale /= 4
            continue
        # One more row integrates the reward, in units of the scale.
        seen = basis @ initial
        wider = np.block([[hessenberg, np.zeros((seen.size, 1))], [seen @ hessenberg, 1]])
        end = times[-1] if length == (times[-1] - now) / scale else now + length * scale
        last = projected_step(wider, length)[:, 0] * norm * top
        following = last[:-1] @ basis
        # What is left of an old error shrinks no faster than the solution of a chain that drains.
        error = error * min(abs(following).max() / top * 2, 1) + (gap + 1e-14) * top
        while done < times.size and times[done] <= end:
            part = (times[done] - now) / scale
            state = projected_step(wider, part)[:, 0] * norm * top
            lesser = projected_step(hessenberg[:-6, :-6], part)[:, 0] if gap else state[:-1] / norm / top
            doubt = error + abs(state[:-1] @ seen - lesser @ seen[: lesser.size] * norm * top)
            result[done] = area + state[-1] * scale if integrated else state[:-1] @ seen
            errors[done], done = doubt * (times[done] if integrated else 1), done + 1
        now, area, vector = end, area + last[-1] * scale, following
        if length >= KRYLOV_REACH / 2.5:
            scale *= KRYLOV_GROWTH
    return result, errors
