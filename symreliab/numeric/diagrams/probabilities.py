"""The probabilities of a system, from its binary decision diagram.

By Shannon's decomposition, a node's probability is that of its part working times that of one child, plus
that of the part failing times that of the other. One pass up the diagram gives them all, with no subtraction.
One pass back down, as in reverse-mode differentiation, gives every part's Birnbaum importance. That pass does
subtract, so it also adds up the size of what cancels, and a point that has lost too many digits is computed
again in decimal arithmetic.
"""

import decimal
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, flatten, take

#: Rows (part, node if it works, node if it fails), each after its children. Node 0 is failure, 1 is
#: success, and row n is node n + 2. The last row is the root. A negative part is a module: the node of that
#: number, whose parts occur nowhere else.
Diagram: TypeAlias = tuple[tuple[int, int, int], ...]
#: How much larger than a difference its terms may be, before float64 is not enough for it.
DIAGRAM_CANCELLATION = 1e4


def node_chances(diagram: Diagram, ups: Sequence, downs: Sequence, end: int | None = None) -> list[list]:
    """Each node's chance of failing and of working, in any arithmetic.

    Given ``end``, only that list is wanted, unless modules need the other.
    """
    chances: list[list] = [[1, 0], [0, 1]]
    fails, works = chances
    wanted = chances if end is None or min(diagram)[0] < 0 else [chances[end]]
    for part, high, low in diagram:
        up, down = (ups[part], downs[part]) if part >= 0 else (works[-part], fails[-part])
        for found in wanted:
            found.append(up * found[high] + down * found[low])
    return chances


def choose_scalar(test: bool, first: object, second: object) -> object:
    """``np.where`` for numbers of any kind."""
    return first if test else second


def critical_chances(
    diagram: Diagram, ups: Sequence, downs: Sequence, choose: Function = choose_scalar
) -> tuple[Numbers, list, list]:
    """The chance of failure, its derivative by that of each part, and the terms that cancel in each.

    One pass from the root down serves all parts.
    """
    fails, works = node_chances(diagram, ups, downs)
    # The nodes come first, then the parts.
    count = len(fails)
    slopes: list = [0] * (count + len(ups))
    cancelled = slopes.copy()
    slopes[count - 1] = 1
    for node in range(count - 1, 1, -1):
        part, high, low = diagram[node - 2]
        up, down = (ups[part], downs[part]) if part >= 0 else (works[-part], fails[-part])
        slope, node_cancelled = slopes[node], cancelled[node]
        place = count + part if part >= 0 else -part
        # The gap between the two children is taken from whichever pair of probabilities is the smaller.
        if high == 1:
            gap, lost = fails[low], 0
        elif low == 0:
            gap, lost = works[high], 0
        else:
            small = works[high] < fails[low]
            lost = choose(small, works[low], fails[high])
            gap = choose(small, works[high], fails[low]) - lost
        slopes[place] = slopes[place] + slope * gap
        cancelled[place] = cancelled[place] + node_cancelled * abs(gap) + abs(slope) * lost
        for child, chance in ((high, up), (low, down)):
            if child > 1:
                slopes[child], cancelled[child] = (
                    slopes[child] + slope * chance,
                    cancelled[child] + node_cancelled * chance,
                )
    return fails[-1], slopes[count:], cancelled[count:]


def complementary(ups: Sequence, downs: Sequence) -> tuple[list, list]:
    """The chances with the larger of each pair made one less the smaller, for a wider arithmetic."""
    pairs = [(up, 1 - up) if up < down else (1 - down, down) for up, down in zip(ups, downs, strict=True)]
    return [up for up, _ in pairs], [down for _, down in pairs]


def diagram_differences(diagram: Diagram, kind: str, values: Sequence, choose: Function) -> tuple[list, list]:
    """The results that hold differences, and the size of what cancels in each.

    They are the ``"density"``, or for ``"sensitivities"`` each part's chance of being critical, then the
    system's chances of failure with each part working, and then with each part failed.
    """
    parts = len(values) // (3 if kind == "density" else 2)
    ups = values[:parts]
    downs = values[parts : 2 * parts]
    rates = values[2 * parts :]
    failure, slopes, cancelled = critical_chances(diagram, ups, downs, choose)
    if kind == "density":
        density = sum(rate * slope for rate, slope in zip(rates, slopes, strict=True))
        return [density], [
            sum(abs(rate) * node_cancelled for rate, node_cancelled in zip(rates, cancelled, strict=True))
        ]
    shifts = [*(-down for down in downs), *ups]
    moved = [failure + shift * slope for shift, slope in zip(shifts, slopes * 2, strict=True)]
    lost = [
        failure + abs(shift) * node_cancelled
        for shift, node_cancelled in zip(shifts, cancelled * 2, strict=True)
    ]
    return slopes + moved, cancelled + lost


def wide_differences(diagram: Diagram, kind: str, values: Sequence[float]) -> list[float]:
    """``diagram_differences`` at one point, with as many digits as cancel."""
    parts = len(values) // (3 if kind == "density" else 2)
    for digits in (57, 380):
        with decimal.localcontext(decimal.Context(digits, traps=[])):
            wide = [decimal.Decimal(float(value)) for value in values]
            ups, downs = complementary(wide[:parts], wide[parts : 2 * parts])
            found, lost = diagram_differences(diagram, kind, ups + downs + wide[2 * parts :], choose_scalar)
            if all(size <= abs(value) * 10**40 for value, size in zip(found, lost, strict=True)):
                break
    return [float(value) + 0.0 for value in found]


def careful_differences(diagram: Diagram, kind: str, values: Sequence[Numbers], size: int) -> Array:
    """``diagram_differences`` with a row for each result, and a column for each of ``size`` points."""
    if size == 1 and not any(map(np.iscomplexobj, values)):  # Python's own floats are quicker
        parts = diagram_differences(diagram, kind, np.hstack(values).tolist(), choose_scalar)
        found, lost = (np.array(part, float)[:, None] for part in parts)
    else:
        parts = diagram_differences(diagram, kind, values, np.where)
        found, lost = (np.array([filled(row, (size,)) for row in part]) + 0.0 for part in parts)
    for point in np.flatnonzero((lost > DIAGRAM_CANCELLATION * abs(found) + 1e-290).any(axis=0)):
        found[:, point] = wide_differences(diagram, kind, take(values, point))
    return found


def log_survival(
    diagram: Diagram, cumulative: Sequence[Numbers], hazards: Sequence[Numbers]
) -> tuple[Numbers, Numbers]:
    """A system's cumulative hazard and hazard from those of its parts, where its survival underflows."""
    logs: list[Numbers] = [-np.inf, 0.0]
    rates: list[Numbers] = [0.0, 0.0]
    for part, high, low in diagram:
        log, rate = (-cumulative[part], hazards[part]) if part >= 0 else (logs[-part], rates[-part])
        through = log + logs[high]
        around = np.log(-np.expm1(log)) + logs[low]
        lead = np.where(through == -np.inf, -np.inf, through - around)
        working, failed = 1 / (1 + np.exp(-lead)), 1 / (1 + np.exp(lead))
        critical = -np.expm1(logs[low] - logs[high])
        logs.append(np.minimum(np.logaddexp(through, around), 0.0))
        rates.append(
            np.where(working > 0, working * (rates[high] + rate * critical), 0.0) + failed * rates[low]
        )
    return -logs[-1], rates[-1]


def evaluate_diagram_block(diagram: Diagram, kind: str, values: Sequence[Numbers], size: int) -> Numbers:
    """``evaluate_diagram`` on flattened values."""
    half = len(values) // 2
    if kind in ("fails", "works"):
        end = int(kind == "works")
        if size == 1:  # Python's own numbers are quicker
            values = [np.asarray(value).item() for value in values]
        return node_chances(diagram, values[:half], values[half:], end)[end][-1]
    if kind in ("cumulative_hazard", "hazard"):
        cumulative_hazard, hazard = log_survival(diagram, values[:half], values[half:])
        return hazard if kind == "hazard" else cumulative_hazard
    return careful_differences(diagram, kind, values, size)


def evaluate_diagram(diagram: Diagram, kind: str, values: Sequence[Numbers]) -> Array:
    """A quantity of a system on arrays, in blocks that bound the memory.

    For ``"works"``, ``"fails"`` and ``"sensitivities"``, the values are each part's chance of working, then
    of having failed; for ``"density"``, their densities follow. For ``"cumulative_hazard"`` and ``"hazard"``
    they are the cumulative hazards, then the hazards.
    """
    shape, values = flatten(*values)
    size = int(np.prod(shape))
    rows = 3 * len(values) // 2 if kind == "sensitivities" else 1
    result = np.empty((rows, size))
    block = max(2**22 // len(diagram), min(64, 2**25 // len(diagram)), 1)
    for start in range(0, size, block):
        here = slice(start, start + block)
        result[:, here] = evaluate_diagram_block(diagram, kind, take(values, here), min(block, size - start))
    return result.reshape((3, rows // 3, *shape) if kind == "sensitivities" else shape)[()]
