"""Numerical integration over arrays of limits and parameters.

``integrate`` chooses among three ways, all of which end in the adaptive rule of ``integration.adaptive``:

* Unrelated integrals are computed side by side, in blocks.
* Integrals that share one limit are sorted by the other, and each adds a short step to the one before it.
  A step mostly needs a single Gauss panel.
* An integral over many periods of a periodic factor is summed by ``integration.periodic``.

A kink is a point at which the integrand is not smooth. A complex kink a + ib recurs at a + n b for every
whole n.
"""

import math
from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, flatten, stack, take
from symreliab.numeric.errors import warn_if_inaccurate
from symreliab.numeric.grouping import distinct_combinations, running_totals
from symreliab.numeric.integration.adaptive import QUADRATURE_TOLERANCE, integrate_between, integrate_panels
from symreliab.numeric.integration.periodic import FEW_PERIODS, integrate_periods
from symreliab.numeric.polynomials import gauss_rule

#: So many adaptive integrals, or single panels, are sampled at once. It bounds the memory.
INTEGRAL_BLOCK = 256
PANEL_BLOCK = 4096
#: From so many integrals on, it pays to share a limit among them, and to look for equal ones.
FEWEST_RUNNING = 16
FEWEST_REPEATED = 64
#: The single panels that are tried for a step: the number of nodes, and the widest step in log x.
STEP_RULES = ((8, 0.5), (24, 4.0))


def integrate_long(
    integrand: Function, kinks: Array, low: float, high: float, parameters: Sequence[Numbers]
) -> tuple[complex, float]:
    """One integral over many periods, and its relative error."""
    errors = []

    def between(starts: Array, ends: Array) -> tuple[Array, Array]:
        values, error = integrate_between(
            integrand, np.tile(kinks, (starts.size, 1)), starts, ends, parameters
        )
        errors.append(error * abs(values).max())
        points = starts[:, None] + (ends - starts)[:, None] * gauss_rule(16).nodes
        heights = np.nan_to_num(abs(filled(integrand(points, *parameters), points.shape))).mean(axis=1)
        return values, np.maximum(heights * (ends - starts), abs(values))

    total, error = integrate_periods(between, low, high, abs(kinks.imag).max())
    return total, max(error, max(errors) / (abs(total) or 1))


def integrate_separately(
    integrand: Function,
    kinks: Function,
    lower: Numbers,
    upper: Numbers,
    parameters: Sequence[Numbers],
    size: int,
) -> Array:
    """``size`` unrelated integrals, whose limits and parameters are flattened."""
    results = [np.empty(0)]
    worst = 0.0
    for first in range(0, size, INTEGRAL_BLOCK):
        count = min(INTEGRAL_BLOCK, size - first)
        a, b, *values = take([lower, upper, *parameters], slice(first, first + count))
        low = filled(np.minimum(a, b), (count,))
        high = filled(np.maximum(a, b), (count,))
        cuts = stack(kinks(*values), (count,))
        period = abs(cuts.imag).max(axis=1, initial=0)
        is_long = (period > 0) & (high - low > FEW_PERIODS * period) & np.isfinite(low)
        totals, error = integrate_between(integrand, cuts, low, np.where(is_long, low, high), values)
        worst = max(worst, error)
        for row in np.flatnonzero(is_long):
            total, error = integrate_long(integrand, cuts[row], low[row], high[row], take(values, row))
            totals = np.where(np.arange(count) == row, total, totals)  # The total may be complex.
            worst = max(worst, error)
        results.append(np.where(np.isnan(low), np.nan, np.where(b < a, -totals, totals)))
    warn_if_inaccurate("an integral", worst)
    return np.concatenate(results)


def starts_of_runs(x: Array, fixed: float, parameters: Sequence[Numbers]) -> Array:
    """Which of the sorted limits cannot continue the integral to the limit before them."""
    side = np.sign(x - fixed)
    starts = np.append(True, (side[1:] != side[:-1]) | np.isinf(x[:-1]))
    for value in parameters:
        if np.ndim(value):
            starts[1:] |= np.asarray(value)[1:] != np.asarray(value)[:-1]
    return starts


def crosses_kink(kink: Numbers, before: Array, after: Array) -> Array:
    """Which steps have the kink, or one of its repetitions, between their ends."""
    place, period = np.asarray(kink).real, abs(np.asarray(kink).imag)
    if np.any(period):
        return np.floor((before - place) / period) != np.floor((after - place) / period)
    return (before > place) != (after > place)


def with_entries(array: Array, index: Array, entries: Array) -> Array:
    """The array with some entries set. It becomes complex if they are."""
    array = array.astype(np.result_type(array, entries), copy=False)
    array[index] = entries
    return array


def integrate_running(
    integrand: Function, kinks: Function, fixed: float, ends: Array, parameters: Sequence[Numbers]
) -> Array:
    """The integrals from one fixed limit to many ends, as running totals of the steps between the ends."""
    distance = abs(ends - fixed) if np.isfinite(fixed) else -np.sign(fixed) * ends
    order = np.lexsort([distance, *(np.asarray(value) for value in parameters if np.ndim(value))])
    x, parameters = ends[order], take(parameters, order)
    starts = starts_of_runs(x, fixed, parameters)
    before = np.where(starts, fixed, np.append(fixed, x[:-1]))
    log_width = np.where(starts, np.inf, abs(np.log(x / before)))
    for kink in kinks(*parameters):
        log_width[crosses_kink(kink, before, x)] = np.inf

    steps, masses = np.zeros(x.size), np.zeros(x.size)
    pending = x != before
    for node_count, widest in STEP_RULES:
        chosen = np.flatnonzero(pending & (log_width < widest))
        errors = np.full(x.size, np.inf)
        for first in range(0, chosen.size, PANEL_BLOCK):
            block = chosen[first : first + PANEL_BLOCK]
            parts, masses[block], errors[block] = integrate_panels(
                integrand, before[block], x[block], take(parameters, block), node_count
            )
            steps = with_entries(steps, block, parts)
        # A step's error also counts against the total so far, which about a thousand steps may share.
        total_mass = running_totals(np.where(errors < 1e-3 * masses, masses, 0), starts)
        is_accurate = errors <= QUADRATURE_TOLERANCE * (masses + total_mass / 1000)
        pending &= ~(is_accurate & np.isfinite(steps))

    rest = np.flatnonzero(pending)
    parts = integrate_separately(integrand, kinks, before[rest], x[rest], take(parameters, rest), rest.size)
    return running_totals(with_entries(steps, rest, parts), starts)[np.argsort(order)]


def integrate(
    integrand: Function, kinks: Function, lower: Numbers, upper: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The integral of ``integrand(x, *parameters)``, which is smooth except at ``kinks(*parameters)``."""
    shape, (lower, upper, *parameters) = flatten(lower, upper, *parameters)
    size = math.prod(shape)
    shares_a_limit = size >= FEWEST_RUNNING and np.ndim(lower) != np.ndim(upper)
    if shares_a_limit and not any(np.ndim(value) and np.iscomplexobj(value) for value in parameters):
        if np.ndim(upper):
            result = integrate_running(integrand, kinks, lower.item(), upper, parameters)
        else:
            result = -integrate_running(integrand, kinks, upper.item(), lower, parameters)
    elif size >= FEWEST_REPEATED:
        # Inside another integral, the same arguments come many times.
        first, group = distinct_combinations([lower, upper, *parameters], size)
        lower, upper, *parameters = take([lower, upper, *parameters], first)
        result = integrate_separately(integrand, kinks, lower, upper, parameters, first.size)[group]
    else:
        result = integrate_separately(integrand, kinks, lower, upper, parameters, size)
    return result.reshape(shape)[()]


def laplace_integral(
    function: Function, kinks: Function, s: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The Laplace transform of ``function(x, *parameters)`` at real or complex s."""

    def integrand(x: Array, s: Numbers, *values: Numbers) -> Array:
        value = function(x, *values)
        damping = np.exp(-s * x)
        # One factor may overflow where the other has underflowed.
        return np.where((damping == 0) | (value == 0), 0.0, value * damping)

    return integrate(integrand, lambda s, *values: kinks(*values), 0.0, np.inf, (s, *parameters))
