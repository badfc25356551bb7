"""Pictures of repair histories, of costs up to a horizon, and of plans of inspection."""

from collections.abc import Mapping

import numpy as np

from symreliab.fitting.result import Fit
from symreliab.modelling.domains import FRACTION, NONNEGATIVE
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
    to_the_eye,
)
from symreliab.policies.horizons import PLANNED_AGE, Budget, HorizonPolicy
from symreliab.policies.inspection import PeriodicInspection, SequentialInspection
from symreliab.renewal.continuous import Process
from symreliab.renewal.imperfect import ImperfectRepairProcess


def _mean_cumulative_count(result: Fit) -> tuple[Array, Array]:
    """Nelson's estimate: each failure adds one over the number of units that are under observation."""
    records = result._data("a picture").records
    if result._model is result.law or records.entry is None:
        raise ModelError("this picture needs a process, or a Fit from fit_repairs")
    times = np.sort(records.times[records.observed])
    watched = np.searchsorted(np.sort(records.entry), times) - np.searchsorted(np.sort(records.times), times)
    counts = np.cumsum(1 / watched.clip(1))
    return np.concatenate([[0], times, [records.times.max()]]), np.concatenate([[0], counts, counts[-1:]])


@to_the_eye()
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
    given = (
        dict(models)
        if isinstance(models, Mapping)
        else {"Fitted process": models}
        if isinstance(models, Fit)
        else {}
    )
    if isinstance(models, (list, tuple)):
        given = {f"{model!r:.70}": model for model in models}
    data = [_mean_cumulative_count(model) for model in given.values() if isinstance(model, Fit)]
    processes = {label: model.model if isinstance(model, Fit) else model for label, model in given.items()}
    pairs = labelled(processes or models, Process | ImperfectRepairProcess, "a process or a Fit")
    end = end_of_axis(
        until, [data[0][0][-1]] if data else (3 * late_age(model.lifetime, 0.84) for _, model in pairs)
    )
    ax, top = axes(ax), 0.0
    if data:
        ax.step(*data[0], where="post", color="0.2", label="Data")
        top = np.interp(end, *data[0])
    for label, process in pairs:
        ax.plot(times := grid(end), counts := process.expected_count(times), label=label)
        top = max(top, counts[np.isfinite(counts)].max())
    return finish(ax, "Time", "Expected failures", end, top)


@to_the_eye()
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
    pairs, start = (
        labelled(policies, HorizonPolicy, "a policy by time"),
        NONNEGATIVE.number(initial_age, "initial_age"),
    )
    ages = [
        float(policy.optimum().at) if age is None else PLANNED_AGE.number(age, "age") for _, policy in pairs
    ]
    cycles = (
        plan if plan < np.inf else late_age(policy.lifetime, 0.84)
        for (_, policy), plan in zip(pairs, ages, strict=True)
    )
    end, ax, top = end_of_axis(until, (4.5 * cycle for cycle in cycles)), axes(ax), 0.0
    for (label, policy), plan in zip(pairs, ages, strict=True):
        multiples = plan * np.arange(1, min(end / plan + 2, 200))
        times = grid(end, [*multiples, *(multiples - min(start, plan))] if plan < np.inf else [])
        ax.plot(times, costs := policy.expected_cost(plan, times, initial_age=start), label=label)
        top = max(top, costs[np.isfinite(costs)].max())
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
            f"this picture needs a Budget and the name of one of its columns, got {plan!r:.60} and {what!r}"
        )
    tail, draws = (
        (1 - FRACTION.number(confidence, "confidence")) / 2,
        getattr(plan, what).reshape(-1, plan.times.size),
    )
    ax, widths = axes(ax), np.diff(plan.times, prepend=0)
    ax.bar(middles := plan.times - widths / 2, top := draws.mean(axis=0), width=0.85 * widths, alpha=0.7)
    if len(draws) > 1:
        low, top = np.quantile(draws, [tail, 1 - tail], axis=0)
        ax.vlines(middles, low, top, color="0.2", label=f"{100 * confidence:g}% of the draws")
    return finish(ax, "Time", f"Expected {what.replace('_', ' ')} in each period", plan.times[-1], top.max())


@to_the_eye()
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
        waits, note = np.diff(times, prepend=0), f"cost {float(plan.value):.4g}"
        marker = "o" if np.count_nonzero(times <= end) <= 100 else ""
        ax.plot(
            times, waits, marker=marker, markersize=4, label=f"{label}: {note}" if label else f"Least {note}"
        )
        top = max(top, waits[times <= end].max(initial=first))
    return finish(ax, "Time of inspection", "Wait since the last", end, top)
