"""The long-run ratio of two rewards by a sparse LU factorisation, accepted only if its residual proves it.

The ratio g and the relative values h solve Poisson's equation, r - g tau + sum_j q_ij (h_j - h_i) = 0 in each
state. Summed with the stationary weights, the terms in h cancel whatever h is. So if every residual is small
beside its own state's r and g tau, then g has that relative accuracy, however h was found.

References
----------
A. R. Odoni, "On finding the maximal gain for Markov decision processes", *Operations Research* 17 (1969),
857-860.
"""

import numpy as np
import scipy

from symreliab.numeric.arrays import EPSILON, Array

#: The generator is singular, so its diagonal is raised by this share before it is factorised.
SHIFT = 1e-13
REFINEMENTS = 6
#: The relative error of the ratio that must be proved.
RATIO_TOLERANCE = 1e-10


def proved_ratio(moves: "scipy.sparse.csr_array", gains: Array) -> float:
    """The ratio of the two columns of ``gains``, or NaN if iterative refinement does not prove it."""
    sparse, (rewards, holding), size = scipy.sparse, gains.T, len(gains)
    if rewards.min() < 0 or not np.all(rewards + holding > 0):
        return np.nan
    leaving = moves.sum(axis=1)
    matrix = sparse.csc_array(sparse.diags_array(leaving * (1 + SHIFT)) - moves)
    has_hub = max(np.diff(matrix.indptr).max(), np.diff(moves.indptr).max()) > 10 * np.sqrt(size)
    try:
        ordering = "COLAMD" if has_hub else "MMD_AT_PLUS_A"
        options = {"Equil": False, "SymmetricMode": True}
        factors = sparse.linalg.splu(matrix, ordering, diag_pivot_thresh=0, options=options)
    except (RuntimeError, MemoryError):  # a pivot has rounded to zero, or the factors are too large
        return np.nan
    # Two steps of inverse iteration give the stationary weights.
    weights = factors.solve(factors.solve(leaving, "T") * leaving * SHIFT, "T")
    table = moves.tocoo()
    ratio, residual, differences = 0.0, rewards, np.zeros(table.nnz)
    for _ in range(REFINEMENTS):
        step = weights @ residual / (weights @ holding)
        correction = factors.solve(residual - step * holding)
        ratio += step
        # Only the differences of h are kept, since h itself may be far larger than they are.
        differences += correction[table.col] - correction[table.row]
        flows = table.data * differences
        residual = rewards - ratio * holding + np.bincount(table.row, flows, size)
        rounding = REFINEMENTS * EPSILON * np.bincount(table.row, abs(flows), size)
        if np.all(abs(residual) + rounding <= RATIO_TOLERANCE / 2 * (rewards + ratio * holding)):
            return float(ratio + weights @ residual / (weights @ holding))
    return np.nan
