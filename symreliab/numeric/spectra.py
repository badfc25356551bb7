"""Laplace transforms of sampled functions at all the points of a Bromwich line at once.

The functions are cut off at a finite time, which changes nothing before that time in anything that is
built from them by convolution. So they may grow, or have heavy tails.
"""

from functools import cache, lru_cache

import numpy as np

from symreliab.numeric.arrays import Array, Function
from symreliab.numeric.quadrature import gauss_rule

CELL_ORDER = 32
CYCLES_PER_CELL = 4
DAMPING = 36.0  # the damping over one period: aliases are smaller by exp(-36)
CUT_OFF = 0.3125  # as a fraction of the period
PROBES = 4.0 ** -np.arange(1, 100)


@cache
def probe_basis() -> Array:
    """The Legendre polynomials of a panel at the probes."""
    return np.polynomial.legendre.legvander(2 * PROBES - 1, CELL_ORDER - 1).T


@lru_cache(maxsize=4)
def cell_phases(count: int) -> tuple[Array, Array, Array]:
    """The factors of exp(-s x) for each cell, for each node within a cell, and for each band."""
    cells = count // CYCLES_PER_CELL
    nodes = gauss_rule(CELL_ORDER)[0]
    damping = np.exp(-DAMPING / cells * np.arange(int(CUT_OFF * cells)))
    within = np.exp(-np.outer(nodes, DAMPING + 2j * np.pi * np.arange(cells)) / cells)
    return damping, within, np.exp(-2j * np.pi * np.outer(np.arange(CYCLES_PER_CELL), nodes))


class SampledFunctions:
    """Functions of time with a mesh on whose panels they are all polynomials to rounding error.

    ``functions`` maps an array of times to an array with one more, leading axis. The mesh reaches to
    ``end`` and is good for horizons down to ``shortest``.
    """

    def __init__(self, functions: Function, kinks: Array, shortest: float, end: float) -> None:
        self.functions = functions
        nodes, weights, analysis = gauss_rule(CELL_ORDER)
        ladder = end / 4.0 ** np.arange(max(int(np.log(end / shortest) / np.log(4)), 0) + 2)
        edges = np.unique(np.concatenate([[0.0], ladder, kinks[kinks < end]]))
        for _ in range(60):
            width = np.diff(edges)
            times = edges[:-1, None] + width[:, None] * nodes
            values = functions(times)
            coefficients = values @ analysis
            mass = np.cumsum(abs(values) @ weights * width, axis=1)
            mass = np.maximum(mass, mass[:, np.searchsorted(edges[1:], shortest), None]) + 1e-290
            doubt = (abs(coefficients[..., -6:]).max(axis=2) * width / mass).max(axis=0)
            rough = (doubt > 1e-13) & (width > 1e-14 * edges[1:])
            # A whole law can hide before the first node, so probe the first panel far down.
            probes = edges[1] * PROBES
            misfit = abs(functions(probes) - coefficients[:, 0] @ probe_basis()) * probes / mass[:, :1]
            depth = 1 + np.flatnonzero(misfit.max(axis=0) > 1e-14).max(initial=0 if rough[0] else -1)
            if not (rough.any() or depth) or edges.size > 1000:
                break
            rough[0] = False
            edges = np.unique(np.concatenate([edges, (edges[:-1] + width / 2)[rough], probes[:depth]]))
        self.error = float(doubt.max())
        variation = np.cumsum(abs(np.diff(values.reshape(len(values), -1))), axis=1)
        halfway = np.argmax(variation >= variation[:, -1:] / 2, axis=1)[variation[:, -1] > 0]
        #: The earliest time by which one of the functions has done half of its changing.
        self.scale = float(times.ravel()[halfway + 1].min(initial=end))
        self.edges = edges

    def transforms(self, period: float, count: int) -> Array:
        """The transforms at s = (DAMPING + 2 pi i k) / period, for k below ``count``."""
        nodes, weights, analysis = gauss_rule(CELL_ORDER)
        damping, within, bands = cell_phases(count)
        cells, used = count // CYCLES_PER_CELL, damping.size
        step = period / cells
        masses = self.functions((np.arange(used)[:, None] + nodes) * step) * weights

        # A cell that holds mesh edges is integrated piece by piece, and the result moved to its nodes.
        inner = self.edges[self.edges < used * step] / step
        split = np.unique(inner.astype(int))
        cuts = np.unique(np.concatenate([inner, split, split + 1]))
        cell = cuts[:-1].astype(int)
        kept = split[np.searchsorted(split, cell, "right") - 1] == cell
        cell, left, width = cell[kept], cuts[:-1][kept], np.diff(cuts)[kept]
        points = left[:, None] + width[:, None] * nodes
        pieces = self.functions(points * step) * (width[:, None] * weights)
        gaps = ((left - cell)[:, None] + width[:, None] * nodes)[:, :, None] - nodes
        gaps[gaps == 0] = 1e-100
        basis = analysis[:, -1] / gaps
        moved = (pieces / basis.sum(axis=2)).transpose(1, 0, 2) @ basis
        masses[:, split] = np.add.reduceat(moved, np.searchsorted(cell, split)).transpose(1, 0, 2)

        result = np.empty((len(masses), count), complex)
        for row, mass in zip(result, masses, strict=True):
            row[:] = (bands @ (np.fft.fft(mass.T * (damping * step), cells) * within)).ravel()
        return result
