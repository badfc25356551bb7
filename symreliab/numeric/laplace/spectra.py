"""Laplace transforms of sampled functions at all the points of a Bromwich line at once.

Such a set of values is called a *spectrum*. Time is divided into equal *cells*, each with one Gauss rule, and
the sum over all their nodes is a nonuniform FFT with a Kaiser-Bessel kernel. A function that one rule cannot
resolve, as at a kink or near zero, is integrated on a finer adaptive mesh, whose masses are then moved to the
cell's nodes by interpolation. The general quadrature would need a separate integral for each point.

The functions are cut off at a finite time, which changes nothing before that time in anything that is
built from them by convolution. So they may grow, or have heavy tails.

References
----------
A. Dutt and V. Rokhlin, "Fast Fourier transforms for nonequispaced data", *SIAM Journal on Scientific
Computing* 14 (1993), 1368-1393.
"""

from functools import cache, lru_cache

import numpy as np

from symreliab.numeric.arrays import Array, Function
from symreliab.numeric.polynomials import gauss_rule

#: A cell has so many Gauss nodes, cycles of the highest frequency, and points of the FFT's grid.
CELL_ORDER = 32
CYCLES_PER_CELL = 4
CELL_POINTS = 4 * CYCLES_PER_CELL
#: The panels within this share of the first cell enter by so many of their moments.
EARLY_PART = 2.0**-8
EARLY_MOMENTS = 10
#: The damping over one period. What aliases from the next period is smaller by exp(-36), which is rounding.
DAMPING = 36.0
#: The functions are cut off at this share of the period.
CUT_OFF = 0.3125
#: The errors that a panel may have, and that a probe may show, as shares of the integral so far.
MESH_TOLERANCE = 1e-12
PROBE_TOLERANCE = 1e-14
#: The first panel after zero, and after each kink, is also probed at these shares of its width.
PROBES = 4.0 ** -np.arange(1, 100)


@cache
def probe_basis() -> Array:
    """The Legendre polynomials of a panel at the probes."""
    return np.polynomial.legendre.legvander(2 * PROBES - 1, CELL_ORDER - 1).T


@cache
def early_basis() -> Array:
    """The Taylor coefficients of a cell's interpolation basis, in units of its early part."""
    nodes = gauss_rule(CELL_ORDER)[0]
    others = [nodes[nodes != node] for node in nodes]
    rows = [
        np.poly(EARLY_PART / x)[:EARLY_MOMENTS] / np.prod(1 - node / x)
        for node, x in zip(nodes, others, strict=True)
    ]
    return np.array(rows).T


@lru_cache(maxsize=16)
def gridding(count: int, strength: float) -> tuple[Array, Array, Array]:
    """The factors of a nonuniform FFT with a Kaiser-Bessel kernel that is one cell wide.

    They are the damping of each cell, the matrix that spreads a cell's nodes over the equally spaced
    points of two cells, and the factor that undoes the kernel at each frequency.
    """
    cells = count // CYCLES_PER_CELL
    nodes = gauss_rule(CELL_ORDER)[0]
    sharpness = 0.75 * np.pi * CELL_POINTS
    damping = np.exp(-strength / cells * np.arange(int(CUT_OFF * cells)))
    distance = 2 * (np.arange(2 * CELL_POINTS) / CELL_POINTS - nodes[:, None]) - 1
    root = np.sqrt(np.maximum(1 - distance**2, 0))
    kernel = (
        np.i0(sharpness * root)
        * np.exp(-sharpness * root)
        * np.exp(-sharpness * distance**2 / (1 + root))
        * (root > 0)
    )
    frequency = np.pi * np.arange(count) / cells
    root = np.sqrt(sharpness**2 - frequency**2)
    undoing = 2 / CELL_POINTS * root * np.exp(frequency**2 / (sharpness + root) + 1j * frequency)
    return damping, kernel * np.exp(-strength / cells * nodes[:, None]), undoing


class SampledFunctions:
    """Functions of time with a mesh on whose panels they are all polynomials to rounding error.

    ``functions`` maps an array of times to an array with one more, leading axis. The mesh reaches to
    ``end`` and is good for horizons down to ``shortest``.
    """

    def __init__(self, functions: Function, kinks: Array, shortest: float, end: float) -> None:
        self.functions, self.shortest = functions, shortest
        #: Zero and the kinks, just after which a function may be singular.
        self.starts = np.append(0.0, kinks[kinks < end])
        # The first edges are closer together at the top, where most laws would need a second round.
        halvings = np.append([1, 3, 5, 7], np.arange(0, max(np.log2(end / shortest), 0) + 2, 2))
        edges = np.array(sorted({*self.starts.tolist(), *(end / 2.0**halvings).tolist()}))
        for _ in range(60):
            values, new_edges = self.sample_mesh(edges)
            if not new_edges or edges.size > 1000 + kinks.size:
                break
            edges = np.unique(np.concatenate([edges, *new_edges]))

        variation = np.cumsum(abs(np.diff(values.reshape(len(values), -1))), axis=1)
        halfway = np.argmax(variation >= variation[:, -1:] / 2, axis=1)[variation[:, -1] > 0]
        #: The earliest time by which one of the functions has done half of its changing.
        self.scale = float(self.times.ravel()[halfway + 1].min(initial=end))

    def sample_mesh(self, edges: Array) -> tuple[Array, list[Array]]:
        """Adopt a mesh, and return the values at its nodes and the edges that it still lacks.

        This sets ``edges``, the nodes' ``times``, their ``masses`` in the Gauss rule, and the ``error``.
        """
        nodes, weights, analysis = gauss_rule(CELL_ORDER)
        width = edges[1:] - edges[:-1]
        self.edges = edges
        self.times = edges[:-1, None] + width[:, None] * nodes
        values = self.functions(self.times)
        self.masses = values * (width[:, None] * weights)
        coefficients = values @ analysis

        # An error counts against the integral so far, or that up to the shortest horizon if it is larger.
        # It is the interpolant's error and not ``gauss_error``, since a wave will multiply the functions.
        total = np.cumsum(abs(self.masses).sum(axis=2), axis=1)
        total = np.maximum(total, total[:, np.searchsorted(edges[1:], self.shortest), None]) + 1e-290
        errors = (abs(coefficients[..., -6:]).max(axis=2) * width / total).max(axis=0)
        self.error = float(errors.max())
        is_rough = (errors > MESH_TOLERANCE) & (width > 1e-14 * edges[1:])

        # A whole law can hide before a panel's first node, so probe far down after zero and each kink.
        first_panels = np.searchsorted(edges, self.starts)
        starts = self.starts[:, None]
        probes = starts + width[first_panels, None] * PROBES
        offsets = np.where(probes > starts * (1 + 1e-14), probes - starts, 0)
        misfit = abs(self.functions(probes) - coefficients[:, first_panels] @ probe_basis()) * offsets
        needed = (misfit > PROBE_TOLERANCE * total[:, first_panels, None]).any(axis=0)
        needed[:, 0] |= is_rough[first_panels]
        if not (is_rough.any() or needed.any()):
            return values, []
        # A first panel is cut at every probe down to the last that failed. Any other is halved.
        is_rough[first_panels] = False
        needed = np.logical_or.accumulate(needed[:, ::-1], axis=1)[:, ::-1]
        return values, [(edges[:-1] + width / 2)[is_rough], probes[needed]]

    def transforms(self, period: float, count: int, strength: float) -> Array:
        """The transforms at s = (strength + 2 pi i k) / period, for k below ``count``."""
        nodes, weights, analysis = gauss_rule(CELL_ORDER)
        damping, spreading, undoing = gridding(count, strength)
        used, step = damping.size, period / (count // CYCLES_PER_CELL)

        # The cells are cut at the mesh's edges. The panels close to zero enter by their moments.
        first, last = self.edges.searchsorted([step * EARLY_PART, used * step])
        early = max(first - 1, 0)
        cuts = np.concatenate([self.edges[early:last] / step, np.arange(1.0, used + 1)])
        cuts.sort()
        cell, width = cuts[:-1].astype(int), cuts[1:] - cuts[:-1]
        points = cuts[:-1, None] + width[:, None] * nodes
        masses = self.functions(points * step) * (width[:, None] * weights)

        # Interpolation moves the masses of a piece to the nodes of its cell.
        (pieces,) = (width < 1).nonzero()
        cut = cell[pieces]
        gaps = (points[pieces] - cut[:, None])[:, :, None] - nodes
        gaps[gaps == 0] = 1e-100
        basis = np.divide(analysis[:, -1], gaps, out=gaps)
        shares = masses[:, pieces] / (basis @ np.ones(CELL_ORDER))
        moved = shares.transpose(1, 0, 2) @ basis
        masses = masses[:, cell.searchsorted(np.arange(used))]
        masses[:, cut] = 0
        np.add.at(masses.transpose(1, 0, 2), cut, moved)
        masses = masses @ spreading
        if early:
            powers = np.ones((EARLY_MOMENTS, early * CELL_ORDER))
            powers[1] = self.times[:early].ravel() / (step * EARLY_PART)
            for n in range(2, EARLY_MOMENTS):
                np.multiply(powers[n - 1], powers[1], out=powers[n])
            moments = self.masses[:, :early].reshape(len(masses), -1) @ powers.T / step
            masses[:, 0] += moments @ early_basis() @ spreading

        masses *= (damping * step)[:, None]
        grid = np.zeros((len(masses), count // CYCLES_PER_CELL, CELL_POINTS))
        grid[:, :used] = masses[..., :CELL_POINTS]
        grid[:, 1 : used + 1] += masses[..., CELL_POINTS:]
        return np.fft.rfft(grid.reshape(len(masses), -1))[:, :count] * undoing
