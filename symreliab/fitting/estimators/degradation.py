"""Maximum likelihood for measured wear, whose increments between measurements are independent.

References
----------
.. [1] J. Lawless and M. Crowder, "Covariates and random effects in a gamma process model with application to
       degradation and failure", Lifetime Data Analysis 10, 2004.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NoReturn

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symreliab.degradation.wear import Wear
from symreliab.fitting.data.columns import column, refuse_rows
from symreliab.fitting.data.histories import _unit_numbers
from symreliab.fitting.data.records import Records
from symreliab.fitting.likelihood.derivatives import with_derivatives
from symreliab.fitting.likelihood.family import Formula, _slope, _stand_in, compile_list
from symreliab.fitting.likelihood.parameters import Bounds, Name, Unknowns, domains_of
from symreliab.fitting.likelihood.search import _on_bounds, covariance_of, require_peak
from symreliab.fitting.result import Fit
from symreliab.modelling.calls import recorded
from symreliab.modelling.domains import REAL
from symreliab.modelling.model import template
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.search.newton import climb, highest_climb

#: How many starting points are ranked at most, on how many increments, and how many of them are climbed from.
CANDIDATE_LIMIT, RANKING_ROWS, START_COUNT = 20_000, 40, 6
#: The powers of the data's time and level that a parameter's unit may have, and values for one with no unit.
TIME_POWERS, LEVEL_POWERS, SHAPES = (-2, -1, -0.5, 0, 1), (-1, 0, 1), (0.5, 2.0, 10.0)


@lru_cache(maxsize=64)
def _formulas(process: Wear, from_zero: bool) -> tuple[Formula, Formula]:
    """An increment's log-density, alone and with its derivatives, in its two times, itself and the unknowns.

    The first increment of a unit has a formula of its own, since t**k has no derivative by k at zero.
    """
    domains = domains_of(process)
    names = {symbol: _stand_in(n, domain) for n, (symbol, domain) in enumerate(domains.items())}
    start, end, increment = sp.symbols("_start _end", positive=True) + (sp.Symbol("_increment", real=True),)
    generic, slots = template(process._structure[0])
    move = generic._clock(end) - (0 if from_zero else generic._clock(start))
    values = {slot: value.xreplace(names) for slot, value in zip(slots, process._structure[1], strict=True)}
    height = generic._log_density(increment, move).xreplace(values)
    slopes = [(names[symbol], _slope(names[symbol], domain)) for symbol, domain in domains.items()]
    arguments = [start, end, increment, *names.values()]
    return compile_list(arguments, [height]), compile_list(arguments, with_derivatives(height, slopes))


@dataclass(frozen=True, eq=False)
class WearLikelihood:
    """The likelihood of some increments. Each record runs from one measurement of a unit to its next."""

    process: Wear
    records: Records
    increments: Array
    unknowns: Unknowns

    def _total(self, which: int, values: Array, rows: Array) -> Array:
        """Add up one of the two formulas over some rows. The values may be columns."""
        total = np.zeros(1)
        for from_zero in (True, False):
            chosen = rows[(self.records.entry_ages[rows] == 0) == from_zero]
            columns = self.records.entry_ages[chosen], self.records.times[chosen], self.increments[chosen]
            parts = _formulas(self.process, from_zero)[which](*columns, *values)
            total = total + np.array([(part + np.zeros(chosen.size)).sum(axis=-1) for part in parts])
        return total

    def rough_heights(self, points: Array) -> Array:
        """The log-likelihood of a few increments at each row of points; minus infinity where it has none."""
        rows = np.unique(np.linspace(0, self.increments.size - 1, RANKING_ROWS).astype(int))
        heights = self._total(0, self.unknowns.values(points).T[:, :, None], rows)[0]
        return np.where(np.isfinite(heights), heights, -np.inf)

    def __call__(self, point: Array) -> tuple[float, Array, Array]:
        """The log-likelihood per increment, with its gradient and Hessian, at a point in the coordinates."""
        count, size = self.increments.size, point.size
        parts = self._total(1, self.unknowns.values(point), np.arange(count)) / count
        if not np.isfinite(parts).all():
            parts[:] = -np.inf
        hessian = np.empty((size, size))
        rows, columns = np.triu_indices(size)
        hessian[rows, columns] = hessian[columns, rows] = parts[1 + size :]
        return parts[0], parts[1 : 1 + size], hessian


class DegradationFit(Fit):
    """The fit of a process of wear.

    Its ``law`` and its ``model`` are processes, and its data are no lives.
    """

    def _refuse(self, *arguments: object, **named: object) -> NoReturn:
        """Measured wear has no lives to compare with a law, so this raises ``ModelError``."""
        raise ModelError(
            "this needs life data, but the fit is of measured wear; compare processes by their aic"
        )

    goodness_of_fit = kaplan_meier = _refuse

    @property
    def lifetime(self) -> NoReturn:
        """A process of wear has a lifetime only for a level of failure, so this raises ``ModelError``."""
        raise ModelError("wear gives a lifetime only for a level of failure; use model.time_to(level)")


def _increments(
    process: Wear, times: ArrayLike, levels: ArrayLike, unit: ArrayLike | None
) -> tuple[Array, ...]:
    """Check the measurements, and return each increment's start, end and size."""
    ends = column(times, "times")
    heights = column(levels, "levels", ends.size, REAL)
    units = _unit_numbers(unit, ends.size)
    order = np.lexsort((ends, units))
    is_later = np.append(False, np.diff(units[order]) == 0)
    # The checks run in the user's order, so that an error names the user's row.
    unsort = np.argsort(order)
    starts = np.where(is_later, np.roll(ends[order], 1), 0)[unsort]
    rises = heights - np.where(is_later, np.roll(heights[order], 1), 0)[unsort]
    is_new = ends == 0
    refuse_rows(
        is_new & (heights != 0), heights, "each unit starts at level 0, so subtract its level at time 0"
    )
    refuse_rows(
        ~is_new & (starts == ends), ends, "a unit must be measured only once at each time (is unit given?)"
    )
    if process._is_monotone:
        rule = (
            f"the wear of a {type(process).__name__} must increase from each measurement to the next; for "
            "wear "
            "that decreases or stays level, use a WienerProcess. The levels must rise"
        )
        refuse_rows(~is_new & (rises <= 0), heights, rule)
    if is_new.all():
        raise ModelError("all times are zero, so the likelihood has no maximum")
    return starts[~is_new], ends[~is_new], rises[~is_new]


def _starting_points(likelihood: WearLikelihood, given: Mapping[str, float]) -> Array:
    """The likeliest combinations of values that would suit a parameter of any usual unit."""
    unknowns, records = likelihood.unknowns, likelihood.records
    time = records.times.mean()
    level = time * abs(likelihood.increments).sum() / (records.times - records.entry_ages).sum() or 1.0
    sizes = np.array([*SHAPES, *(time**i * level**j for i in TIME_POWERS for j in LEVEL_POWERS)])
    options = []
    for position, name in enumerate(unknowns.names):
        low, high = unknowns.ends[:, position]
        values = np.concatenate([sizes, -sizes, low + sizes, high - sizes, [(low + high) / 2]])
        options.append(
            [given[name]] if name in given else np.unique(values[(values > low) & (values < high)])
        )
    if np.prod([len(option) for option in options], dtype=float) <= CANDIDATE_LIMIT:
        values = np.array(list(itertools.product(*options)))
    else:
        generator = np.random.default_rng(0)
        values = np.column_stack([generator.choice(option, CANDIDATE_LIMIT) for option in options])
    points = unknowns.point(values)
    heights = likelihood.rough_heights(points)
    if not np.isfinite(heights).any():
        raise ModelError("the likelihood is zero at every starting point; give start")
    return points[np.argsort(-heights, kind="stable")[: min(START_COUNT, np.isfinite(heights).sum())]]


@recorded
def fit_degradation(
    process: Wear,
    times: ArrayLike,
    levels: ArrayLike,
    *,
    unit: ArrayLike | None = None,
    bounds: Bounds | None = None,
    start: Mapping[Name, float] | None = None,
) -> Fit:
    r"""Estimate a process of wear by maximum likelihood, from the measured levels of some units.

    Each unit starts at level 0 at time 0. With g the density of the increment between two times,

    .. math:: \ell = \sum_i \log g(z_i - z_{i-1};\ t_{i-1}, t_i)

    The result's ``model`` is the fitted process. Its ``law`` is the process in symbols, from which to build
    the expressions for ``confidence_interval``.

    Parameters
    ----------
    process : GammaProcess, InverseGaussianProcess or WienerProcess
        The model, whose symbols are estimated while its numbers stay fixed.
    times, levels : array_like
        The age of the unit at each measurement, and the level that was measured. The rows may be in any
        order.
    unit : array_like, optional
        The unit of each row, by any label. By default there is one.
    bounds, start : dict, optional
        As in ``fit``.

    Examples
    --------
    >>> t, a, b = sp.symbols("t a b", positive=True)
    >>> wear = sr.GammaProcess(shape=a * t, rate=b, time=t)
    >>> result = sr.fit_degradation(wear, [1, 2, 4, 1, 3], [0.9, 2.6, 4.1, 1.4, 2.9], unit=list("aaabb"))
    >>> round(result.model.mean(1.0), 3)
    1.0
    """
    if not isinstance(process, Wear):
        raise ModelError(
            "process must be a GammaProcess, an InverseGaussianProcess or a WienerProcess, got "
            f"{process!r:.80}"
        )
    if not process.free_symbols:
        raise ModelError(f"process has no symbols to estimate: {process}")
    starts, ends, increments = _increments(process, times, levels, unit)
    records = Records(ends, np.ones(ends.size, bool), starts)
    unknowns = Unknowns(domains_of(process)).within(bounds)
    likelihood = WearLikelihood(process, records, increments, unknowns)
    with np.errstate(all="ignore"):
        points = _starting_points(likelihood, unknowns.starts(start))
        found = highest_climb([climb(likelihood, point, unknowns) for point in points])
        require_peak(found, unknowns, "the likelihood has no maximum")
        covariance = covariance_of(-found.hessian * ends.size, found.held)
    best = _on_bounds(found, unknowns), covariance, found.value * ends.size, found.held
    return DegradationFit(process, unknowns, *best, records=records, likelihood=likelihood)  # type: ignore[arg-type]
