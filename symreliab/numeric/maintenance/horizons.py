"""The expected present cost of age replacement up to a horizon, for many assets at once.

From a new unit, the cost z obeys a renewal equation whose law has an atom at the planned age T. So z jumps at
each multiple of T, and is smooth between them. The equation is solved by piecewise-polynomial collocation on
the same mesh in every period. That makes each period an affine function of the one before, so a power of one
matrix reaches any horizon. Finer meshes follow until two agree. H is the cumulative hazard and h the hazard.

References
----------
H. Brunner, *Collocation Methods for Volterra Integral and Related Functional Differential Equations*,
Cambridge University Press, 2004.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array, Function, Numbers, filled, flatten, stack, take
from symreliab.numeric.errors import ModelError, warn_if_inaccurate
from symreliab.numeric.grouping import distinct_combinations
from symreliab.numeric.maintenance.periods import (
    GRADING,
    SAME_PHASE,
    Lookback,
    PeriodMesh,
    period_mesh,
    singular_phases,
)
from symreliab.numeric.polynomials import chebyshev_values
from symreliab.numeric.search.roots import first_crossing

#: The nodes in a panel, the power by which they are graded, and the panels in a period.
HORIZON_LEVELS = ((14, 2, 1), (20, 2, 1), (30, 3, 1), (44, 4, 1), (44, 5, 3), (52, 7, 7), (52, 8, 16))
#: The relative gap at which two meshes agree. The finer one is then far more accurate than that.
HORIZON_TOLERANCE = 5e-9
#: The most singular phases that a mesh follows, and the most periods up to a horizon.
PHASE_LIMIT = 12
PERIOD_LIMIT = 1e12
#: A unit is taken never to outlast this much cumulative hazard.
CERTAIN_FAILURE = 45.0
#: Costs that come after this many times 1 / discount are worth nothing today.
FORGOTTEN = 60


class Assets(NamedTuple):
    """Vectors over the assets. ``law(x, *values)`` gives H, h, and the running cost with its rate."""

    law: Function
    atoms: Array
    period: Array
    discount: Array
    planned: Array
    failure: Array
    values: list[Numbers]

    def part(self, index: Array | slice) -> "Assets":
        """Some of the assets."""
        atoms, period, discount, planned, failure = (vector[index] for vector in self[1:6])
        return Assets(self.law, atoms, period, discount, planned, failure, take(self.values, index))

    def functions(self, ages: Array) -> list[Array]:
        """The law's functions at ages that have the assets along their first axis."""
        return self.law(ages, *take(self.values, (slice(None), *[None] * (ages.ndim - 1))))

    def cumulative_hazard(self, ages: Array, side: int = 0) -> Array:
        """H just before (-1) or just after (1) some ages, which differ only at an atom."""
        if side and self.atoms.size:
            ages = ages * (1 + side * 64 * EPSILON) + (side > 0) * 1e-300
        return np.where(ages > 0, np.nan_to_num(self.functions(ages)[0], nan=np.inf), 0.0)

    def chances(self, rule: Lookback, start: Array, cumulative_hazard: Array) -> tuple[Array, Array]:
        """The discounted chance of failing at each of a rule's points, and each stretch's running cost.

        Axis 0 is for the assets. The stretches count from the age ``start``, at which H is
        ``cumulative_hazard``.
        """
        period = self.period[:, None, None]
        discount = self.discount[:, None, None]
        times = period * rule.points
        ends = start + period * np.stack([rule.low, rule.high], axis=-1)
        hazard, rate, *running = self.functions(start + times)
        alive = np.fmax(np.exp(cumulative_hazard - hazard), 0)
        before = self.cumulative_hazard(ends[..., 0], 1)
        after = np.maximum(self.cumulative_hazard(ends[..., 1], -1), before)
        entering = np.exp(cumulative_hazard[..., 0] - before)
        widths = period * rule.weights
        worth = np.exp(-discount * times) if discount.any() else 1.0
        # A rate may be infinite where a stretch begins. What the rule then misses of the total is put there.
        masses = rate * alive * widths
        masses[~(masses < np.inf)] = 0
        masses[..., 0] = np.nan_to_num(-entering * np.expm1(before - after)) - masses.sum(axis=-1)
        if not running:
            return masses * worth, np.zeros(masses.shape[:2])
        costs = np.nan_to_num(running[1] * widths, posinf=0)
        totals = np.where(ends > 0, self.functions(ends)[2], 0)
        costs[..., 0], alive[..., 0] = totals[..., 1] - totals[..., 0] - costs.sum(axis=-1), entering
        return masses * worth, np.nan_to_num(costs * alive * worth).sum(axis=-1)

    def endings(self, start: Array, last: Array) -> list[tuple[Array, Array, Array]]:
        """The times, discounted chances and costs of the atoms that end a cycle; the planned one is first."""
        cumulative_hazard = np.where(start > 0, self.cumulative_hazard(start, 1), 0)
        found = [(last - start, np.exp(cumulative_hazard - self.cumulative_hazard(last, 1)), self.planned)]
        for age in self.atoms.T:
            mass = np.exp(cumulative_hazard - self.cumulative_hazard(age, -1)) - np.exp(
                cumulative_hazard - self.cumulative_hazard(age, 1)
            )
            counts = ((age > start) | (start == 0)) & (age <= last * (1 + 64 * EPSILON))
            found.append(((age - start).clip(0), np.where(counts, mass, 0), self.failure))
        return [
            (wait, np.nan_to_num(mass * np.exp(-self.discount * wait)), cost) for wait, mass, cost in found
        ]


def period_map(assets: Assets, mesh: PeriodMesh) -> tuple[Array, Array]:
    """z at the nodes in the first period, and the matrix that takes each period to the next.

    The vectors end with a 1, so that the matrix can add the costs of a period.
    """
    rule, basis = mesh.whole_period
    count, size = assets.period.size, mesh.size
    nodes = np.arange(size)
    zero = np.zeros((count, 1, 1))
    # z at a node is a cost plus weights times z at other nodes. Axis 1 of both is the *era* in which a
    # cycle's end leaves the remaining time: 0 for the period before, and 1 for this one.
    weights = np.zeros((count, 2, size, size // mesh.terms, mesh.terms))
    costs = np.zeros((count, 2, size))

    # First come the failures that have a density.
    masses, running = assets.chances(rule, zero, zero)
    shares = (masses.transpose(1, 0, 2) @ basis).transpose(1, 0, 2)
    amounts = assets.failure[:, None] * masses.sum(axis=-1) + running
    era = rule.period.astype(int) + 1
    # Adding through an index needs distinct targets, so each node's stretches are taken one at a time.
    rank = np.arange(rule.row.size) - np.searchsorted(rule.row, rule.row)
    for n in range(rank.max() + 1):
        chosen = np.flatnonzero(rank == n)
        weights[:, era[chosen], rule.row[chosen], rule.panel[chosen]] += shares[:, chosen]
        costs[:, era[chosen], rule.row[chosen]] += amounts[:, chosen]

    # Then come the planned replacement and the law's atoms.
    for wait, mass, cost in assets.endings(zero.ravel(), assets.period):
        lag = min(wait[0] / assets.period[0], 1)
        if lag < SAME_PHASE or lag > 1 - SAME_PHASE:  # Each node lands on a node.
            era = 1 - round(lag)
            panel = nodes // mesh.terms
            landing = np.eye(mesh.terms)[nodes % mesh.terms]
        else:
            period, panel, places = mesh.locate(mesh.nodes - lag)
            era = period.astype(int) + 1
            landing = mesh.interpolant.weights(places)
        weights[:, era, nodes, panel] += mass[:, None, None] * landing
        costs[:, era, nodes] += (mass * cost)[:, None]

    # Solve (I - present) z = earlier z_before + costs. The last column is for the first period.
    earlier, present = weights.reshape(count, 2, size, size).transpose(1, 0, 2, 3)
    right_sides = np.concatenate([earlier, costs.sum(axis=1)[..., None], costs[:, 1, :, None]], axis=-1)
    solved = np.zeros((count, size + 1, size + 2))
    solved[:, :-1] = np.linalg.solve(np.eye(size) - present, right_sides)
    solved[:, -1, -2:] = 1
    return solved[..., -1:], solved[..., :-1]


def period_coefficients(assets: Assets, mesh: PeriodMesh, periods: Array) -> Array:
    """z's Chebyshev coefficients, by degree, rising period, asset and panel."""
    state, step = period_map(assets, mesh)
    found = []
    for gap in np.diff(periods, prepend=0).astype(int):
        if gap > mesh.size:
            state = np.linalg.matrix_power(step, gap) @ state
        else:
            for _ in range(gap):
                state = step @ state
        found.append(state[:, :-1, 0])
    values = np.reshape(found, (periods.size, assets.period.size, -1, mesh.terms))
    return np.moveaxis(values @ mesh.interpolant.analysis.T, -1, 0)


class Questions(NamedTuple):
    """For each result: its asset, horizon, initial age, the age at which its first cycle ends, and kinks."""

    asset: Array
    horizon: Array
    start: Array
    last: Array
    kinks: Array

    def part(self, index: Array) -> "Questions":
        """Some of the questions."""
        return Questions(*(vector[index] for vector in self))


def costs_on_mesh(assets: Assets, asked: Questions, mesh: PeriodMesh) -> Array:
    """The first cycle's cost, and z from wherever that cycle ends."""
    own = assets.part(asked.asset)
    whole, phase = np.divmod(asked.horizon / own.period, 1)
    reach = np.minimum(asked.horizon, asked.last - asked.start) / own.period
    rule = mesh.look_back(phase, reach, (asked.kinks - asked.start[:, None]) / own.period[:, None])
    slack = SAME_PHASE + 16 * EPSILON * whole
    endings = own.endings(asked.start, asked.last)
    landings = [mesh.locate(phase - wait / own.period, slack) for wait, _, _ in endings]
    needed = [whole[rule.row] + rule.period, *(whole + period for period, _, _ in landings)]
    periods = np.unique(np.concatenate(needed).clip(0))
    coefficients = period_coefficients(assets, mesh, periods)

    def later(period: Array, asset: Array, panel: Array, places: Array) -> Array:
        chosen = coefficients[:, np.searchsorted(periods, period), asset, panel, None]
        return chebyshev_values(chosen, places)

    # Each stretch becomes an asset of its own, with a rule of one stretch.
    start = asked.start[rule.row, None, None]
    cumulative_hazard = np.where(asked.start > 0, own.cumulative_hazard(asked.start, 1), 0)[
        rule.row, None, None
    ]
    masses, running = own.part(rule.row).chances(
        Lookback(*(part[:, None] for part in rule)), start, cumulative_hazard
    )
    values = own.failure[rule.row, None] + later(needed[0], asked.asset[rule.row], rule.panel, rule.places)
    total = np.bincount(rule.row, (masses[:, 0] * values).sum(axis=1) + running[:, 0], whole.size) * 1.0
    for (_, mass, cost), period, (_, panel, places) in zip(endings, needed[1:], landings, strict=True):
        total += np.where(
            period >= 0, mass * (cost + later(period, asked.asset, panel, places[:, None])[:, 0]), 0
        )
    return total


def costs_in_blocks(assets: Assets, asked: Questions, mesh: PeriodMesh) -> Array:
    """The same, for as many assets and questions at a time as stay in the processor's cache."""
    result = np.empty(asked.asset.size)
    order = np.argsort(asked.asset, kind="stable")
    rank = np.cumsum(np.diff(asked.asset[order], prepend=-1) > 0) - 1
    block = rank // max(2**16 // mesh.size**2, 1) + np.arange(order.size) // (2**14 // mesh.size + 1)
    for index in np.split(order, np.flatnonzero(np.diff(block)) + 1):
        chosen, positions = np.unique(asked.asset[index], return_inverse=True)
        result[index] = costs_on_mesh(assets.part(chosen), asked.part(index)._replace(asset=positions), mesh)
    return result


def refined_costs(
    assets: Assets, asked: Questions, kinks: tuple[float, ...], depth: int
) -> tuple[Array, float]:
    """The costs of assets that share their grading and the phases of their kinks, and the worst error."""
    most_periods = (asked.horizon / assets.period[asked.asset]).max()
    singular = singular_phases(kinks, most_periods, PHASE_LIMIT)
    size = asked.asset.size
    best, errors = np.full(size, np.nan), np.full(size, np.inf)
    active, previous = np.arange(size), np.full(size, np.nan)
    for number, (terms, power, parts) in enumerate(HORIZON_LEVELS):
        panels = len(singular) + parts + depth
        work = panels * (panels + len(kinks) + depth) * terms**3
        if not active.size or (number > 1 and work > 6e7):
            break
        # Only a small mesh is worth its room in the cache.
        make_mesh = period_mesh if panels <= 5 else PeriodMesh
        mesh = make_mesh(singular, kinks, (terms, power, parts, depth))
        found = costs_in_blocks(assets, asked.part(active), mesh)
        gaps = np.where(found == previous, 0, abs(found - previous) / abs(found))
        is_better = gaps < errors[active]
        best[active[is_better]] = found[is_better]
        errors[active[is_better]] = gaps[is_better]
        going = ~(gaps <= HORIZON_TOLERANCE)
        active, previous = active[going], found[going]
    # Slow convergence makes the gap between two meshes understate the error.
    return best, float(np.where(errors > 1e-7, 5 * errors, errors).max())


def age_of_certain_failure(assets: Assets, start: Array, end: Array) -> Array:
    """``end``, or the age before it that a unit of age ``start`` all but never reaches."""
    levels = assets.cumulative_hazard(start) + CERTAIN_FAILURE
    end = end.copy()
    late = np.flatnonzero(assets.cumulative_hazard(end) > levels)
    if late.size:

        def excess(age: Array, level: Array, *values: Numbers) -> Array:
            return np.nan_to_num(assets.law(age, *values)[0], nan=np.inf) - level

        end[late] = np.minimum(first_crossing(excess, [levels[late], *take(assets.values, late)]), end[late])
    return end


def grading_depths(assets: Assets) -> Array:
    """How often the first panel must shrink, until it is no longer than a few typical lives."""
    depths = np.zeros(assets.period.size)
    level = assets.cumulative_hazard(0 * assets.period, 1) + 1
    for depth in range(24):
        wide = assets.cumulative_hazard(assets.period / GRADING ** (depth + 2)) > level
        if not wide.any():
            break
        depths += wide
    return depths


def horizon_cost(
    law: Function,
    kinks: Function,
    atoms: Function,
    horizon: Numbers,
    age: Numbers,
    initial_age: Numbers,
    discount: Numbers,
    planned: Numbers,
    failure: Numbers,
    parameters: Sequence[Numbers],
) -> Numbers:
    """The present cost of replacing at failure or at an age, up to and including a horizon.

    ``law(x)`` gives H and h and, if a unit costs something to run, that cost so far and its rate.
    """
    horizon = np.where(np.isposinf(horizon), np.divide(FORGOTTEN, discount), horizon)
    horizon, endless = np.where(horizon == np.inf, 0, horizon), horizon == np.inf
    shape, flat = flatten(horizon, initial_age, age, discount, planned, failure, *parameters)
    size = int(np.prod(shape))
    chosen, asset = distinct_combinations(flat[2:], size)
    horizons, starts, ages = (filled(value, (size,)) * 1.0 for value in flat[:3])
    if not (np.all(horizons >= 0) and np.all(starts >= 0) and np.all(ages > 0)):
        raise ModelError(
            "the planned age must be positive, and the horizon and the initial age at least zero"
        )
    terms = (filled(value, chosen.shape) * 1.0 for value in take(flat[2:6], chosen))
    values = take(flat[6:], chosen)
    corners, jumps = (stack(function(*values), chosen.shape).real for function in (kinks, atoms))
    assets = Assets(law, jumps, *terms, values)  # type: ignore[call-arg, arg-type]

    # A period need not be longer than the horizon, nor than any life.
    longest = np.zeros(chosen.size)
    np.maximum.at(longest, asset, horizons)
    period = np.minimum(assets.period, np.where(longest > 0, 1.25 * longest, 1e-200))
    assets = assets._replace(period=age_of_certain_failure(assets, 0 * period, period))
    if not np.all(longest <= PERIOD_LIMIT * assets.period):
        raise ModelError(f"the horizon is past the limit of {PERIOD_LIMIT:.0e} cycles; use cost_rate")
    own = assets.part(asset)
    dead = (starts > 0) & (own.cumulative_hazard(starts) == np.inf)
    if dead.any():
        raise ModelError(f"initial_age must be one that the unit can reach, got {starts[dead][0]}")
    ends = np.minimum(np.maximum(ages, starts), starts + 1.25 * horizons + own.period)
    asked = Questions(
        asset, horizons, starts, age_of_certain_failure(own, starts, ends), np.nan_to_num(corners[asset])
    )

    # Assets whose kinks fall at the same phases, and that need the same grading, share their meshes.
    phases = np.column_stack([corners, jumps]) / assets.period[:, None]
    phases = np.where((phases > 0) & (phases < 1 + SAME_PHASE), phases, 0)
    patterns, pattern = np.unique(
        np.column_stack([grading_depths(assets), phases]), axis=0, return_inverse=True
    )
    result, worst = np.empty(size), 0.0
    for number, (depth, *row) in enumerate(patterns.tolist()):
        index = np.flatnonzero(pattern.ravel()[asset] == number)
        shared = tuple(sorted({*row} - {0}))
        result[index], error = refined_costs(assets, asked.part(index), shared, int(depth))
        worst = max(worst, error)
    warn_if_inaccurate("a cost up to a horizon", worst)
    return np.where(endless, np.inf, result.reshape(shape))[()]
