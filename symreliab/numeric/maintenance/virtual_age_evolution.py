"""Kijima's second model, in which a repair multiplies the age by q.

The age is then a Markov process. With h the hazard, the count M(t, v) from an age v obeys::

    dM/dt = dM/dv + h(v) (1 + M(t, q v) - M(t, v))

Ages are discretised by the upwind discontinuous Galerkin method, on elements that shrink towards zero. Time
is not: the linear system is solved by scaling and squaring. Two degrees on one mesh give the error.

References
----------
J. S. Hesthaven and T. Warburton, *Nodal Discontinuous Galerkin Methods*, Springer, 2008.
"""

import numpy as np

from symreliab.numeric.arrays import Array, Function
from symreliab.numeric.maintenance.count_table import PANEL_TERMS, CountTable
from symreliab.numeric.polynomials import gauss_rule

#: The terms in an element for the coarse and the fine solution, and the relative gap at which they agree.
AGE_TERMS = (9, 12)
EVOLUTION_TOLERANCE = 5e-9
#: The most rows of the matrix, and the most panels of time in one round of the table.
EVOLUTION_SIZE = 700
EVOLUTION_PANELS = 120


def age_mesh(cumulative_hazard: Function, kinks: Array, factor: float, start: float, horizon: float) -> Array:
    """Edges from zero to an age that no unit reaches, with those at which the count is not smooth."""
    ladder = 1.5 * horizon * 2 ** -np.arange(0, 100, 0.125)
    beyond = ~(cumulative_hazard(ladder) - cumulative_hazard(factor * ladder) < 40)
    oldest = ladder[beyond].min(initial=ladder[0])
    oldest = kinks[~(cumulative_hazard(kinks * (1 + 1e-12)) < np.inf)].min(initial=oldest)
    kink_preimages = np.outer(kinks, max(factor, 1e-9) ** -np.arange(3.0)).ravel()
    # The first element's error is the square of the hazard in it.
    young = min(start / 4, oldest) * 5.0 ** -np.arange(60)
    young = young[
        : 2
        + np.count_nonzero(
            cumulative_hazard(young) ** 2 > 1e-12 * np.fmin(cumulative_hazard(np.array(start)), 1)
        )
    ]
    older = np.geomspace(young[0], oldest, 1 + int(np.ceil(np.log(oldest / young[0]) / np.log(3))))
    edges = np.unique([0, *young, *older, *kink_preimages[kink_preimages < oldest]])
    return edges[np.append(np.diff(edges) > 1e-9 * edges[1:], True)]


def finer_mesh(edges: Array, cumulative_hazard: Function, start: float, level: int) -> Array:
    """The mesh with more elements where units fail, or spend their time."""
    hazards = np.nan_to_num(cumulative_hazard(edges), nan=np.inf)
    typical = edges[min(int(np.searchsorted(hazards, 1)), edges.size - 1)]
    shares = np.maximum(np.diff(edges) / typical, np.sqrt(np.diff(hazards) / min(hazards[-1], 1)))
    shares = np.maximum(shares, 0.4 * np.minimum(edges[1:] / start, 1))
    parts = np.ceil(1.6**level * 2 * np.fmin(shares, 1)).clip(1).astype(int)
    inner = [np.linspace(a, b, n, endpoint=False) for a, b, n in zip(edges, edges[1:], parts, strict=False)]
    return np.concatenate([*inner, edges[-1:]])


def age_generator(
    cumulative_hazard: Function, hazard: Function, kinks: Array, edges: Array, factor: float, terms: int
) -> Array:
    """The matrix of the equation, for Legendre coefficients by element and then for the constant 1."""
    count, widths, degrees = edges.size - 1, np.diff(edges), np.arange(terms)
    # The hazard may be infinite at zero and just after a kink, so these are approached in steps.
    origins = np.searchsorted(edges, np.append(0, kinks[kinks < edges[-1]]) * (1 - 1e-8))
    graded = edges[origins, None] + widths[origins.clip(max=count - 1), None] * 8.0 ** -np.arange(1, 11)
    cuts = np.unique(np.concatenate([edges, edges[1:] / factor, graded.ravel()]).clip(max=edges[-1]))
    nodes, weights, _ = gauss_rule(terms + 8)
    points = cuts[:-1, None] + np.diff(cuts)[:, None] * nodes
    masses = np.nan_to_num(hazard(points), posinf=0) * np.diff(cuts)[:, None] * weights
    corrections = np.diff(cumulative_hazard(cuts)) / masses.sum(axis=1)
    masses *= np.where(np.isin(cuts[:-1], edges[origins]) & np.isfinite(corrections), corrections, 1)[:, None]

    def basis(ages: Array) -> tuple[Array, Array]:
        element = (np.searchsorted(edges, ages.mean(axis=1), "right") - 1).clip(0, count - 1)
        places = 2 * (ages - edges[element, None]) / widths[element, None] - 1
        return element, np.polynomial.legendre.legvander(places, terms - 1)

    here, own = basis(points)
    there, repaired = basis(factor * points)
    tests = (own * masses[..., None]).transpose(0, 2, 1)
    blocks = np.zeros((count, count, terms, terms))
    source = np.zeros((count, terms))
    np.add.at(blocks, (here, there), tests @ repaired)
    np.add.at(blocks, (here, here), -tests @ own)
    np.add.at(source, here, tests.sum(axis=2))
    # Rounding must not make or destroy probability.
    elements = np.arange(count)
    blocks[elements, elements, :, 0] -= blocks[..., 0].sum(axis=1)
    # Ageing: the derivative within each element, and the upwind flux from the next one.
    excess = degrees - degrees[:, None]
    blocks[elements, elements] += 2.0 * ((excess > 0) & (excess % 2 == 1))
    blocks[elements[:-1], elements[:-1]] -= 1
    blocks[elements[:-1], elements[1:]] += (-1.0) ** degrees
    matrix = np.zeros((count * terms + 1,) * 2)
    matrix[:-1] = np.column_stack([blocks.transpose(0, 2, 1, 3).reshape(count * terms, -1), source.ravel()])
    matrix[:-1] *= ((2 * degrees + 1) / widths[:, None]).reshape(-1, 1)
    return matrix


class AgeEvolution:
    """The count from age zero, and its rate, at any times up to a horizon."""

    def __init__(self, matrix: Array, terms: int, horizon: float) -> None:
        squarings = int(np.clip(np.log2(abs(matrix).sum(axis=1).max() * horizon) + 3, 1, 1000))
        self.step = horizon / 2.0**squarings
        self.scaled, self.source = matrix * self.step, matrix[:, -1]
        # Each power is kept as exp(A t) - I, in which the slow ages keep their digits beside the fast ones.
        self.powers = [self.series(np.eye(len(matrix)), 1.0)]
        for _ in range(squarings):
            self.powers.append(self.powers[-1] @ self.powers[-1] + 2 * self.powers[-1])
            self.powers[-1][abs(self.powers[-1]) < 1e-150] = 0  # subnormal numbers are slow
        self.start = np.zeros(len(matrix))
        self.start[:terms] = (-1.0) ** np.arange(terms)

    def series(self, rows: Array, shares: Array | float) -> Array:
        """The change of some rows during a share of the first step."""
        change = np.zeros(rows.shape)
        for order in range(11, 0, -1):
            change = (rows + change) @ self.scaled * (shares / order)
        return change

    def at(self, times: Array) -> Array:
        """The counts and the rates."""
        rows = np.tile(self.start, (times.size, 1))
        left = times / self.step
        for bit, power in reversed(list(enumerate(self.powers))):
            chosen = np.flatnonzero(left >= 2.0**bit)
            if chosen.size:
                rows[chosen] += rows[chosen] @ power
                left[chosen] -= 2.0**bit
        chosen = np.flatnonzero(left > 1e-15 * times / self.step)
        if chosen.size:
            rows[chosen] += self.series(rows[chosen], left[chosen, None])
        return np.array([rows[:, -1], rows @ self.source])


def tabulate_evolution(coarse: AgeEvolution, fine: AgeEvolution, edges: Array) -> tuple[CountTable, float]:
    """The finer solution on panels that resolve it, and the worst relative gap between the two solutions.

    The first axis of each array holds the count and then the rate.
    """
    nodes, _, analysis = gauss_rule(PANEL_TERMS)
    left, right = edges[:-1], edges[1:]
    worst = 0.0
    starts, series, errors = [], [], []
    depth = 0
    while left.size:
        times = left[:, None] + (right - left)[:, None] * nodes
        values = fine.at(times.ravel()).reshape(2, *times.shape)
        coarse_values = coarse.at(times[:, 1::3].ravel()).reshape(2, left.size, -1)
        gaps = abs(coarse_values - values[..., 1::3]).max(axis=2)
        coefficients = values @ analysis
        tails = abs(coefficients[..., -2:]).sum(axis=2)
        counts, rates = values
        # A rate that dips between two waves of failures is judged against its average since time zero.
        sizes = abs(np.array([counts[:, 0], np.maximum(rates.mean(axis=1), counts[:, -1] / right)]))

        split = np.zeros(left.size, bool)
        if depth < 14 and left.size < EVOLUTION_PANELS:
            split |= (tails > 1e-10 * sizes + gaps).any(axis=0)
        if depth < 3:  # A local error, such as that beside a kink, must not be charged to a long panel.
            split |= gaps[0] > EVOLUTION_TOLERANCE * sizes[0]
        # Where the two degrees are far apart, convergence is slow and their gap understates the error.
        error = tails + np.where(gaps > 1e-6 * sizes, 10, 1) * gaps
        starts.append(left[~split])
        series.append(coefficients[:, ~split])
        errors.append(error[:, ~split])
        relative_gaps = np.nan_to_num(gaps / sizes * [[1], [0.3]], nan=np.inf)
        worst = max(worst, relative_gaps[:, ~split].max(initial=0))

        middle = (left[split] + right[split]) / 2
        left, right = np.append(left[split], middle), np.append(middle, right[split])
        depth += 1
    all_starts = np.concatenate(starts)
    order = np.argsort(all_starts)
    table = CountTable(
        np.append(all_starts[order], edges[-1]),
        np.concatenate(series, axis=1)[:, order],
        np.concatenate(errors, axis=1)[:, order],
    )
    return table, worst


def second_kind_table(
    cumulative_hazard: Function, hazard: Function, kinks: Array, factor: float, start: float, horizon: float
) -> CountTable:
    """The table from ``start`` to the horizon."""
    mesh = age_mesh(cumulative_hazard, kinks, factor, start, horizon)
    panels = np.geomspace(start, horizon, 2 + int(np.log(horizon / start) / np.log(2.2)))
    panels = np.union1d(panels, kinks[(kinks > start) & (kinks < horizon)])
    best = None
    for level in range(12):
        edges = finer_mesh(mesh, cumulative_hazard, start, level)
        if best and edges.size * AGE_TERMS[1] > EVOLUTION_SIZE:
            break
        coarse, fine = (
            AgeEvolution(
                age_generator(cumulative_hazard, hazard, kinks, edges, factor, terms), terms, horizon
            )
            for terms in AGE_TERMS
        )
        table, error = tabulate_evolution(coarse, fine, panels)
        if not best or error < best[1]:
            best = table, error
        if error < EVOLUTION_TOLERANCE:
            break
    assert best
    return best[0]
