"""Solve (I - h Q) x = b for a large chain, by sparse factors that are incomplete where that is enough."""

import math

import numpy as np
import scipy

from symreliab.numeric.arrays import Array
from symreliab.numeric.markov.frontal_elimination import FRONT_WORK_LIMIT
from symreliab.numeric.markov.large_chains import Pattern, removal_plan
from symreliab.numeric.markov.uniformisation import MarkovChain

RESOLVENT_WORK_LIMIT = 6e10  # in entries of the factors
#: The operations for each state up to which complete factors are the cheaper ones.
NARROW_FRONT = 2e4


class OutOfReach(Exception):
    """No factors solve the system within the limit on the work."""


def farthest_first(chain: MarkovChain) -> MarkovChain:
    """The chain in an order in which moves back to the start lead to later states, and so fill nothing."""
    initial, rates, exits, rewards = chain
    distances = [
        -scipy.sparse.csgraph.dijkstra(graph, indices=initial.argmax(), unweighted=True)
        for graph in (rates, rates.T)
    ]
    order = np.lexsort(distances)
    return MarkovChain(initial[order], rates[order][:, order], exits[order], rewards[order])


class ChainSolver:
    """Applies the resolvent to vectors in units of ``weights``, in which its errors are small."""

    def __init__(self, chain: MarkovChain) -> None:
        self.rates, self.exits = chain.rates, chain.exits
        self.leaving, self.table = chain.exits + chain.rates.sum(axis=1), chain.rates.tocoo()
        size, count = chain.exits.size, self.table.nnz
        self.gather = scipy.sparse.csr_array(
            (self.table.data, np.arange(count), self.rates.indptr), (size, count)
        )
        front = removal_plan(Pattern.of(self.rates))[1]
        #: The factors still to try, each by the size of the entries that it drops.
        self.drops = (
            [0.0] if front < NARROW_FRONT * size else [1e-3, 0.0 if front < FRONT_WORK_LIMIT else 1e-5]
        )
        self.work = RESOLVENT_WORK_LIMIT

    def prepare(self, scale: float, weights: Array) -> None:
        """Factorise for h = ``scale``."""
        sparse, self.scale, self.weights = scipy.sparse, scale, weights
        moves = sparse.diags_array(scale / weights) @ self.rates @ sparse.diags_array(weights)
        self.matrix = sparse.csr_array(sparse.diags_array(1 + scale * self.leaving) - moves)
        matrix = self.matrix.tocsc()
        widest = max(np.diff(matrix.indptr).max(), np.diff(self.matrix.indptr).max())
        options = {"diag_pivot_thresh": 0, "relax": 1, "panel_size": 1, "options": {"Equil": False}}
        try:
            if drop := self.drops[0]:
                rule = "basic" if self.drops[1:] else "basic,area"
                self.factors = sparse.linalg.spilu(matrix, drop, 10, rule, "NATURAL", **options)
            else:
                order = "COLAMD" if widest > 10 * math.sqrt(weights.size) else "MMD_AT_PLUS_A"
                self.factors = sparse.linalg.splu(matrix, order, **options)
        except (RuntimeError, MemoryError):  # a pivot has rounded to zero, or the factors are too large
            raise OutOfReach from None

    def _divided(self, vector: Array) -> Array:
        self.work -= self.factors.nnz + self.matrix.nnz + 10 * vector.size + 200_000
        if self.work < 0:
            raise OutOfReach
        return self.factors.solve(vector)

    def _roughly(self, vector: Array) -> Array | None:
        """The solution to about half of the digits, or None if these factors are too poor."""
        first, linalg = self._divided(vector), scipy.sparse.linalg
        if not self.drops[0] or not (size := abs(first).max()):
            return first
        operator = linalg.LinearOperator(
            self.matrix.shape, lambda x: self._divided(self.matrix @ x), dtype=float
        )
        cycles = 1 if self.drops[-1] == 0 else 5
        result, failed = linalg.gmres(operator, first / size, rtol=2e-8, restart=30, maxiter=cycles)
        return None if failed else result * size

    def _residual(self, vector: Array, result: Array) -> Array:
        """From differences, since the matrix's diagonal has rounded away the digits of its one."""
        plain = result * self.weights
        change = self.gather @ (plain[self.table.col] - plain[self.table.row]) - self.exits * plain
        return vector - result + self.scale * change / self.weights

    def __call__(self, vector: Array) -> Array:
        result, residual, previous = np.zeros(vector.size), vector, 0.0
        for _ in range(8):
            if (step := self._roughly(residual)) is None:
                break
            result, size = result + step, abs(step).max()
            # The next step would be smaller than this one by as much as this one is than the last.
            if size * size <= 1e-14 * previous * abs(result).max():
                return result
            residual, previous = self._residual(vector, result), size
        self.drops.pop(0)
        if not self.drops:
            raise OutOfReach
        self.prepare(self.scale, self.weights)
        return self(vector)
