"""The plot of a state model's probabilities."""

from collections.abc import Mapping

import numpy as np

from symreliab.faults import FaultTree
from symreliab.lifetimes.operations.block_diagram import BlockDiagram
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.plot.drawing import (
    FIRST_POINT,
    Axes,
    axes,
    dashed_level,
    end_of_axis,
    finish,
    grid,
    late_age,
    require_numbers,
    text,
    visible_errors_only,
)
from symreliab.plot.faults import unavailability
from symreliab.states import PartiallyRepairable, StateModel
from symreliab.states.definition import state_text
from symreliab.states.diagram import States

CURVE_LIMIT = 20
#: A curve has settled once it stays this near its limit, as a share of its greatest distance from it.
SETTLED = 0.01

#: A curve that is nearer to its limit than this share of it has settled in any case.
RESOLUTION = 1e-6


def _groups(model: StateModel, states: States) -> dict[str, States]:
    """The states of each curve, by label."""
    if callable(states) and model._marks(states).sum() != 1:
        states = {"": states}
    if isinstance(states, Mapping):
        groups = {text(label): group for label, group in states.items()}
    else:
        positions = range(len(model.states)) if states is None else np.flatnonzero(model._marks(states))
        groups = {text(state_text(model.states[n])): [model.states[n]] for n in positions}
    if not 0 < len(groups) <= CURVE_LIMIT:
        raise ModelError(
            f"a plot holds from 1 to {CURVE_LIMIT} curves, not {len(groups)}; "
            "give states, or a dict from labels to lists of states"
        )
    return groups


def _settling_time(model: StateModel, groups: list[States], limits: list[float]) -> float:
    """Look ever later, from the model's quickest event on, until all curves stay near their limits."""
    laws = [activity.law for activity in model.activities]
    scales = [1 / float(rate) for rate in model.speeds if rate]
    if laws and not scales and all(law._is_discrete() for law in laws):  # it may go round for ever
        return 3 * sum(late_age(law, 0.99) for law in laws)
    delays = [late_age(law, 0.5) for law in laws]
    quickest = min(scales + delays, default=1.0)
    times, gaps = np.empty(0), np.empty((len(groups), 0))
    end = quickest
    for start in range(-6, 90, 2):
        batch = quickest * 2 ** np.arange(start, start + 2, 0.2)
        found = [abs(model.probability(group, batch) - x) for group, x in zip(groups, limits, strict=True)]
        times, gaps = np.append(times, batch), np.hstack([gaps, np.array(found)])
        floors = np.maximum(SETTLED * gaps.max(axis=1), RESOLUTION * np.array(limits))
        end = times[(gaps > floors[:, None]).any(axis=0)].max(initial=quickest)
        if max(end, sum(delays)) < batch[0]:  # a state behind fixed delays stays empty for as long
            break
    return 1.3 * end


@visible_errors_only()
def probability(
    model: StateModel | PartiallyRepairable | FaultTree | BlockDiagram,
    states: States = None,
    *,
    until: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    r"""The probabilities :math:`P_S(t)` of states, each with its steady value dashed.

    Parameters
    ----------
    model : StateModel or PartiallyRepairable
        A model with numbers. For a ``FaultTree`` or a ``BlockDiagram`` this is ``unavailability``.
    states : state, list, function or dict, optional
        A state or a list of them, each with its own curve; a test of states, which are added up; or a dict
        from labels to any of these, each added up. By default all the states.
    until : float, optional
        The end of the time axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    if isinstance(model, (FaultTree, BlockDiagram)) and states is None:
        return unavailability(model, until=until, ax=ax)
    diagram = model.state_model() if isinstance(model, PartiallyRepairable) else model
    if not isinstance(diagram, StateModel):
        raise ModelError(f"this plot needs a StateModel or a PartiallyRepairable, got {model!r:.80}")
    require_numbers(diagram)
    groups = _groups(diagram, states)
    limits = [float(diagram.steady_probability(group)) for group in groups.values()]
    if until is None:
        with collect_errors():  # those of the search do not reach the plot
            until = _settling_time(diagram, [*groups.values()], limits)
    end = end_of_axis(until, [])
    # Quick states rise long before slow ones move.
    times = np.union1d(grid(end), np.append(0, np.geomspace(end * FIRST_POINT, end * 0.02, 30)))
    ax, top = axes(ax), 0.0
    for (label, group), limit in zip(groups.items(), limits, strict=True):
        values = diagram.probability(group, times)
        (line,) = ax.plot(times, values, label=label)
        if 0 < limit < 1:
            dashed_level(ax, limit, line.get_color())
        top = max(top, np.max(values), limit)
    return finish(ax, "Time", "Probability", end, top)
