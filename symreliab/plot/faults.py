"""Pictures of fault trees and repairable units."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from symreliab.faults import AlternatingRenewal, FaultTree, ProofTested
from symreliab.faults.events import Event, OnDemand
from symreliab.faults.units import RepairableUnit
from symreliab.lifetimes.base.lifetime import Lifetime
from symreliab.lifetimes.laws.named import Exponential
from symreliab.modelling.domains import AGE, COUNT
from symreliab.numeric.errors import ModelError
from symreliab.plot.drawing import (
    Axes,
    axes,
    end_of_axis,
    finish,
    grid,
    labelled,
    late_age,
    require_numbers,
    text,
    to_the_eye,
)

BOX_LIMIT = 200
TOOTH_LIMIT = 2000


def _as_tree(model: object) -> FaultTree:
    if not isinstance(model, FaultTree):
        raise ModelError(f"this picture needs a FaultTree, got {model!r:.80}")
    return model


def fault_tree(tree: FaultTree, *, ax: Axes | None = None) -> Axes:
    r"""The tree :math:`\varphi`, with gates above their inputs. An event in several gates is shaded.

    Parameters
    ----------
    tree : FaultTree
        With up to 200 boxes, counting what is shared each time. For more, use its ``graphviz``.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    names, gates = _as_tree(tree).names.content, tree.gates.content
    # Each box is its place in the tree's table, its depth and its parent's position.
    boxes, pending = list[tuple[int, int, int]](), [(len(names) + len(gates) - 1, 0, -1)]
    while pending:
        boxes.append(box := pending.pop())
        if len(boxes) > BOX_LIMIT:
            raise ModelError(
                f"a picture holds up to {BOX_LIMIT} gates and events; use graphviz() for this tree"
            )
        inputs = gates[box[0] - len(names)].inputs if box[0] >= len(names) else ()
        pending += ((child, box[1] + 1, len(boxes) - 1) for child in reversed(inputs))
    below = [[n for n, box in enumerate(boxes) if box[2] == parent] for parent in range(len(boxes))]
    x = np.cumsum([not children for children in below], dtype=float)
    for n in reversed(range(len(boxes))):
        x[n] = x[below[n]].mean() if below[n] else x[n]
    fresh, ax, places = ax is None, axes(ax), [box[0] for box in boxes]
    for n, (place, depth, parent) in enumerate(boxes):
        if parent >= 0:
            ax.plot(x[[parent, parent, n, n]], np.array([1, 0.5, 0.5, 0]) - depth, color="0.4", linewidth=1)
        is_event = place < len(names)
        colour = "lightsteelblue" if not is_event else "wheat" if places.count(place) > 1 else "white"
        style = {"boxstyle": "round,pad=0.4" if is_event else "square,pad=0.4", "facecolor": colour}
        label = text(names[place].name) if is_event else gates[place - len(names)].label
        ax.text(x[n], -depth, label, ha="center", va="center", bbox=style, fontsize=9)
    deepest = max(box[1] for box in boxes)
    if fresh:
        widest = max(len(names[place].name) if place < len(names) else 3 for place in places)
        ax.figure.set_size_inches(
            min(max(4, x.max() * (0.35 + 0.08 * widest)), 60), min(1.2 + 0.8 * deepest, 60)
        )
    ax.set(xlim=(0.4, x.max() + 0.6), ylim=(-deepest - 0.4, 0.4))
    ax.set_axis_off()
    return ax


@to_the_eye()
def importance(
    tree: FaultTree,
    t: float | None = None,
    *,
    measure: str = "birnbaum",
    count: int = 20,
    ax: Axes | None = None,
) -> Axes:
    r"""Bars for the events that matter most, such as by :math:`\partial Q / \partial q_i`.

    Parameters
    ----------
    tree : FaultTree
        A tree with numbers.
    t : float, optional
        The time, if the tree depends on it.
    measure : str, optional
        As for ``FaultTree.importance``. An infinite one fills the axis, and is marked.
    count : int, optional
        The most bars.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    require_numbers(_as_tree(tree))
    found = tree.importances(AGE.number(tree._time(t), "t"), measure=measure)
    shown = sorted(found, key=lambda event: -abs(found[event]))[: int(COUNT.number(count, "count"))][::-1]
    values = np.array([found[event] for event in shown])
    ax, cap = axes(ax), 1.2 * values[np.isfinite(values)].max(initial=1.0)
    bars = ax.barh(np.arange(values.size), np.minimum(values, cap), tick_label=[text(x.name) for x in shown])
    ax.bar_label(bars, [f"{value:.3g}" for value in values], padding=3)
    ax.margins(x=0.15)
    ax.set_xlabel("Fussell-Vesely" if measure == "fussell_vesely" else measure.replace("_", " ").capitalize())
    return ax


def _events(model: FaultTree | RepairableUnit) -> list[Event]:
    return [*dict.fromkeys(model.models)] if isinstance(model, FaultTree) else [model]


def _span(model: FaultTree | RepairableUnit) -> float:
    """A time that shows a few teeth, or else the settling or wearing out of the events."""
    events = [event for event in _events(model) if not isinstance(event, OnDemand)]
    if tested := [event for event in events if isinstance(event, ProofTested)]:
        return max(float(unit.offset + (8 if unit._ages else 4) * unit.interval) for unit in tested)
    spans = [late_age(event, 0.95) for event in events if isinstance(event, Lifetime)]
    for unit in (event for event in events if isinstance(event, AlternatingRenewal)):
        life, repair = late_age(unit.up, 0.95), late_age(unit.down, 0.95)
        spans.append(2 * min(life, repair) if isinstance(unit.up, Exponential) else 3 * (life + repair))
    return max(spans, default=1.0)


@to_the_eye()
def unavailability(
    models: FaultTree | RepairableUnit | Mapping[str, FaultTree | RepairableUnit],
    *,
    until: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    r"""The chance :math:`Q(t)` of being down, which proof tests make a saw-tooth, with its average dashed.

    Parameters
    ----------
    models : FaultTree, repairable unit, or dict of them
        What to draw, by label.
    until : float, optional
        The end of the time axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    pairs = labelled(models, (FaultTree, RepairableUnit), "a FaultTree or a repairable unit")
    end, ax, top = end_of_axis(until, (_span(model) for _, model in pairs)), axes(ax), 0.0
    for label, model in pairs:
        tested = [event for event in _events(model) if isinstance(event, ProofTested)]
        if sum(end / float(unit.interval) for unit in tested) > TOOTH_LIMIT:
            raise ModelError(f"a picture holds up to {TOOTH_LIMIT} tests; give a smaller until")
        times = grid(
            end,
            [x for unit in tested for x in np.arange(float(unit.offset), 1.001 * end, float(unit.interval))],
        )
        is_tree = isinstance(model, FaultTree)
        values = model.probability(times) if is_tree else model.unavailability(times)
        (line,) = ax.plot(times, values, label=label or None)
        top = max(top, values.max())
        with suppress(ModelError):  # it may have no average
            if (
                average := float(model.steady_probability() if is_tree else model.steady_unavailability())
            ) < 1:
                ax.axhline(average, color=line.get_color(), linestyle="--", linewidth=1)
                top = max(top, average)
    return finish(ax, "Time", "Unavailability", end, top)
