"""Adaptive Gauss quadrature of many integrals at once, at any scale.

Each range is cut at the integrand's kinks into pieces. A change of variable takes each piece to the whole
line of u, so that both of its ends are approached on a logarithmic scale::

    x = start + (end - start) / (1 + exp(-u))    for a finite piece,
    x = start + |start| exp(u)                   for an infinite one, with 1 for a start of 0.

This makes the rule free of units. It also turns an algebraic singularity or a heavy tail into exponential
decay in u. A long finite range of u is covered by panels, which are halved until ``gauss_error`` is small,
and what lies beyond that range is extrapolated by ``remainders``. Each round samples the panels of all the
integrals in one call of the integrand.

References
----------
P. J. Davis and P. Rabinowitz, *Methods of Numerical Integration*, 2nd edition, Academic Press, 1984.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array, Function, Numbers, filled, take
from symreliab.numeric.errors import collect_errors
from symreliab.numeric.integration.periodic import recurring_cuts
from symreliab.numeric.integration.remainders import geometric_remainder, slow_remainder
from symreliab.numeric.polynomials import gauss_error, gauss_rule

#: The error that one panel may have, as a share of the integral of the absolute value.
QUADRATURE_TOLERANCE = 1e-11
QUADRATURE_ORDER = 24
#: After this many halvings, a panel is no wider than the spacing of floats.
QUADRATURE_ROUNDS = 50
#: The panels cover u from minus this to this, which is 48 decades of x on each side.
LARGEST_U = 110
#: The edges in u of the first panels of a finite piece, and of an infinite one.
FINITE_EDGES = np.array([-110, -80, -58, -42, -30, -22, -16, -11, -7, -4, -2, 0, 2, 5, 10, 18, 30.0])
INFINITE_EDGES = np.concatenate([[-110, -85, -65, -50], np.arange(-40, 41, 4.0), [50, 65, 85, 110]])
#: One piece resolves 48 decades below its end, so a vast finite range is also cut at these points.
VAST_CUTS = 10.0 ** np.arange(20, 300, 30)
#: Below this size the factors of an integrand underflow, and halving a panel does not help.
UNDERFLOWING_INTEGRAL = 1e-280
#: An integrand that is below this share of the integral at the last panel's edge has no remainder.
NEGLIGIBLE_EDGE = 1e-18


def mapped_integrand(
    integrand: Function, u: Array, start: Array, end: Array, parameters: Sequence[Numbers]
) -> Array:
    """The integrand times dx/du. Each row of u belongs to a piece that runs from a finite start."""
    growth = np.exp(u)
    width = end - start
    infinite = np.isinf(width)
    unit = np.where(infinite, np.sign(width) * np.where(start == 0, 1, abs(start)), width)
    damping = np.where(infinite, 1.0, 1 / (1 + growth))
    offset = unit * (growth * damping)
    x = start + offset
    values = filled(integrand(x, *parameters), x.shape) * abs(offset * damping)
    broken = ~np.isfinite(values)
    if not broken.any():
        return values
    # Far out in a tail, NaN is overflow times underflow. It has no mass, and nor has a point that has
    # rounded onto the start.
    has_vanished = np.logical_or.accumulate(values == 0, axis=-1) | broken.all(axis=-1)[:, None]
    in_tail = (abs(u) > 25) | (infinite & has_vanished)
    return np.where((np.isnan(values) & in_tail) | (broken & (x == start)), 0.0, values)


def limit_rounding(start: Array, end: Array) -> Array:
    """The relative error that the rounding of its limits gives to the integral over a short piece."""
    return 100 * EPSILON * abs(start / (end - start))


class AdaptiveQuadrature:
    """Several integrals, each of which is a sum of pieces.

    Parameters
    ----------
    integrand : callable
        Takes x and the parameters.
    start, end, owner : array
        For each piece, its finite start, its end, and the integral that it belongs to.
    parameters : sequence
        Flattened, with an element for each integral.
    magnitude : array
        For each integral, the size of the parts that were computed elsewhere.
    """

    def __init__(
        self,
        integrand: Function,
        start: Array,
        end: Array,
        owner: Array,
        parameters: Sequence[Numbers],
        magnitude: Array,
    ) -> None:
        self.integrand, self.parameters = integrand, parameters
        self.start, self.end, self.owner = start, end, owner
        self.infinite = np.isinf(end)
        self.lowest, self.highest = self.range_of_u()
        #: For each integral so far: its value, the integral of the absolute value, and the error.
        self.total: Array = np.zeros(magnitude.size)
        self.magnitude = magnitude.copy()
        self.error = np.zeros(magnitude.size)

    def range_of_u(self) -> tuple[Array, Array]:
        """Where each piece's panels begin and end. Nearer to an end, rounding x spoils the distance to it."""
        start, end = self.start, self.end
        unit = np.where(self.infinite, abs(start), abs(end - start))
        nearest_start = np.log(1e4 * EPSILON * abs(start) / unit)
        nearest_end = -np.log(1e4 * EPSILON * abs(end / (end - start)))
        lowest = np.where(start == 0, -LARGEST_U, np.clip(nearest_start, -LARGEST_U, -12))
        highest = np.where(self.infinite, LARGEST_U, np.clip(nearest_end, 12, FINITE_EDGES[-1]))
        return lowest, highest

    def sample(self, u: Array, piece: Array) -> Array:
        """The mapped integrand, for a row of u in each of some pieces."""
        column = piece[:, None]
        parameters = take(self.parameters, self.owner[column])
        return mapped_integrand(self.integrand, u, self.start[column], self.end[column], parameters)

    def sum_by_integral(self, values: Array, piece: Array) -> Array:
        """For each integral, the sum of the values that belong to its pieces."""
        owner = self.owner[piece]
        real = np.bincount(owner, values.real, self.total.size)
        if values.dtype.kind != "c":
            return real
        return real + 1j * np.bincount(owner, values.imag, self.total.size)

    def first_panels(self) -> tuple[Array, Array, Array]:
        """The left edge, the width and the piece of each panel before any is halved."""
        panels = []
        for edges, chosen in ((FINITE_EDGES, ~self.infinite), (INFINITE_EDGES, self.infinite)):
            piece = np.flatnonzero(chosen)
            cuts = np.clip(edges, self.lowest[piece, None], self.highest[piece, None])
            panels.append((cuts[:, :-1].ravel(), np.diff(cuts).ravel(), np.repeat(piece, edges.size - 1)))
        left, width, piece = (np.concatenate(part) for part in zip(*panels, strict=True))
        used = width > 0
        return left[used], width[used], piece[used]

    def add_panels(self) -> None:
        """Add the integrals over the panels, halving each panel until it is accurate."""
        nodes, weights, _ = gauss_rule(QUADRATURE_ORDER)
        left, width, piece = self.first_panels()
        rounding = limit_rounding(self.start, self.end)
        most_splits = 4000 + 40 * self.start.size
        for depth in range(QUADRATURE_ROUNDS):
            values = self.sample(left[:, None] + width[:, None] * nodes, piece)
            part = values @ weights * width
            mass = abs(values) @ weights * width
            error = gauss_error(values) * width - mass * rounding[piece]
            scale = (self.magnitude + self.sum_by_integral(mass, piece))[self.owner[piece]]
            split = (error > QUADRATURE_TOLERANCE * scale) & (scale > UNDERFLOWING_INTEGRAL)
            if depth == QUADRATURE_ROUNDS - 1 or split.sum() > most_splits:
                split[:] = False
            done = ~split
            self.total = self.total + self.sum_by_integral(part[done], piece[done])
            self.magnitude += self.sum_by_integral(mass[done], piece[done])
            self.error += self.sum_by_integral(error[done], piece[done])
            if not split.any():
                return
            half = width[split] / 2
            left = np.concatenate([left[split], left[split] + half])
            width, piece = np.tile(half, 2), np.tile(piece[split], 2)

    def sample_one(self, piece: int, u: Array) -> Array:
        """The mapped integrand of one piece."""
        return self.sample(u[None], np.array([piece]))[0]

    def distant_remainder(self, piece: int, edge: float) -> tuple[float, float] | None:
        """The integral beyond the edge and its error, if the integrand dies away before float64 ends.

        An integrand that still grows at the edge may only have a scale of 1e100 or 1e-100. A formula that
        overflows also drops to zero, but at once. So a value that is negligible and yet not zero is needed.
        """
        direction = np.sign(edge)
        unit = abs(self.start[piece]) if self.infinite[piece] else abs(self.end[piece])
        farthest = min(np.log(1e300) - direction * np.log(unit or 1.0), 700)
        left = np.arange(abs(edge), farthest)
        with collect_errors():
            sizes = abs(self.sample_one(piece, direction * left))
        is_usable = np.logical_and.accumulate((sizes > 0) & (sizes < np.inf))
        negligible = np.flatnonzero(is_usable & (sizes < NEGLIGIBLE_EDGE * np.maximum.accumulate(sizes)))
        if not negligible.size:
            return None
        nodes, weights, _ = gauss_rule(QUADRATURE_ORDER)
        u = direction * (left[: negligible[0], None] + nodes)
        values = self.sample_one(piece, u.ravel()).reshape(u.shape)
        return (values @ weights).sum(), gauss_error(values).sum()

    def add_remainder(self, edge_values: Array, edge: float, is_open: Array) -> None:
        """Add what lies beyond one end of each piece's panels, given values one unit of u apart there.

        ``is_open`` marks the pieces that can be sampled beyond ``edge``: those that end at zero or infinity.
        """
        remainder, error = geometric_remainder(edge_values)
        magnitude = self.magnitude[self.owner]
        matters = abs(edge_values[:, 0]) > NEGLIGIBLE_EDGE * magnitude
        for piece in np.flatnonzero(is_open & matters & (error > QUADRATURE_TOLERANCE * magnitude)).tolist():
            fitted, fitted_error = slow_remainder(partial(self.sample_one, piece), edge)
            if fitted_error < error[piece]:
                remainder[piece], error[piece] = fitted, fitted_error
        for piece in np.flatnonzero(is_open & matters & np.isinf(remainder)).tolist():
            distant = self.distant_remainder(piece, edge)
            if distant is not None:
                remainder[piece], error[piece] = distant
                self.magnitude[self.owner[piece]] += abs(remainder[piece])
        pieces = np.arange(self.start.size)
        self.total = self.total + self.sum_by_integral(np.where(matters, remainder, 0.0), pieces)
        self.error += self.sum_by_integral(np.where(matters, error, 0.0), pieces)

    def mark_undefined(self) -> None:
        """Give NaN for an integrand that is NaN all along a half-line, which was mistaken for a tail."""
        empty = self.infinite & (self.start == 0) & (self.magnitude[self.owner] == 0)
        for piece in np.flatnonzero(empty)[:64]:
            x = np.sign(self.end[piece]) * np.logspace(-40, 40, 41)
            if np.isnan(self.integrand(x, *take(self.parameters, self.owner[piece]))).all():
                self.total[self.owner[piece]] = np.nan

    def run(self) -> tuple[Array, float]:
        """The integrals, and the worst of their relative errors."""
        steps = np.arange(6)
        u = np.hstack([self.lowest[:, None] + steps, self.highest[:, None] - steps])
        edge_values = self.sample(u, np.arange(self.start.size))
        self.add_panels()
        self.add_remainder(edge_values[:, : steps.size], -LARGEST_U, self.start == 0)
        self.add_remainder(edge_values[:, steps.size :], LARGEST_U, self.infinite)
        self.mark_undefined()
        usable = np.isfinite(self.total) & (self.magnitude > 1e-290)
        return self.total, float(np.max(self.error[usable] / self.magnitude[usable], initial=0.0))


def integrate_panels(
    integrand: Function, start: Array, end: Array, parameters: Sequence[Numbers], order: int
) -> tuple[Array, Array, Array]:
    """Integrate over short ranges with a single Gauss panel each, in the variable log |x|.

    Returns the integrals, those of the absolute value, and the errors.
    """
    nodes, weights, _ = gauss_rule(order)
    width = np.log1p((end - start) / start)
    points = start[:, None] * np.exp(width[:, None] * nodes)
    values = filled(integrand(points, *take(parameters, np.s_[:, None])), points.shape) * points
    return values @ weights * width, abs(values) @ weights * abs(width), gauss_error(values) * abs(width)


def cut_into_pieces(kinks: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """The start, the end and the row of each piece, when each row's range is cut at zero and at its kinks."""
    finite = np.isfinite(high)
    vast_count = np.searchsorted(VAST_CUTS, high[finite].max(initial=0))
    vast = [np.where(finite, cut, 0.0) for cut in VAST_CUTS[:vast_count]]
    cuts = np.column_stack([low, np.zeros(low.size), kinks, *vast, high])
    cuts = np.clip(np.where(np.isnan(cuts), 0.0, cuts), cuts[:, :1], cuts[:, -1:])
    cuts.sort(axis=1)
    owner, column = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
    return cuts[owner, column], cuts[owner, column + 1], owner


def integrate_between(
    integrand: Function, kinks: Array, low: Array, high: Array, parameters: Sequence[Numbers]
) -> tuple[Array, float]:
    """The integrals from ``low`` up to ``high``, given a row of kinks for each, and their worst error.

    A range may hold a few periods of a recurring kink, but not many.
    """
    is_periodic = np.iscomplexobj(kinks) and kinks.imag.any()
    if is_periodic:
        kinks = recurring_cuts(kinks, low, high)
    start, end, owner = cut_into_pieces(kinks.real, low, high)
    total = np.zeros(low.size)
    if is_periodic:
        # Most of these many pieces are short and smooth, so one panel is enough for each.
        parts, mass, error = integrate_panels(
            integrand, start, end, take(parameters, owner), QUADRATURE_ORDER
        )
        is_accurate = error < (QUADRATURE_TOLERANCE + limit_rounding(start, end)) * mass
        done = is_accurate & (end - start < abs(start) / 4)
        total = total.astype(parts.dtype)
        np.add.at(total, owner[done], parts[done])
        start, end, owner = start[~done], end[~done], owner[~done]
    if not start.size:
        return total, 0.0
    # A piece is resolved best at its start, so that should be the end nearer to zero.
    negative = end <= 0
    start, end = np.where(negative, end, start), np.where(negative, start, end)
    rest, worst = AdaptiveQuadrature(integrand, start, end, owner, parameters, abs(total)).run()
    return total + rest, worst
