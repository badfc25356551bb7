"""The mean over one period of a function of the times since several periodic tests."""

from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, for_each_parameter_set
from symreliab.numeric.quadrature import integrate


def cut_at_repairs(pieces: Sequence[Sequence[float]], repairs: Sequence[Numbers]) -> tuple[Array, Array]:
    """The lengths and phases of the pieces, once each is cut wherever a repair ends.

    A piece is its length, and then the time since each schedule's last test. The phases have a row for each
    schedule.
    """
    table = np.array(pieces, float)
    lengths, phases = table[:, :1], table[:, 1:]
    ends = np.clip(np.array(repairs, float) - phases, 0, lengths)
    cuts = np.sort(np.hstack([0 * lengths, ends, lengths]), axis=1)
    widths = np.diff(cuts, axis=1)
    piece, part = np.nonzero(widths > 0)
    return widths[piece, part], (phases[piece] + cuts[piece, part, None]).T


def period_mean(
    function: Function, repairs: Function, pieces: Sequence[Sequence[float]], parameters: Sequence[Numbers]
) -> Numbers:
    """The mean of ``function(*phases, *parameters)``, which jumps where a phase passes its repair time."""

    def solve(points: Array, values: Sequence[Numbers]) -> Array:
        lengths, phases = cut_at_repairs(pieces, repairs(*values))

        def integrand(u: Array, piece: Array) -> Array:
            since = [u + phase[np.asarray(piece, int)] for phase in phases]
            return filled(function(*since, *values), since[0].shape)

        areas = integrate(integrand, lambda *_: [], 0.0, lengths, [np.arange(lengths.size)])
        return np.full(points.shape, np.sum(areas) / lengths.sum())

    return for_each_parameter_set(solve, 0.0, parameters)[()]
