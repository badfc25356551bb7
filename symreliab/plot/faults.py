"""Plots of fault trees and repairable units."""

from contextlib import suppress
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from symreliab.faults import AlternatingRenewal, FaultTree, ProofTested
from symreliab.faults.causes import ThinnedLife, ThinnedUnit
from symreliab.faults.drawing import gate_label
from symreliab.faults.events import Event, OnDemand
from symreliab.faults.units import RepairableUnit
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.lifetimes.laws.named import Exponential
from symreliab.lifetimes.operations.block_diagram import BlockDiagram
from symreliab.modelling.domains import AGE, COUNT
from symreliab.numeric.errors import ModelError
from symreliab.plot.drawing import (
    Axes,
    Several,
    axes,
    dashed_level,
    end_of_axis,
    finish,
    grid,
    labelled,
    late_age,
    require_numbers,
    text,
    visible_errors_only,
)

#: The most gates and events in the drawing of a tree.
BOX_LIMIT = 200
#: The greatest side of a figure, in inches.
LARGEST_FIGURE = 60
#: The most proof tests in one plot.
TOOTH_LIMIT = 2000
#: A model that is up or down at each time.
System: TypeAlias = FaultTree | BlockDiagram | RepairableUnit


class _Box(NamedTuple):
    """A gate or an event in the drawing. One that is shared has a box under each of its gates."""

    #: Its place among the tree's events, followed by its gates.
    place: int
    depth: int
    #: The position of the box above it, or -1 for the top.
    parent: int


def _boxes(tree: FaultTree) -> list[_Box]:
    """The boxes in depth-first order."""
    event_count, gates = len(tree.given), tree.table.content.gates
    boxes: list[_Box] = []
    pending = [_Box(tree.table.content.top, 0, -1)]
    while pending:
        box = pending.pop()
        boxes.append(box)
        if len(boxes) > BOX_LIMIT:
            raise ModelError(f"a plot holds up to {BOX_LIMIT} gates and events; use graphviz() for this tree")
        if box.place >= event_count:
            inputs = gates[box.place - event_count].inputs
            pending += (_Box(child, box.depth + 1, len(boxes) - 1) for child in reversed(inputs))
    return boxes


def _columns(boxes: list[_Box]) -> np.ndarray:
    """The horizontal position of each box: the leaves in a row, and each gate centred over its inputs."""
    below = [[n for n, box in enumerate(boxes) if box.parent == parent] for parent in range(len(boxes))]
    x = np.cumsum([not children for children in below], dtype=float)
    for n in reversed(range(len(boxes))):
        if below[n]:
            x[n] = x[below[n]].mean()
    return x


def fault_tree(tree: FaultTree, *, ax: Axes | None = None) -> Axes:
    r"""The tree :math:`\varphi`, with gates above their inputs. An event in several gates is shaded.

    Parameters
    ----------
    tree : FaultTree
        With up to 200 boxes, counting what is shared each time. For more, use its ``graphviz``.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    if not isinstance(tree, FaultTree):
        raise ModelError(f"this plot needs a FaultTree, got {tree!r:.80}")
    names, table = tree._event_names, tree.table.content
    boxes = _boxes(tree)
    x, places = _columns(boxes), [box.place for box in boxes]
    is_new_figure = ax is None
    ax = axes(ax)
    for n, (place, depth, parent) in enumerate(boxes):
        if parent >= 0:
            ax.plot(x[[parent, parent, n, n]], np.array([1, 0.5, 0.5, 0]) - depth, color="0.4", linewidth=1)
        if place < len(names):
            label = text(names[place].name)
            style = {
                "boxstyle": "round,pad=0.4",
                "facecolor": "wheat" if places.count(place) > 1 else "white",
            }
        else:
            label = "\n".join(map(text, gate_label(table, place - len(names)).rsplit("\n", 1)))
            style = {"boxstyle": "square,pad=0.4", "facecolor": "lightsteelblue"}
        ax.text(x[n], -depth, label, ha="center", va="center", bbox=style, fontsize=9)
    deepest = max(box.depth for box in boxes)
    if is_new_figure:
        shown = [(*names, *table.names)[place] for place in places]
        letters = max([3, *(len(name.name) for name in shown if name is not None)])
        width, height = max(4, x.max() * (0.35 + 0.08 * letters)), 1.2 + 0.8 * deepest
        ax.figure.set_size_inches(min(width, LARGEST_FIGURE), min(height, LARGEST_FIGURE))
    ax.set(xlim=(0.4, x.max() + 0.6), ylim=(-deepest - 0.4, 0.4))
    ax.set_axis_off()
    return ax


@visible_errors_only()
def importance(
    tree: FaultTree | BlockDiagram,
    t: float | None = None,
    *,
    measure: str = "birnbaum",
    count: int = 20,
    ax: Axes | None = None,
) -> Axes:
    r"""Bars for the events that matter most, such as by :math:`\partial Q / \partial q_i`.

    Parameters
    ----------
    tree : FaultTree or BlockDiagram
        A model with numbers.
    t : float, optional
        The time, if the tree depends on it.
    measure : str, optional
        As for ``FaultTree.importance``. An infinite one fills the axis, and is marked.
    count : int, optional
        The most bars.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    if not isinstance(tree, (FaultTree, BlockDiagram)):
        raise ModelError(f"this plot needs a FaultTree or a BlockDiagram, got {tree!r:.80}")
    require_numbers(tree)
    time = tree._time(t) if isinstance(tree, FaultTree) else t
    found = tree.importances(AGE.number(time, "t"), measure=measure)
    ranked = sorted(found, key=lambda event: -abs(found[event]))
    shown = ranked[: int(COUNT.number(count, "count"))][::-1]  # the first bar is the lowest
    values = np.array([found[event] for event in shown])
    longest = 1.2 * values[np.isfinite(values)].max(initial=1.0)
    ax = axes(ax)
    bars = ax.barh(np.arange(values.size), np.minimum(values, longest), tick_label=[*map(text, shown)])
    ax.bar_label(bars, [f"{value:.3g}" for value in values], padding=3)
    ax.margins(x=0.15)
    ax.set_xlabel("Fussell-Vesely" if measure == "fussell_vesely" else measure.replace("_", " ").capitalize())
    return ax


def _events(model: System) -> list[Event]:
    if isinstance(model, FaultTree):
        thinned = (ThinnedLife, ThinnedUnit)
        return list(dict.fromkeys(x.whole if isinstance(x, thinned) else x for x in model.models))
    if isinstance(model, BlockDiagram):
        return [model.lifetime()]
    return [model]


def _span(model: System) -> float:
    """A time that shows a few proof tests, or else the settling or wearing out of the events."""
    events = [event for event in _events(model) if not isinstance(event, OnDemand)]
    tested = [event for event in events if isinstance(event, ProofTested)]
    if tested:
        spans = [(8 if unit._ages else 4) * unit.interval for unit in tested]
        spans += [2 * unit.overhaul for unit in tested if unit.overhaul.is_finite]
        return float(max(spans) + max(unit.offset for unit in tested))
    spans = [late_age(event, 0.95) for event in events if isinstance(event, Lifetime)]
    for unit in (event for event in events if isinstance(event, AlternatingRenewal)):
        life, repair = late_age(unit.up, 0.95), late_age(unit.down, 0.95)
        spans.append(2 * min(life, repair) if isinstance(unit.up, Exponential) else 3 * (life + repair))
    return max(spans, default=1.0)


def _test_times(model: System, end: float) -> list[float]:
    """The times of the proof tests and of the ends of their repairs, up to just past the end."""
    tested = [event for event in _events(model) if isinstance(event, ProofTested)]
    if sum(end / float(unit.interval) for unit in tested) > TOOTH_LIMIT:
        raise ModelError(f"a plot holds up to {TOOTH_LIMIT} tests; give a smaller until")
    times: list[float] = []
    for unit in tested:
        tests = np.arange(float(unit.offset), 1.001 * end, float(unit.interval))
        times += [*tests, *(tests + float(unit.repair_time))]
    return times


def _steady_unavailability(model: System) -> float:
    """The long-run share of time down, or 1 if there is none to draw."""
    with suppress(ModelError):
        if isinstance(model, FaultTree):
            return float(model.steady_probability())
        if isinstance(model, RepairableUnit):
            return float(model.steady_unavailability())
    return 1.0


@visible_errors_only()
def _up_or_down(models: Several[System], up: bool, until: float | None, ax: Axes | None) -> Axes:
    needed = "a FaultTree, a BlockDiagram or a repairable unit"
    pairs = cast(list[tuple[str, System]], labelled(models, System, needed))
    end = end_of_axis(until, (_span(model) for _, model in pairs))
    ax = axes(ax)
    top = 0.0
    for label, model in pairs:
        times = grid(end, _test_times(model, end))
        down = model.unavailability(times) if isinstance(model, RepairableUnit) else model.probability(times)
        values = 1 - down if up else down
        (line,) = ax.plot(times, values, label=label or None)
        top = max(top, np.max(values))
        average = _steady_unavailability(model)
        if average < 1:
            level = 1 - average if up else average
            dashed_level(ax, level, line.get_color())
            top = max(top, level)
    return finish(ax, "Time", "Availability" if up else "Unavailability", end, top)


def unavailability(models: Several[System], *, until: float | None = None, ax: Axes | None = None) -> Axes:
    r"""The chance :math:`Q(t)` of being down, which proof tests make a saw-tooth, with its average dashed.

    Parameters
    ----------
    models : FaultTree, BlockDiagram, repairable unit, or dict of them
        What to draw, by label.
    until : float, optional
        The end of the time axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    return _up_or_down(models, False, until, ax)


def availability(models: Several[System], *, until: float | None = None, ax: Axes | None = None) -> Axes:
    r"""The chance :math:`1 - Q(t)` of being up, with its average dashed.

    Parameters
    ----------
    models, until, ax
        As for ``unavailability``.
    """
    return _up_or_down(models, True, until, ax)
