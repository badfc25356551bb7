"""The optima of many assets, from one table of each one's cycle.

The notation is that of ``minimisation``. K and L are integrated once along a logarithm of x, on Gauss panels
that are halved until they resolve L' and K' = q L'. That gives the excess g = q L - K at every node, so every
local minimum is bracketed. One more panel round a bracket gives g as a polynomial, whose root is found by
Newton's method. An asset whose table fails any check is left to the slower scan.

This does not call the general quadrature, because it needs the running integrals at every node and not only
the totals. It shares that quadrature's rule and its error estimate.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, stack, take
from symreliab.numeric.polynomials import gauss_error, gauss_rule

TABLE_ORDER = 16
#: The edges in u of the first panels: after the last kink, and between two kinks.
OPEN_EDGES = np.array([-22, -7, -2, 0, 1.3, 2.7, 5, 12, 50.0])
CLOSED_EDGES = np.array([-22, -7, -2, 1, 4, 10, 24.0])
#: The error that one panel may have, as a share of the integral up to its end.
TABLE_TOLERANCE = 1e-11
#: The panels that one asset may have.
MOST_PANELS = 200
#: Two costs or rates from different sources agree if they differ by less than this share.
TABLE_AGREEMENT = 1e-9
#: The relative error that the place of a minimum may have.
TABLE_ROOT_TOLERANCE = 3e-10
#: After a Newton step of this size, the root of a polynomial is exact to rounding.
TABLE_ROOT_STEP = 1e-8


@cache
def running_integral_matrix() -> Array:
    """The matrix that takes a panel's values to the integrals from its left edge to each node."""
    nodes, _, analysis = gauss_rule(TABLE_ORDER)
    legendre = np.polynomial.legendre
    return analysis @ (legendre.legval(2 * nodes - 1, legendre.legint(np.eye(TABLE_ORDER), lbnd=-1)) / 2)


@cache
def legendre_to_powers() -> Array:
    """The matrix that takes Legendre coefficients to the coefficients of the powers."""
    matrix = np.zeros((TABLE_ORDER, TABLE_ORDER))
    for degree, series in enumerate(np.eye(TABLE_ORDER)):
        matrix[degree, : degree + 1] = np.polynomial.legendre.leg2poly(series)
    return matrix


class Stretches(NamedTuple):
    """The ranges between kinks, each with its asset. On one of them, x = start + unit / (exp(-u) + closed).

    ``closed`` is 1 for a range that ends at a kink, and 0 for the last range of an asset.
    """

    owner: Array
    start: Array
    unit: Array
    closed: Array

    def place(self, u: Array, stretch: Array) -> tuple[Array, Array]:
        """x and dx/du, for a row of u in each of the given stretches."""
        growth = np.exp(u)
        offset = self.unit[stretch, None] * growth
        if not self.closed.any() and not self.start.any():
            return offset, offset
        damping = 1 / (1 + self.closed[stretch, None] * growth)
        offset = offset * damping
        return self.start[stretch, None] + offset, offset * damping

    def point(self, u: Array, stretch: Array) -> Array:
        """x, for one u in each of the given stretches."""
        return self.place(u[:, None], stretch)[0][:, 0]


def first_panels(kinks: Array, scale: Array, last: Array) -> tuple[Stretches, Array, Array, Array]:
    """The stretches up to each asset's last x, and the stretch, left edge and width of each first panel."""
    inner = np.where((kinks > 0) & (kinks < last[:, None]), kinks, 0.0)
    cuts = np.sort(np.column_stack([np.zeros(scale.size), inner, np.full(scale.size, np.inf)]), axis=1)
    owner, column = np.nonzero(cuts[:, 1:] > cuts[:, :-1] * (1 + 1e-12))
    start, end = cuts[owner, column], cuts[owner, column + 1]
    closed = np.isfinite(end)
    unit = np.where(closed, end - start, np.where(start > 0, start, scale[owner]))

    edges = np.where(closed[:, None], np.pad(CLOSED_EDGES, (0, 2), "edge"), OPEN_EDGES)
    last_u = np.where(closed, np.inf, np.log((last[owner] - start) / unit))
    edges = np.minimum(edges, last_u[:, None])
    # If the asset's scale is far below its first kink, the panels must begin lower.
    edges[:, 0] += np.where(start == 0, np.minimum(np.log(scale[owner] / unit), 0), 0)
    widths = np.diff(edges)
    stretch, column = np.nonzero(widths > 0)
    return (
        Stretches(owner, start, unit, 1.0 * closed),
        stretch,
        edges[stretch, column],
        widths[stretch, column],
    )


def polynomial_roots(coefficients: Array) -> tuple[Array, Array, Array]:
    """A root in [-1, 1] of each column's polynomial, the slope there, and whether the search converged."""
    z = np.zeros(coefficients.shape[1])
    for _ in range(8):
        value, slope = coefficients[-1], np.zeros(z.size)
        for coefficient in coefficients[-2::-1]:
            value, slope = value * z + coefficient, slope * z + value
        step = value / slope
        z = np.clip(z - step, -1, 1)
        if not (abs(step) > TABLE_ROOT_STEP).any():
            break
    return z, slope, abs(step) <= TABLE_ROOT_STEP


class CostTable:
    """K, L and g at the nodes of all the assets' panels, in order of asset and then of x.

    ``slopes(x)`` gives L' and q. ``totals(x)`` gives K, and a value for L that need only hold for a tiny x.

    Attributes
    ----------
    stretch, left, width, owner : array
        For each panel: its stretch, its left edge and width in u, and its asset.
    cost, length, excess : array
        K, L and g, with a row of nodes for each panel.
    before, final : array
        K and L at the left edge of each panel, and at the end of each asset's table.
    has_converged : array
        Whether an asset's cycle has stopped growing, so that its last rate is the limit.
    failed : array
        Whether an asset's table has failed a check.
    """

    def __init__(
        self,
        slopes: Function,
        totals: Function,
        kinks: Array,
        scale: Array,
        last: Array,
        values: Sequence[Numbers],
    ) -> None:
        self.slopes, self.values, self.size = slopes, values, scale.size
        assets = np.arange(self.size)
        self.stretches, stretch, left, width = first_panels(kinks, scale, last)
        first = np.searchsorted(self.stretches.owner[stretch], assets)
        start = self.stretches.point(left[first], stretch[first])
        initial = np.array([filled(part, start.shape) for part in totals(start, *values)])
        self.failed = ~(np.isfinite(initial).all(axis=0) & (initial[0] > 0))

        self.stretch, self.left, self.width, marginal, gains = self.resolve(stretch, left, width, initial)
        self.owner = self.stretches.owner[self.stretch]
        self.before, self.final = self.accumulate(
            gains @ gauss_rule(TABLE_ORDER).weights, self.owner, initial
        )
        self.cost, self.length = self.before[..., None] + gains @ running_integral_matrix()
        self.excess = marginal * self.length - self.cost

        self.last_panel = np.searchsorted(self.owner, assets, "right") - 1
        last_gains = abs(gains[:, self.last_panel, -4:]).sum(axis=-1)
        self.has_converged = np.all(last_gains <= 1e-14 * self.final, axis=0)
        # An atom, a narrow peak or a hole in q would be missing from the table's K.
        end = self.stretches.point((self.left + self.width)[self.last_panel], self.stretch[self.last_panel])
        true_cost = filled(totals(end, *values)[0], end.shape)
        self.failed |= ~(abs(true_cost - self.final[0]) <= TABLE_AGREEMENT * abs(true_cost))

    def sample(self, stretch: Array, left: Array, width: Array) -> tuple[Array, Array]:
        """q at the nodes of some panels, and the *gains* there: the slopes of K and L per panel's width."""
        u = left[:, None] + width[:, None] * gauss_rule(TABLE_ORDER).nodes
        x, x_slope = self.stretches.place(u, stretch)
        length_slope, marginal = self.slopes(x, *take(self.values, self.stretches.owner[stretch, None]))
        gains = np.empty((2, *x.shape))
        np.multiply(length_slope, x_slope * width[:, None], out=gains[1])
        np.multiply(gains[1], marginal, out=gains[0])
        if not np.isfinite(gains[0].sum()):
            # Far out, this is zero times infinity. Any other cause fails the check of the total K.
            np.nan_to_num(gains, copy=False, posinf=0.0, neginf=0.0)
        return filled(marginal, x.shape), gains

    def accumulate(self, parts: Array, owner: Array, initial: Array) -> tuple[Array, Array]:
        """Each asset's running totals of K and L: before each of the sorted panels, and after its last."""
        column = np.arange(owner.size) - np.searchsorted(owner, np.arange(self.size))[owner]
        table = np.zeros((2, self.size, column.max() + 2))
        table[:, :, 0] = initial
        table[:, owner, column + 1] = parts
        table = table.cumsum(axis=-1)
        return table[:, owner, column], table[..., -1]

    def resolve(self, stretch: Array, left: Array, width: Array, initial: Array) -> list[Array]:
        """Halve the panels until they are accurate. Return them in order, with what ``sample`` gave."""
        weights = gauss_rule(TABLE_ORDER).weights
        finished, finished_gains = [], []
        panel_counts = np.zeros(self.size)
        earlier = None  # The totals before each panel, as the first round found them.
        while stretch.size:
            marginal, gains = self.sample(stretch, left, width)
            owner = self.stretches.owner[stretch]
            mass = abs(gains @ weights)
            if earlier is None:
                earlier = self.accumulate(mass, owner, initial)[0]
            panel_counts += np.bincount(owner, minlength=self.size)
            self.failed |= panel_counts > MOST_PANELS
            is_rough = gauss_error(gains, optimistic=True) > TABLE_TOLERANCE * (earlier + mass)
            split = is_rough.any(axis=0) & ~self.failed[owner]
            done = ~split
            finished.append((stretch[done], left[done], width[done], marginal[done]))
            finished_gains.append(gains[:, done])
            half = width[split] / 2
            left = np.concatenate([left[split], left[split] + half])
            stretch, width, earlier = (
                np.tile(stretch[split], 2),
                np.tile(half, 2),
                np.tile(earlier[:, split], 2),
            )
        stretch, left, width, marginal = (np.concatenate(parts) for parts in zip(*finished, strict=True))
        gains = np.concatenate(finished_gains, axis=1)
        order = np.lexsort((left, stretch))
        return [stretch[order], left[order], width[order], marginal[order], gains[:, order]]

    def u_of_nodes(self, nodes: Array) -> Array:
        """The place in u of nodes that are numbered through the whole table."""
        panel, position = np.divmod(nodes, TABLE_ORDER)
        return self.left[panel] + self.width[panel] * gauss_rule(TABLE_ORDER).nodes[position]

    def minima(self, nodes: Array) -> tuple[Array, Array]:
        """The root of g after each of some nodes, or NaN if that is uncertain, and the rate there."""
        _, weights, analysis = gauss_rule(TABLE_ORDER)
        panel = nodes // TABLE_ORDER
        stretch, edge = self.stretch[panel], self.left[panel]
        # The new panel is wider than the bracket, since the table is less accurate inside its panels.
        node_u = self.u_of_nodes(nodes)
        gap = self.u_of_nodes(nodes + 1) - node_u
        low = np.maximum(node_u - gap / 8, edge - 0.01 * self.width[panel])
        width = 1.25 * gap

        # One call samples the way from the old panel's edge to the new panel, and then the new panel.
        marginal, gains = self.sample(np.tile(stretch, 2), np.append(edge, low), np.append(low - edge, width))
        at_low = self.before[:, panel] + gains[:, : panel.size] @ weights
        cost, length = at_low[..., None] + gains[:, panel.size :] @ running_integral_matrix()
        series = np.array([marginal[panel.size :] * length - cost, cost / length]) @ analysis
        excess, rate = (series @ legendre_to_powers()).transpose(0, 2, 1)
        z, slope, converged = polynomial_roots(excess)

        error = (abs(series[0, :, -2:]).sum(axis=1) + 1e-15 * abs(cost[:, 0])) / slope * width
        has_no_kink = stretch == self.stretch[(nodes + 1) // TABLE_ORDER]
        is_certain = converged & (slope > 0) & (error < TABLE_ROOT_TOLERANCE) & has_no_kink
        at = self.stretches.point(low + width * (z + 1) / 2, stretch)
        return np.where(is_certain, at, np.nan), np.polynomial.polynomial.polyval(z, rate, tensor=False)


def last_nodes(mask: Array, owner: Array, size: int) -> Array:
    """For each asset, the last of its nodes at which the mask holds, or -1 if there is none."""
    nodes = np.flatnonzero(mask)
    last = np.full(size, -1)
    last[owner[nodes]] = nodes
    return last


def best_minima(table: CostTable, owner: Array, beats_end: Array) -> tuple[Array, Array, Array]:
    """Each asset's best local minimum, the rate there, and the node before it; or infinities and -1.

    ``owner`` is the asset of each node. Where some rate clearly ``beats_end`` of the table, the changes of
    sign of g after the cycle has stopped growing are ignored.
    """
    excess = table.excess.ravel()
    turning = np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))
    asset = owner[turning]
    is_late = table.length.ravel()[turning] > table.final[1, asset] * (1 - 1e-13)
    # A hazard also turns infinite where its survival function underflows.
    ignored = is_late & (beats_end[asset] | np.isinf(excess[turning + 1]))
    matters = (asset == owner[turning + 1]) & ~table.failed[asset] & ~ignored
    turning, asset = turning[matters], asset[matters]

    best_at, best_rate = np.full((2, table.size), np.inf)
    nodes = np.full(table.size, -1)
    if turning.size:
        at, rate = table.minima(turning)
        table.failed[asset[np.isnan(at)]] = True
        order = np.argsort(-rate, kind="stable")  # So each asset's least rate is written last.
        best_at[asset[order]] = at[order]
        best_rate[asset[order]] = rate[order]
        nodes[asset[order]] = turning[order]
    return best_at, best_rate, nodes


def table_optimum(
    slopes: Function,
    totals: Function,
    kinks: Function,
    limit: Function,
    scale: Array,
    last: Array,
    values: Sequence[Numbers],
) -> Array:
    """Rows for the best x and its rate, with NaN where the table cannot decide.

    ``scale`` is a typical x for each asset, and ``last`` the greatest x to tabulate.
    """
    size = scale.size
    table = CostTable(slopes, totals, stack(kinks(*values), (size,)).real, scale, last, values)
    owner = np.repeat(table.owner, TABLE_ORDER)
    first_panel = np.append(0, table.last_panel[:-1] + 1)
    least = np.minimum.reduceat((table.cost / table.length).ravel(), first_panel * TABLE_ORDER)
    far_rate = table.final[0] / table.final[1]
    at, rate, nodes = best_minima(table, owner, least < far_rate * (1 - 1e-6))
    falls_at_first = table.excess[first_panel, 0] < 0
    undecided = table.failed | ~falls_at_first

    growing = np.flatnonzero(~table.has_converged & ~undecided)
    if growing.size:
        known = filled(limit(*take(values, growing)), growing.shape)
        # A rate that has fallen below its limit, and below every minimum, has a minimum beyond the table.
        lies_beyond = far_rate[growing] * (1 + TABLE_AGREEMENT) < np.minimum(known, rate[growing])
        undecided[growing] |= np.isnan(known) | lies_beyond
        far_rate[growing] = known

    # A minimum far in the tail ties with the limit in float64, but wins if the rate only rises after it.
    tied = abs(far_rate - rate) < TABLE_AGREEMENT * far_rate
    if tied.any():
        last_fall = last_nodes(table.excess < TABLE_AGREEMENT * table.cost, owner, size)
        last_finite = last_nodes(np.isfinite(table.excess), owner, size)
        undecided |= tied & ((last_fall > nodes + 1) | (last_finite < nodes + 2))

    at_infinity = ~tied & (far_rate < rate)
    at[at_infinity], rate[at_infinity] = np.inf, far_rate[at_infinity]
    undecided |= ~(rate <= least * (1 + 1e-5))  # Some node is better than the supposed optimum.
    return np.where(undecided, np.nan, [at, rate])
