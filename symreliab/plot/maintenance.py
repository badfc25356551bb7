"""Plots of repair histories, of costs up to a horizon, and of plans of inspection."""

from collections.abc import Mapping

import numpy as np

from symreliab.fitting.result import Fit
from symreliab.modelling.domains import FRACTION, NONNEGATIVE
from symreliab.modelling.tables import as_dict
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.plot.drawing import (
    Axes,
    Several,
    axes,
    end_of_axis,
    finish,
    grid,
    labelled,
    late_age,
    visible_errors_only,
)
from symreliab.policies.horizons import PLANNED_AGE, Budget, HorizonPolicy
from symreliab.policies.inspection import PeriodicInspection, SequentialInspection
from symreliab.renewal.continuous import Process
from symreliab.renewal.imperfect import ImperfectRepairProcess

#: The most planned replacements whose jumps are drawn sharply.
JUMP_LIMIT = 200


def _mean_cumulative_count(result: Fit) -> tuple[Array, Array]:
    """Nelson's estimate: each failure adds one over the number of units that are under observation."""
    records = result._data("a plot").records
    if result._model is result.law or records.entry is None:
        raise ModelError("this plot needs a process, or a Fit from fit_repairs")
    times = np.sort(records.times[records.observed])
    watched = np.searchsorted(np.sort(records.entry), times) - np.searchsorted(np.sort(records.times), times)
    counts = np.cumsum(1 / watched.clip(1))
    return np.concatenate([[0], times, [records.times.max()]]), np.concatenate([[0], counts, counts[-1:]])


@visible_errors_only()
def expected_count(
    models: Several[Process | ImperfectRepairProcess | Fit],
    *,
    until: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The expected number :math:`M(t)` of failures up to each time.

    Parameters
    ----------
    models : process or Fit, or list or dict of them
        Renewal or repair processes. A result of ``fit_repairs`` is drawn over its data's own mean count.
    until : float, optional
        The end of the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    models = as_dict(models, "models")
    given: dict[str, object] = {"": models}
    if isinstance(models, Mapping):
        given = dict(models)
    elif isinstance(models, (list, tuple)):
        given = {f"{model!r:.70}": model for model in models}
    elif isinstance(models, Fit):
        given = {"Fitted process": models}
    data = [_mean_cumulative_count(model) for model in given.values() if isinstance(model, Fit)]
    processes = {label: model.model if isinstance(model, Fit) else model for label, model in given.items()}
    pairs = labelled(processes, Process | ImperfectRepairProcess, "a process or a Fit")
    if data:
        data_times, data_counts = data[0]
        end = end_of_axis(until, [data_times[-1]])
    else:
        end = end_of_axis(until, (3 * late_age(model.lifetime, 0.84) for _, model in pairs))
    ax, top = axes(ax), 0.0
    if data:
        ax.step(data_times, data_counts, where="post", color="0.2", label="Data")
        top = np.interp(end, data_times, data_counts)
    times = grid(end)
    for label, process in pairs:
        counts = process.expected_count(times)
        ax.plot(times, counts, label=label)
        top = max(top, counts[np.isfinite(counts)].max())
    return finish(ax, "Time", "Expected failures", end, top)


@visible_errors_only()
def expected_cost(
    policies: Several[HorizonPolicy],
    age: float | None = None,
    *,
    initial_age: float = 0,
    until: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The expected present cost :math:`V(t)` up to each horizon, with its jumps.

    Parameters
    ----------
    policies : policy, or list or dict of policies
        Policies by time.
    age : float, optional
        The planned age or interval; by default each policy's optimum.
    initial_age : float, optional
        The age of the unit at time zero.
    until : float, optional
        The end of the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    pairs = labelled(policies, HorizonPolicy, "a policy by time")
    start = NONNEGATIVE.number(initial_age, "initial_age")
    ages, cycles = [], []
    for _, policy in pairs:
        plan = float(policy.optimum().at) if age is None else PLANNED_AGE.number(age, "age")
        ages.append(plan)
        if until is None:
            cycles.append(plan if plan < np.inf else late_age(policy.lifetime, 0.84))
    end = end_of_axis(until, (4.5 * cycle for cycle in cycles))
    ax, top = axes(ax), 0.0
    for (label, policy), plan in zip(pairs, ages, strict=True):
        jumps = []
        if plan < np.inf:
            multiples = plan * np.arange(1, min(end / plan + 2, JUMP_LIMIT))
            jumps = [*multiples, *(multiples - min(start, plan))]
        times = grid(end, jumps)
        costs = policy.expected_cost(plan, times, initial_age=start)
        ax.plot(times, costs, label=label)
        top = max(top, np.extract(np.isfinite(costs), costs).max())
    return finish(ax, "Horizon", "Expected present cost", end, top)


def budget(plan: Budget, what: str = "cost", *, confidence: float = 0.9, ax: Axes | None = None) -> Axes:
    """A fleet's budget :math:`B_j`, as a bar for each period.

    Parameters
    ----------
    plan : Budget
        From a policy's ``budget``.
    what : {"cost", "present_cost", "replacements", "failures"}, optional
        What to draw.
    confidence : float, optional
        If the budget has an axis of draws, the bars are their means, with lines that hold this share of them.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    if not isinstance(plan, Budget) or what not in ("cost", "present_cost", "replacements", "failures"):
        raise ModelError(
            f"this plot needs a Budget and the name of one of its columns, got {plan!r:.60} and {what!r}"
        )
    tail = (1 - FRACTION.number(confidence, "confidence")) / 2
    draws = getattr(plan, what).reshape(-1, plan.times.size)
    widths = np.diff(plan.times, prepend=0)
    middles, top = plan.times - widths / 2, draws.mean(axis=0)
    ax = axes(ax)
    ax.bar(middles, top, width=0.85 * widths, alpha=0.7)
    if len(draws) > 1:
        low, top = np.quantile(draws, [tail, 1 - tail], axis=0)
        ax.vlines(middles, low, top, color="0.2", label=f"{100 * confidence:g}% of the draws")
    return finish(ax, "Time", f"Expected {what.replace('_', ' ')} in each period", plan.times[-1], top.max())


@visible_errors_only()
def inspections(
    models: Several[PeriodicInspection | SequentialInspection],
    *,
    until: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The best plan of each model: the wait :math:`t_n - t_{n-1}` before each inspection, against its time.

    Parameters
    ----------
    models : PeriodicInspection or SequentialInspection, or list or dict of them
        Models with numbers for their parameters.
    until : float, optional
        The end of the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    pairs = labelled(models, PeriodicInspection | SequentialInspection, "a periodic or sequential inspection")
    plans = [model.optimum() for _, model in pairs]
    firsts = [float(np.ravel(plan.at)[0]) for plan in plans]
    end = end_of_axis(until, (1.1 * max(late_age(model.lifetime, 0.995), *firsts) for _, model in pairs))
    ax, top = axes(ax), 0.0
    for (label, _), plan, first in zip(pairs, plans, firsts, strict=True):
        times = plan.at if np.ndim(plan.at) else first * np.arange(1, min(end / first, 10**5) + 1)
        waits = np.diff(times, prepend=0)
        note = f"cost {float(plan.value):.4g}"
        legend = f"{label}: {note}" if label else f"Least {note}"
        marker = "o" if np.count_nonzero(times <= end) <= 100 else ""
        ax.plot(times, waits, marker=marker, markersize=4, label=legend)
        top = max(top, waits[times <= end].max(initial=first))
    return finish(ax, "Time of inspection", "Wait since the last", end, top)
