"""The optima of many assets from one adaptive table of each one's cycle.

K and L are integrated once along a logarithm of x, on panels that resolve L' and K' = q L'. That gives
g = q L - K at every node, so every local minimum is bracketed, and one more panel round it places it. An
asset whose table is not beyond doubt is left to a slower search.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, stack, take
from symreliab.numeric.quadrature import gauss_rule

TABLE_ORDER = 16
OPEN_EDGES = np.array([-22, -7, -2, 0, 1.3, 2.7, 5, 12, 50.0])
CLOSED_EDGES = np.array([-22, -7, -2, 1, 4, 10, 24.0])
TABLE_TOLERANCE = 1e-11
MOST_PANELS = 200  # for each asset


@cache
def table_matrices() -> tuple[Array, Array]:
    """What takes a panel's values to integrals up to its nodes, and Legendre coefficients to powers."""
    nodes, _, analysis = gauss_rule(TABLE_ORDER)
    legendre, identity = np.polynomial.legendre, np.eye(TABLE_ORDER)
    integrals = legendre.legval(2 * nodes - 1, legendre.legint(identity, lbnd=-1)) / 2
    powers = np.array(
        [np.pad(legendre.leg2poly(row), (0, TABLE_ORDER - 1 - n)) for n, row in enumerate(identity)]
    )
    return analysis @ integrals, powers


class Stretches(NamedTuple):
    """Ranges between kinks, on which x = start + unit / (exp(-u) + closed)."""

    owner: Array
    start: Array
    unit: Array
    closed: Array

    def place(self, u: Array, which: Array) -> tuple[Array, Array]:
        """x and dx/du, for a row of u in each chosen stretch."""
        share = np.exp(u)
        if not self.closed.any() and not self.start.any():
            return (x := self.unit[which, None] * share), x
        damping = 1 / (1 + self.closed[which, None] * share)
        offset = self.unit[which, None] * share * damping
        return self.start[which, None] + offset, offset * damping


def first_panels(corners: Array, scale: Array, last: Array) -> tuple[Stretches, Array, Array, Array]:
    """The stretches up to each asset's last x, and the stretch, left edge and width of each first panel."""
    inner = np.where((corners > 0) & (corners < last[:, None]), corners, 0.0)
    cuts = np.sort(np.column_stack([np.zeros(scale.size), inner, np.full(scale.size, np.inf)]), axis=1)
    owner, column = np.nonzero(cuts[:, 1:] > cuts[:, :-1] * (1 + 1e-12))
    start, end = cuts[owner, column], cuts[owner, column + 1]
    closed = np.isfinite(end)
    unit = np.where(closed, end - start, np.where(start > 0, start, scale[owner]))
    edges = np.where(closed[:, None], np.pad(CLOSED_EDGES, (0, 2), "edge"), OPEN_EDGES)
    edges = np.minimum(edges, np.where(closed, np.inf, np.log((last[owner] - start) / unit))[:, None])
    # A scale far below the first kink needs the panels to begin lower.
    edges[:, 0] += np.where(start == 0, np.minimum(np.log(scale[owner] / unit), 0), 0)
    which, column = np.nonzero(np.diff(edges) > 0)
    return (
        Stretches(owner, start, unit, 1.0 * closed),
        which,
        edges[which, column],
        np.diff(edges)[which, column],
    )


class CostTable:
    """K, L and g at the nodes of all assets' panels, in order of asset and then of x.

    ``slopes(x)`` gives L' and q. ``totals(x)`` gives K, and L if x is tiny.
    """

    def __init__(
        self,
        slopes: Function,
        totals: Function,
        corners: Array,
        scale: Array,
        last: Array,
        values: Sequence[Numbers],
    ) -> None:
        self.slopes, self.values, self.size = slopes, values, scale.size
        self.stretches, which, left, width = first_panels(corners, scale, last)
        first = np.searchsorted(self.stretches.owner[which], np.arange(self.size))
        start = self.stretches.place(left[first, None], which[first])[0][:, 0]
        initial = np.array([filled(part, start.shape) for part in totals(start, *values)])
        self.doubtful = ~(np.isfinite(initial).all(axis=0) & (initial[0] > 0))
        self.which, self.left, self.width, marginal, gains = self.resolve(which, left, width, initial)
        self.owner = self.stretches.owner[self.which]
        #: K and L at the left edge of each panel, and at the end of each asset's table.
        self.before, self.final = self.accumulate(gains @ gauss_rule(TABLE_ORDER)[1], self.owner, initial)
        self.cost, self.length = self.before[..., None] + gains @ table_matrices()[0]
        self.excess = marginal * self.length - self.cost
        self.last_panel = np.searchsorted(self.owner, np.arange(self.size), "right") - 1
        ending = (self.left + self.width)[self.last_panel, None]
        end = self.stretches.place(ending, self.which[self.last_panel])[0][:, 0]
        #: Whether the cycle has stopped growing, so that its last rate is the limit.
        self.spent = np.all(abs(gains[:, self.last_panel, -4:]).sum(axis=-1) <= 1e-14 * self.final, axis=0)
        # An atom, a narrow peak or a hole in q would be missing from the table's K.
        true_cost = filled(totals(end, *values)[0], end.shape)
        self.doubtful |= ~(abs(true_cost - self.final[0]) <= 1e-9 * abs(true_cost))

    def sample(self, which: Array, left: Array, width: Array) -> tuple[Array, Array]:
        """q at the nodes of some panels, and the slopes of K and L there, per panel's width."""
        x, speed = self.stretches.place(left[:, None] + width[:, None] * gauss_rule(TABLE_ORDER)[0], which)
        pace, marginal = self.slopes(x, *take(self.values, self.stretches.owner[which, None]))
        gains = np.empty((2, *x.shape))
        np.multiply(pace, speed * width[:, None], out=gains[1])
        np.multiply(gains[1], marginal, out=gains[0])
        if not np.isfinite(gains[0].sum()):  # far out, zero times infinity; the check of K finds any other
            np.nan_to_num(gains, copy=False, posinf=0.0, neginf=0.0)
        return filled(marginal, x.shape), gains

    def accumulate(self, parts: Array, owner: Array, initial: Array) -> tuple[Array, Array]:
        """The totals before each of some sorted panels and after each asset's last, asset by asset."""
        column = np.arange(owner.size) - np.searchsorted(owner, np.arange(self.size))[owner]
        table = np.zeros((2, self.size, column.max() + 2))
        table[:, :, 0], table[:, owner, column + 1] = initial, parts
        table = table.cumsum(axis=-1)
        return table[:, owner, column], table[..., -1]

    def resolve(self, which: Array, left: Array, width: Array, initial: Array) -> list[Array]:
        """Halve panels until their integrals are exact; give them in order, with what ``sample`` gave."""
        _, weights, analysis = gauss_rule(TABLE_ORDER)
        finished, floor, count = [], None, np.zeros(self.size)
        while which.size:
            marginal, gains = self.sample(which, left, width)
            owner, mass = self.stretches.owner[which], abs(gains @ weights)
            floor = self.accumulate(mass, owner, initial)[0] if floor is None else floor
            terms = abs(gains @ analysis[:, [6, 7, 14, 15]])
            middle, last = terms[..., 0] + terms[..., 1], terms[..., 2] + terms[..., 3]
            # The rule is exact to twice the degree, so fast decay of the coefficients carries on.
            decay = np.fmin(last / middle, 1)
            doubt = last * np.maximum(np.minimum(10 * decay * np.sqrt(decay), 1), 1e-6)
            split = (doubt > TABLE_TOLERANCE * (floor + mass)).any(axis=0)
            count += np.bincount(owner, minlength=self.size)
            self.doubtful |= count > MOST_PANELS
            split &= ~self.doubtful[owner]
            done = ~split
            finished.append((which[done], left[done], width[done], marginal[done], gains[:, done]))
            which, floor, half = np.tile(which[split], 2), np.tile(floor[:, split], 2), width[split] / 2
            left, width = np.concatenate([left[split], left[split] + half]), np.tile(half, 2)
        *rows, gains = (
            np.concatenate(parts, axis=parts[0].ndim // 3) for parts in zip(*finished, strict=True)
        )
        order = np.lexsort((rows[1], rows[0]))
        return [*(row[order] for row in rows), gains[:, order]]

    def minima(self, nodes: Array) -> tuple[Array, Array]:
        """The root of g after each of some nodes, NaN if it is in doubt, and the rate there."""
        points, weights, analysis = gauss_rule(TABLE_ORDER)
        panel, following = nodes // TABLE_ORDER, (nodes + 1) // TABLE_ORDER
        low, high = (
            self.left[n // TABLE_ORDER] + self.width[n // TABLE_ORDER] * points[n % TABLE_ORDER]
            for n in (nodes, nodes + 1)
        )
        # Wider than the bracket, since the table is rough between the edges of its panels.
        low, width = (
            np.maximum(low - (high - low) / 8, self.left[panel] - 0.01 * self.width[panel]),
            1.25 * (high - low),
        )
        which = np.tile(self.which[panel], 2)
        marginal, gains = self.sample(
            which, np.append(self.left[panel], low), np.append(low - self.left[panel], width)
        )
        reached = self.before[:, panel] + gains[:, : panel.size] @ weights
        cost, length = reached[..., None] + gains[:, panel.size :] @ table_matrices()[0]
        series = np.array([marginal[panel.size :] * length - cost, cost / length]) @ analysis
        excess, rate = (series @ table_matrices()[1]).transpose(0, 2, 1)
        z = np.zeros(panel.size)
        for _ in range(8):
            value, slope = excess[-1], 0.0
            for coefficient in excess[-2::-1]:
                value, slope = value * z + coefficient, slope * z + value
            z = np.clip(z - (step := value / slope), -1, 1)
            if not (abs(step) > 1e-8).any():
                break
        error = (abs(series[0, :, -2:]).sum(axis=1) + 1e-15 * abs(cost[:, 0])) / slope * width
        sound = (
            (slope > 0) & (error < 3e-10) & (abs(step) <= 1e-8) & (self.which[panel] == self.which[following])
        )
        at = self.stretches.place((low + width * (z + 1) / 2)[:, None], self.which[panel])[0][:, 0]
        return np.where(sound, at, np.nan), np.polynomial.polynomial.polyval(z, rate, tensor=False)


def last_nodes(mask: Array, owner: Array, size: int) -> Array:
    """For each asset, the last of its nodes at which the mask holds; -1 if there is none."""
    nodes, last = np.flatnonzero(mask), np.full(size, -1)
    last[owner[nodes]] = nodes
    return last


def best_minima(table: CostTable, owner: Array, is_clear: Array) -> tuple[Array, Array]:
    """Rows for each asset's best local minimum and its rate, and the node before it, or -1.

    Where the least rate ``is_clear`` of the last one, turns of g after the cycle is spent are ignored.
    """
    excess = table.excess.ravel()
    turning = np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))
    asset = owner[turning]
    late = table.length.ravel()[turning] > table.final[1, asset] * (1 - 1e-13)
    # A hazard also turns infinite where its survival function underflows.
    ignored = late & (is_clear[asset] | np.isinf(excess[turning + 1]))
    matters = (asset == owner[turning + 1]) & ~table.doubtful[asset] & ~ignored
    turning, asset = turning[matters], asset[matters]
    results, nodes = np.full((2, table.size), np.inf), np.full(table.size, -1)
    if turning.size:
        at, rate = table.minima(turning)
        table.doubtful[asset[np.isnan(at)]] = True
        order = np.argsort(-rate, kind="stable")  # so that each asset's least is written last
        results[:, asset[order]], nodes[asset[order]] = (at[order], rate[order]), turning[order]
    return results, nodes


def table_optimum(
    slopes: Function,
    totals: Function,
    kinks: Function,
    limit: Function,
    ends: Array,
    values: Sequence[Numbers],
) -> Array:
    """Rows for the best x and its rate, NaN where the table cannot decide. ``ends`` is as for the scan."""
    size = ends.shape[1]
    table = CostTable(slopes, totals, stack(kinks(*values), (size,)).real, ends[0], ends[0] * ends[1], values)
    owner, first = np.repeat(table.owner, TABLE_ORDER), np.append(0, table.last_panel[:-1] + 1)
    least = np.minimum.reduceat((table.cost / table.length).ravel(), first * TABLE_ORDER)
    far = table.final[0] / table.final[1]
    results, nodes = best_minima(table, owner, least < far * (1 - 1e-6))
    doubtful = table.doubtful | ~(table.excess[first, 0] < 0)
    if (unknown := np.flatnonzero(~table.spent & ~doubtful)).size:
        known = filled(limit(*take(values, unknown)), unknown.shape)
        # A rate that is still falling, to below its limit, has a minimum beyond the table.
        doubtful[unknown] |= np.isnan(known) | (
            far[unknown] * (1 + 1e-9) < np.minimum(known, results[1, unknown])
        )
        far[unknown] = known
    # A minimum far in the tail ties with the limit in float64, but wins if the rate only rises after it.
    if (tied := abs(far - results[1]) < 1e-9 * far).any():
        falls = last_nodes(table.excess < 1e-9 * table.cost, owner, size)
        doubtful |= tied & (
            (falls > nodes + 1) | (last_nodes(np.isfinite(table.excess), owner, size) < nodes + 2)
        )
    never = ~tied & (far < results[1])
    results[0, never], results[1, never] = np.inf, far[never]
    return np.where(doubtful | ~(results[1] <= least * (1 + 1e-5)), np.nan, results)
