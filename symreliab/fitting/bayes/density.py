"""The log-posterior in coordinates that have no bounds, and its normal approximation.

Each parameter is mapped from the range that its prior and its law allow onto the whole line: by log-odds
between two bounds, and by a logarithm beyond one. A pole or an edge of a prior then becomes a smooth tail,
which suits both the trapezoidal rule and a sampler.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.starts import starting_points
from symreliab.modelling.input_laws import InputLaw
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.numeric.search.newton import Outcome, climb

#: How many points drawn from the priors are ranked, and from how many of the best a peak is sought.
CANDIDATE_COUNT, START_COUNT = 512, 4
#: The likelihood is computed for about this many pairs of a point and a row at once.
BLOCK_SIZE = 400_000
#: A second peak matters if its logarithm is no further than this below the first.
RELEVANT_DEPTH = 15.0
#: The step of the finite differences in a coordinate, at first. It then follows the width of the peak.
FIRST_STEP = 1e-3
#: A float is told apart from a bound if it is further from it than this share of the bound, and than
#: SMALLEST. Values above 1 / SMALLEST count as overflow.
RESOLUTION, SMALLEST = 1e-13, 1e-300
#: A tail of a prior that holds less than this need not be looked at.
NEGLIGIBLE_TAIL = 1e-9


class Axis(NamedTuple):
    """One parameter's range. Without any bound, ``centre`` and ``unit`` come from its prior."""

    low: float
    high: float
    centre: float
    unit: float

    def values(self, x: Array) -> tuple[Array, Array]:
        """The parameter at some coordinates, and the logarithm of its derivative by them."""
        width = self.high - self.low
        if np.isfinite(width):
            slope = np.log(width) + scipy.special.log_expit(x) + scipy.special.log_expit(-x)
            return self.low + width * scipy.special.expit(x), slope
        if np.isfinite(self.low):
            return self.low + np.exp(x), x
        if np.isfinite(self.high):
            return self.high - np.exp(x), x
        return self.centre + self.unit * x, np.full(x.shape, np.log(self.unit))

    def coordinate(self, value: Array) -> Array:
        """The inverse of ``values``."""
        if np.isfinite(self.high - self.low):
            return np.log(value - self.low) - np.log(self.high - value)
        if np.isfinite(self.low):
            return np.log(value - self.low)
        if np.isfinite(self.high):
            return np.log(self.high - value)
        return (value - self.centre) / self.unit

    def representable(self) -> Array:
        """The least and the greatest value that float64 tells apart from the ends of the range."""
        ends = np.clip([self.low, self.high], -1 / SMALLEST, 1 / SMALLEST)
        gaps = np.maximum(RESOLUTION * abs(ends), SMALLEST)
        return ends + [1, -1] * gaps


@dataclass
class Space:
    """The coordinates as Newton's method needs them described: all are free, and of order one."""

    real: Array
    box: Array | None = None


class LogPosterior:
    """The logarithm of prior times likelihood, as a function of the coordinates."""

    def __init__(self, likelihood: Likelihood, priors: Sequence[InputLaw]) -> None:
        self.likelihood, self.priors = likelihood, priors
        self.densities, self.axes = [], []
        unknowns = likelihood.unknowns
        for name, prior, (least, greatest) in zip(unknowns.names, priors, unknowns.ends.T, strict=True):
            if prior.density_source is None:
                raise ModelError(
                    f"the prior of {name} must have a density, but it has atoms; "
                    "put each of their values into the law in turn, and compare the results"
                )
            density = prior.density_source()
            low, high = density.support()  # type: ignore[attr-defined]
            with np.errstate(over="ignore"):  # a quartile of a very vague prior may be infinite
                first, centre, third = prior.quantile(np.array([0.25, 0.5, 0.75]))
            if not max(low, least) < min(high, greatest):
                raise ModelError(
                    f"the prior of {name} gives no chance to its range, {least:g} to {greatest:g}; "
                    "choose a prior within that range"
                )
            self.densities.append(density)
            self.axes.append(Axis(max(low, least), min(high, greatest), centre, third - first))

    def values(self, points: Array) -> Array:
        """The parameters at each row of points."""
        with np.errstate(all="ignore"):
            return np.column_stack([axis.values(x)[0] for axis, x in zip(self.axes, points.T, strict=True)])

    def _coordinates(self, values: Array) -> Array:
        return np.column_stack([axis.coordinate(x) for axis, x in zip(self.axes, values.T, strict=True)])

    def _log_likelihood(self, values: Array) -> Array:
        points = self.likelihood.unknowns.point(values)
        blocks = np.array_split(points, 1 + len(points) * self.likelihood.records.times.size // BLOCK_SIZE)
        return np.concatenate(
            [self.likelihood.heights(block) for block in blocks if len(block)] or [np.zeros(0)]
        )

    def __call__(self, points: Array) -> Array:
        total, values = np.zeros(len(points)), np.empty(points.shape)
        with np.errstate(all="ignore"), collect_errors():
            for n, (axis, density) in enumerate(zip(self.axes, self.densities, strict=True)):
                values[:, n], log_slope = axis.values(points[:, n])
                # A value that has been rounded onto its bound is left out; ``lost_mass`` accounts for it.
                inside = (values[:, n] > axis.low) & (values[:, n] < axis.high)
                total[~inside] = -np.inf
                if inside.any():
                    total[inside] += density.logpdf(values[inside, n]) + log_slope[inside]  # type: ignore[attr-defined]
            possible = np.isfinite(total)
            total[~possible] = -np.inf
            total[possible] += self._log_likelihood(values[possible])
        return total

    def _along(self, point: Array, axis: int, coordinates: Array) -> Array:
        """The log-posterior on the line through a point along one axis."""
        points = np.tile(point, (coordinates.size, 1))
        points[:, axis] = coordinates
        return self(points)

    def lost_mass(self, peak: Array) -> Array:
        """For each parameter, an estimate of the posterior's share that float64 cannot represent.

        A vague prior such as Gamma(0.001, 0.001) has half of its mass below 1e-300, and data without a
        failure leave it there. In the coordinates such a tail is exponential, so its mass is its height over
        the slope of its logarithm. That is compared with the mass on the line through the peak.
        """
        shares = np.zeros(peak.size)
        offsets = np.geomspace(1e-9, 1e4, 400)  # these resolve a peak of any width
        for n, (axis, prior) in enumerate(zip(self.axes, self.priors, strict=True)):
            with np.errstate(all="ignore"), collect_errors():
                least, greatest = axis.representable()
                first, last = prior.quantile(np.array([NEGLIGIBLE_TAIL, 1 - NEGLIGIBLE_TAIL]))
                edges = axis.coordinate(np.array([least, greatest]))
                cut_off = edges[[first < least, last > greatest]]
                if not cut_off.size:
                    continue
                line = peak[n] + np.concatenate([-offsets[::-1], offsets])
                line = line.clip(edges.min(), edges.max())
                heights = self._along(peak, n, line)
                kept = scipy.integrate.trapezoid(np.exp(heights - heights.max()), line)
                outer = self._along(peak, n, cut_off)
                inner = self._along(peak, n, cut_off + np.sign(peak[n] - cut_off))
                tails = np.exp(outer - heights.max()) / np.maximum(inner - outer, SMALLEST)
                lost = np.nansum(tails)
                shares[n] = lost / (lost + kept)
        return shares

    def _candidates(self) -> Array:
        """Values to start from: some from the priors, and those that the data suggest."""
        shares = scipy.stats.qmc.Halton(len(self.priors), scramble=False).random(CANDIDATE_COUNT + 1)[1:]
        values = np.column_stack([prior.quantile(p) for prior, p in zip(self.priors, shares.T, strict=True)])
        records, unknowns = self.likelihood.records, self.likelihood.unknowns
        if records.failures and records.time_scales.last:
            try:
                points = starting_points(self.likelihood, None)
            except ModelError:
                return values
            peak = climb(self.likelihood, points[0], unknowns).point
            values = np.vstack([values, unknowns.values(np.vstack([peak, points]))])
        return values

    def _narrow_to_support(self, best: Array) -> None:
        """End an axis where the law's support would leave out an observation, as for Uniform(0, b)."""
        records = self.likelihood.records
        if not records.failures:
            return
        first, _, last = records.time_scales
        for n in self.likelihood.family.thresholds:
            for end, side in ((first, 1), (last, -1)):
                beyond = best.copy()
                beyond[n] = end * (1 + side * 1e-9)
                axis = self.axes[n]
                is_passed = side * (end - best[n]) >= 0 and axis.low < end < axis.high
                if is_passed and self._log_likelihood(beyond[None])[0] == -np.inf:
                    self.axes[n] = axis._replace(high=end) if side > 0 else axis._replace(low=end)

    def _starts(self) -> Array:
        candidates = self._candidates()
        heights = self(self._coordinates(candidates))
        if not np.isfinite(heights).any():
            raise ModelError(
                "the data are impossible wherever the priors were tried; check the priors' ranges"
            )
        self._narrow_to_support(candidates[heights.argmax()])
        points = self._coordinates(candidates)
        heights = self(points)
        order = np.argsort(-heights)[:START_COUNT]
        return points[order[np.isfinite(heights[order])]]

    def _with_derivatives(self, point: Array, moves: Array) -> tuple[float, Array, Array]:
        """The value, gradient and Hessian, by central differences along the rows of ``moves``."""
        size = point.size
        signs = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
        corners = (
            np.einsum("s,ik->sik", signs[:, 0], moves)[:, :, None]
            + np.einsum("s,jk->sjk", signs[:, 1], moves)[:, None]
        )
        values = self((point + corners / 2).reshape(-1, size)).reshape(4, size, size)
        gradient = (values[0] - values[3]).diagonal() / 2
        hessian = values[0] - values[1] - values[2] + values[3]
        inverse = np.linalg.inv(moves)
        return values[1, 0, 0], inverse @ gradient, inverse @ hessian @ inverse.T

    def _peak_from(self, start: Array) -> tuple[float, Array, Array]:
        """The height, the place and the covariance of the peak that a climb from a point reaches."""
        point, moves = start, FIRST_STEP * np.eye(start.size)
        for _ in range(3):
            scale = max(self.likelihood.records.failures, 1.0)

            def objective(x: Array, moves: Array = moves, scale: float = scale) -> tuple[float, Array, Array]:
                value, gradient, hessian = self._with_derivatives(x, moves)
                return value / scale, gradient / scale, hessian / scale

            found = climb(objective, point, Space(np.zeros(start.size, bool)))
            point = found.point
            curvatures, axes = np.linalg.eigh(np.nan_to_num(-scale * found.hessian, posinf=0, neginf=0))
            widths = 1 / np.sqrt(np.maximum(abs(curvatures), 0.01))
            if found.outcome is Outcome.PEAK and widths.min() > 3 * abs(moves).max():
                break
            moves = 0.01 * (axes * widths).T
        return float(self(point[None])[0]), point, (axes * widths**2) @ axes.T

    def normal_approximation(self) -> tuple[Array, Array]:
        """A centre and a covariance that cover every peak that matters."""
        with np.errstate(all="ignore"), collect_errors():
            peaks = [self._peak_from(start) for start in self._starts()]
        top, centre, covariance = max(peaks, key=lambda peak: peak[0])
        for height, point, _ in peaks:
            if height > top - RELEVANT_DEPTH:
                covariance = covariance + np.exp(height - top) * np.outer(point - centre, point - centre) / 4
        return centre, covariance
