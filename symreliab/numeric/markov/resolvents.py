"""Solve (I - h Q) x = b for a large chain.

Where a complete sparse LU factorisation is cheap, it is used. Otherwise an incomplete one preconditions
GMRES, and a more complete one is tried if that fails. Either way the solution is then improved by iterative
refinement, with residuals that are computed from differences between neighbouring states.

References
----------
Y. Saad, *Iterative Methods for Sparse Linear Systems*, 2nd edition, SIAM, 2003.
"""

import math

import numpy as np
import scipy

from symreliab.numeric.arrays import Array
from symreliab.numeric.markov.frontal_elimination import FRONT_WORK_LIMIT
from symreliab.numeric.markov.large_chains import Pattern, removal_plan
from symreliab.numeric.markov.uniformisation import MarkovChain
from symreliab.numeric.work import TooMuchWork, WorkCounter

RESOLVENT_WORK_LIMIT = 6e10  # in entries of the factors
#: The operations for each state up to which complete factors are the cheaper ones.
NARROW_FRONT = 2e4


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
        self.leaving = chain.exits + chain.rates.sum(axis=1)
        self.table = chain.rates.tocoo()
        size, count = chain.exits.size, self.table.nnz
        self.gather = scipy.sparse.csr_array(
            (self.table.data, np.arange(count), self.rates.indptr), (size, count)
        )
        front = removal_plan(Pattern.of(self.rates))[1]
        #: The factors still to try, each by the size of the entries that it drops.
        self.drops = [1e-3, 1e-5]
        if front < NARROW_FRONT * size:
            self.drops = [0.0]
        elif front < FRONT_WORK_LIMIT:
            self.drops = [1e-3, 0.0]
        self.work = WorkCounter(RESOLVENT_WORK_LIMIT)

    def prepare(self, scale: float, weights: Array) -> None:
        """Factorise for h = ``scale``."""
        sparse, self.scale, self.weights = scipy.sparse, scale, weights
        moves = sparse.diags_array(scale / weights) @ self.rates @ sparse.diags_array(weights)
        self.matrix = sparse.csr_array(sparse.diags_array(1 + scale * self.leaving) - moves)
        matrix = self.matrix.tocsc()
        widest = max(np.diff(matrix.indptr).max(), np.diff(self.matrix.indptr).max())
        settings = {"Equil": False, "SymmetricMode": True}
        options = {"diag_pivot_thresh": 0, "relax": 1, "panel_size": 1, "options": settings}
        try:
            drop = self.drops[0]
            if drop:
                rule = "basic" if self.drops[1:] else "basic,area"
                self.factors = sparse.linalg.spilu(matrix, drop, 10, rule, "NATURAL", **options)
            else:
                order = "COLAMD" if widest > 10 * math.sqrt(weights.size) else "MMD_AT_PLUS_A"
                self.factors = sparse.linalg.splu(matrix, order, **options)
        except (RuntimeError, MemoryError):  # a pivot has rounded to zero, or the factors are too large
            raise TooMuchWork from None

    def _by_factors(self, vector: Array) -> Array:
        """The solution as the factors give it."""
        self.work.spend(self.factors.nnz + self.matrix.nnz + 10 * vector.size + 200_000)
        return self.factors.solve(vector)

    def _rough_solution(self, vector: Array) -> Array | None:
        """The solution to about half of the digits, or None if these factors are too poor."""
        first, linalg = self._by_factors(vector), scipy.sparse.linalg
        size = abs(first).max()
        if not self.drops[0] or not size:
            return first
        operator = linalg.LinearOperator(
            self.matrix.shape, lambda x: self._by_factors(self.matrix @ x), dtype=float
        )
        cycles = 1 if self.drops[-1] == 0 else 5
        result, failed = linalg.gmres(operator, first / size, rtol=2e-8, restart=30, maxiter=cycles)
        return None if failed else result * size

    def _residual(self, vector: Array, result: Array) -> Array:
        """The residual, from differences, since the 1 on the matrix's diagonal may be rounded away."""
        plain = result * self.weights
        change = self.gather @ (plain[self.table.col] - plain[self.table.row]) - self.exits * plain
        return vector - result + self.scale * change / self.weights

    def __call__(self, vector: Array) -> Array:
        """The solution for one right-hand side. It raises ``TooMuchWork`` if no factors give it."""
        result, residual, previous = np.zeros(vector.size), vector, 0.0
        for _ in range(8):
            step = self._rough_solution(residual)
            if step is None:
                break
            result, size = result + step, abs(step).max()
            # The next step would be smaller than this one by as much as this one is than the last.
            if size * size <= 1e-14 * previous * abs(result).max():
                return result
            residual, previous = self._residual(vector, result), size
        if len(self.drops) == 1:
            raise TooMuchWork
        self.drops.pop(0)
        self.prepare(self.scale, self.weights)
        return self(vector)
