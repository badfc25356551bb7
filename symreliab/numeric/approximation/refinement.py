"""Adaptive piecewise Chebyshev approximation: divide a box until a series on each cell meets a tolerance.

The series is of the logarithm of the function, so its error is the relative one. Each cell is checked
between its nodes along each axis, at its edges, and at *witnesses*, which are fixed points spread over the
whole box. A cell that fails is divided along its worst axis. All the cells of one round are sampled in one
call, since a kernel's cost is mostly by the call.

References
----------
R. Pachon, R. B. Platte and L. N. Trefethen, "Piecewise-smooth chebfuns", *IMA Journal of Numerical Analysis*
30 (2010), 898-916.
"""

import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from symreliab.numeric.approximation.pieces import LEAF, PieceTree, leaf_values
from symreliab.numeric.approximation.spans import AxisSpan
from symreliab.numeric.arrays import Array, Function
from symreliab.numeric.errors import ModelError

#: For one, two and three variables: the nodes of a cell, and the witnesses of the box, along each axis.
CELL_NODES, BOX_WITNESSES = (24, 16, 12), (2000, 45, 13)
MOST_CELLS = 4000
MOST_SAMPLES = 5_000_000
#: The cost of one sample is not known, so the processor time has a limit too.
APPROXIMATION_SECONDS = 60.0
#: Below this size, the error is absolute.
NEGLIGIBLE_VALUE = 1e-280


@dataclass
class ApproximationCell:
    """A part of the box, which ends as a leaf or with children along one axis."""

    spans: tuple[AxisSpan, ...]
    #: The parent's axis and its error along it, and how many divisions in a row have not helped.
    inherited: tuple[int, float] = (0, np.inf)
    stalls: int = 0
    siblings: list["ApproximationCell"] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    leaf: list[float] = field(default_factory=list)
    children: list["ApproximationCell"] = field(default_factory=list)

    def fork(self, axis: int, spans: Sequence[AxisSpan]) -> list["ApproximationCell"]:
        """Give the cell a child for each of these spans along one axis."""
        inherited = (axis, self.errors[axis] if self.errors else np.inf)
        for span in spans:
            parts = (*self.spans[:axis], span, *self.spans[axis + 1 :])
            self.children.append(ApproximationCell(parts, inherited, self.stalls, self.children))
        return self.children

    def grids(self) -> list[list[Array]]:
        """The nodes, and then for each axis the same with its checks in place of its nodes."""
        nodes, checks = zip(
            *(span.samples(CELL_NODES[len(self.spans) - 1]) for span in self.spans), strict=True
        )
        return [[*nodes], *([*nodes[:n], check, *nodes[n + 1 :]] for n, check in enumerate(checks))]


def grid_points(grid: Sequence[Array]) -> Array:
    """A row of coordinates for each axis of a grid."""
    return np.array([x.ravel() for x in np.meshgrid(*grid, indexing="ij")])


def laid_out(cells: Sequence[ApproximationCell], row: list[float]) -> list[float]:
    """The row with neighbouring cells added, under a balanced tree of forks."""
    if len(cells) == 1:
        if cells[0].children:
            return laid_out(cells[0].children, row)
        row += cells[0].leaf
        return row
    axis, middle, start = cells[0].inherited[0], len(cells) // 2, len(row)
    row += [float(axis), cells[middle].spans[axis].low, 0.0]
    row[start + 2] = float(len(laid_out(cells[:middle], row)))
    return laid_out(cells[middle:], row)


class Refinement:
    """The approximation of one function, within ``relative`` of its value plus ``absolute``."""

    def __init__(
        self, function: Function, box: Sequence[tuple[str, float, float]], relative: float, absolute: float
    ) -> None:
        self.function, self.box, self.relative, self.absolute = function, box, relative, absolute
        self.floor, self.samples = max(absolute, NEGLIGIBLE_VALUE), 0
        self.deadline = time.thread_time() + APPROXIMATION_SECONDS
        self.whole = ApproximationCell(tuple(AxisSpan.between(low, high, high) for _, low, high in box))
        shares = (np.arange(1, BOX_WITNESSES[len(box) - 1] + 1) * (5**0.5 - 1) / 2) % 1
        frames = ((span, *span.frame()) for span in self.whole.spans)
        self.witnesses = grid_points(
            [x.place(middle + half * (2 * shares - 1)) for x, middle, half in frames]
        )
        self.witnessed = self.sample(self.witnesses)
        infinite = np.isinf(self.witnessed)
        if infinite.any():
            raise self.refusal("it is infinite", self.witnesses[:, infinite.argmax()])

    def refusal(self, reason: str, point: Sequence[float] | Array) -> ModelError:
        """The error that says why the function cannot be approximated near a point."""
        place = ", ".join(f"{name} = {x:.6g}" for (name, _, _), x in zip(self.box, point, strict=True))
        return ModelError(f"cannot approximate to a tolerance of {self.relative:g} near {place}: {reason}")

    def sample(self, points: Array) -> Array:
        """The function at each column of coordinates, within the limits on the work."""
        parts = []
        for block in np.array_split(points, points.shape[1] // 8192 + 1, axis=1):
            self.samples += block.shape[1]
            if self.samples > MOST_SAMPLES or time.thread_time() > self.deadline:
                limits = f"{MOST_SAMPLES:,} values or {APPROXIMATION_SECONDS:.0f} s"
                raise self.refusal(f"it takes more than {limits}; narrow the box", block[:, 0])
            parts.append(self.function(*block))
        return np.concatenate(parts)

    def series(
        self, spans: Sequence[AxisSpan], grid: Sequence[Array], values: Array, allowed: float
    ) -> Array:
        """The coefficients that interpolate the values, less the last terms that add up to ``allowed``."""
        series = values.reshape([x.size for x in grid])
        for span, x in zip(spans, grid, strict=True):
            series = span.interpolant(x).coefficients(series)
            if not span.depth:
                tails = np.cumsum(abs(series).reshape(x.size, -1).max(axis=1)[::-1])
                series = series[: max(np.count_nonzero(tails > allowed), 1)]
            series = np.moveaxis(series, 0, -1)
        return series

    def fit(self, spans: Sequence[AxisSpan], grid: Sequence[Array], values: Array) -> list[float]:
        """The leaf that interpolates the values, laid out as ``pieces`` describes."""
        size = np.clip(abs(values), 1e-305, 1e305)
        peak = values[abs(values).argmax()]
        logarithmic = False
        if abs(peak) < self.floor / 4:
            factor, series = 0.0, np.ones((1,) * len(grid))
        elif (values == peak).all():
            factor, series = peak, np.ones((1,) * len(grid))
        elif not self.absolute or (np.sign(peak) * values > self.absolute).all():
            logarithmic = True
            factor = np.sign(peak) * np.sqrt(size.min()) * np.sqrt(size.max())
            series = self.series(spans, grid, np.log(size / abs(factor)), self.relative / 32)
        else:
            factor = 1.0
            allowed = self.relative * size.min() + self.floor
            series = self.series(spans, grid, np.clip(values, -1e290, 1e290), allowed / 32)
        leaf = [LEAF, factor, logarithmic]
        for span, count in zip(spans, series.shape, strict=True):
            leaf += [span.anchor, span.side, *span.frame(), count]
        return [float(number) for number in (*leaf, *series.ravel())]

    def misfit(self, leaf: Sequence[float], points: Array, values: Array) -> Array:
        """The errors, as shares of what is allowed."""
        found = leaf_values(leaf, 0, list(points))
        share = abs(found - values) / (self.relative * abs(values) + self.floor)
        return np.where(found == values, 0.0, np.nan_to_num(share, nan=1e300, posinf=1e300))

    def error_at_witnesses(self, cell: ApproximationCell) -> float:
        """The worst ``misfit`` at the witnesses that lie in a cell."""
        pairs = zip(cell.spans, self.witnesses, strict=True)
        inside = np.all([(x >= span.low) & (x <= span.high) for span, x in pairs], axis=0)
        return self.misfit(cell.leaf, self.witnesses[:, inside], self.witnessed[inside]).max(initial=0)

    def judge(
        self, cell: ApproximationCell, points: Sequence[Array], values: Sequence[Array]
    ) -> tuple[int, list[AxisSpan]] | None:
        """Give the cell its leaf; and if that is not good enough, the axis to divide and its parts."""
        signed = np.concatenate(values)
        if not self.absolute and signed.min() < -self.floor and signed.max() > self.floor:
            reason = "it changes sign, where no relative error can hold; give an absolute_tolerance"
            raise self.refusal(reason, np.hstack(points)[:, abs(signed).argmin()])
        cell.leaf = self.fit(cell.spans, cell.grids()[0], values[0])
        misfits = [self.misfit(cell.leaf, *given) for given in zip(points[1:], values[1:], strict=True)]
        cell.errors = [float(misfit.max()) for misfit in misfits]
        wide = [axis for axis, span in enumerate(cell.spans) if span.low < span.high]
        if not wide:
            return None
        axis = max(wide, key=cell.errors.__getitem__)
        if sum(cell.errors) <= 0.4:
            error = self.error_at_witnesses(cell)
            if error <= 0.8:
                return None
            # A witness does not tell the axis, so they take turns.
            axis = next((later for later in wide if later > cell.inherited[0]), wide[0])
            cell.errors[axis], cell.stalls = error, cell.stalls + 2 * (error * self.relative < 1e-8)
        span, x = cell.spans[axis], points[axis + 1][axis]
        singular = np.isin(x, span.ends) & np.isin(abs(values[axis + 1]), (0, np.inf)) & (misfits[axis] > 1)
        trouble = x[singular.argmax() if singular.any() else misfits[axis].argmax()]
        return axis, span.divided(trouble, bool(singular.any()))

    def check_progress(self, cell: ApproximationCell, count: int) -> None:
        """Refuse where small errors stay on both sides of each new cut, as noise does."""
        axis, before = cell.inherited
        stuck = all(other.errors and other.errors[axis] > max(before / 4, 0.1) for other in cell.siblings)
        small = before * self.relative < 1e-7 and not cell.spans[axis].depth
        cell.stalls = max(cell.stalls + (1 if stuck and small else -1), 0)
        centre = [span.low / 2 + span.high / 2 for span in cell.spans]
        if cell.stalls > 3:
            noise = max(cell.errors) * self.relative
            raise self.refusal(f"its values are only good to about {noise:.0e}", centre)
        if count > MOST_CELLS:
            reason = "it oscillates, or has a kink that does not run along an axis"
            raise self.refusal(f"it takes more than {MOST_CELLS:,} pieces; perhaps {reason}", centre)

    def cut_at_kinks(self, cuts: Sequence[Sequence[float]]) -> list[ApproximationCell]:
        """The first cells. A cut belongs to the cell above it."""
        cells = [self.whole]
        for axis, ((_, low, high), points) in enumerate(zip(self.box, cuts, strict=True)):
            edges = [low, *sorted({x for x in points if low < x < high}), high]
            spans = []
            for start, end in itertools.pairwise(edges):
                last = end if end == high else float(np.nextafter(end, -np.inf))
                spans.append(AxisSpan.between(start, last, end))
            cells = [child for cell in cells for child in cell.fork(axis, spans)]
        return cells

    def tree(self, cuts: Sequence[Sequence[float]]) -> PieceTree:
        """The approximation, given the places along each axis at which the function may not be smooth."""
        cells = self.cut_at_kinks(cuts)
        count = len(cells)
        while cells:
            points = [[grid_points(grid) for grid in cell.grids()] for cell in cells]
            blocks = list(itertools.chain(*points))
            block_ends = np.cumsum([block.shape[1] for block in blocks])
            values = iter(np.split(self.sample(np.hstack(blocks)), block_ends))
            # Every cell is judged before any is divided, since ``check_progress`` compares siblings.
            divisions = []
            for cell, own_points in zip(cells, points, strict=True):
                division = self.judge(cell, own_points, [next(values) for _ in own_points])
                if division is not None:
                    divisions.append((cell, division))
            cells = []
            for cell, (axis, spans) in divisions:
                count += 1
                self.check_progress(cell, count)
                cells += cell.fork(axis, spans)
        return PieceTree(tuple(self.box), tuple(laid_out([self.whole], [])))
