"""Plots of renewal processes and fleets."""

from contextlib import suppress
from typing import cast

import numpy as np

from symreliab.modelling.domains import NONNEGATIVE
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, NoSteadyStateError
from symreliab.plot.drawing import (
    POINTS,
    Axes,
    Several,
    axes,
    dashed_level,
    end_of_axis,
    finish,
    grid,
    height_of,
    labelled,
    late_age,
    require_numbers,
    visible_errors_only,
)
from symreliab.renewal.continuous import Process
from symreliab.renewal.discrete import DiscreteRenewalProcess
from symreliab.renewal.fleet import Fleet, Socket
from symreliab.renewal.imperfect import ImperfectRepairProcess

#: With more ages than this, the bars become one filled area.
BAR_LIMIT = 200
#: An age with a smaller fraction than this share of the largest does not extend the axis.
VISIBLE_SHARE = 1e-3


def _horizon(process: Process | ImperfectRepairProcess) -> float:
    """The first life and a few more: the more alike the lives, the longer the oscillations last."""
    if isinstance(process, ImperfectRepairProcess):
        return 4 * late_age(process.lifetime, 0.84)
    early, middle, late = (late_age(process.lifetime, share) for share in (0.16, 0.5, 0.84))
    lives = np.clip(middle / (late - early) * 3.5, 4, 12) if late > early else 5
    step = float(process.interval) if isinstance(process, DiscreteRenewalProcess) else 0
    return late_age(process._original, 0.84) + lives * max(late, step)


def _fleet_horizon(fleet: Fleet) -> float:
    """About three lives of the longest-lived part, after the last units have entered service."""
    longest = max(late_age(socket.process._original, 0.84) for socket in fleet.sockets)
    return float(max(fleet.starts)) + 3 * longest


def _times(processes: list[Process], end: float) -> tuple[Array, str]:
    """Where to evaluate, and how to join the points: in steps if all change at the same few inspections."""
    intervals = {float(getattr(process, "interval", 0)) for process in processes}
    interval = max(intervals)
    if len(intervals) == 1 and end < POINTS * interval:
        return interval * np.arange(end // interval + 2), "steps-post"
    return grid(end), "default"


@visible_errors_only()
def _with_steady_state(
    processes: object, name: str, y_label: str, until: float | None, ax: Axes | None
) -> Axes:
    """Plot the method of this name for each process, with the value of ``steady_<name>`` dashed."""
    kinds = (Process, ImperfectRepairProcess) if name == "rate" else (Process,)
    pairs = cast(list[tuple[str, Process]], labelled(processes, kinds, "a RenewalProcess or another process"))
    end = end_of_axis(until, (_horizon(process) for _, process in pairs))
    ax, top = axes(ax), 0.0
    for label, process in pairs:
        times, style = _times([process], end)
        values = getattr(process, name)(times)
        (line,) = ax.plot(times, values, drawstyle=style, label=label)
        top = max(top, height_of(values))
        with suppress(NoSteadyStateError):
            steady = float(getattr(process, f"steady_{name}")())
            if 0 < steady < np.inf:
                note = "" if label else f"Steady state, {steady:.4g}"
                dashed_level(ax, steady, line.get_color(), note)
                top = max(top, 1.15 * steady)
    return finish(ax, "Time", y_label, end, top)


def rate(
    processes: Several[Process | ImperfectRepairProcess],
    *,
    until: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    r"""The replacement rate :math:`m(t)`, with its steady value dashed.

    Parameters
    ----------
    processes : process, or list or dict of processes
        Renewal processes, continuous or discrete.
    until : float, optional
        The end of the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    return _with_steady_state(processes, "rate", "Replacements per unit time", until, ax)


def average_age(processes: Several[Process], *, until: float | None = None, ax: Axes | None = None) -> Axes:
    r"""The average age :math:`A(t)`, with its steady value dashed.

    Parameters
    ----------
    processes : process, or list or dict of processes
        Renewal processes, continuous or discrete.
    until : float, optional
        The end of the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    return _with_steady_state(processes, "average_age", "Average age", until, ax)


@visible_errors_only()
def age_fractions(
    process: DiscreteRenewalProcess, t: float, *, until: float | None = None, ax: Axes | None = None
) -> Axes:
    r"""The fractions :math:`q_i` of a population by age, as bars, with the steady fractions as a line.

    Parameters
    ----------
    process : DiscreteRenewalProcess
        The population.
    t : float
        The time at which its ages are drawn.
    until : float, optional
        The end of the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    if not isinstance(process, DiscreteRenewalProcess):
        raise ModelError(f"this plot needs a DiscreteRenewalProcess, got {process!r:.80}")
    require_numbers(process)
    t, interval = NONNEGATIVE.number(t, "t"), float(process.interval)
    fractions = process.age_fractions(t)
    oldest = interval * np.flatnonzero(fractions > VISIBLE_SHARE * fractions.max())[-1]
    end = end_of_axis(until, [max(oldest, late_age(process.lifetime, 0.995)) + interval])
    ax, fractions = axes(ax), fractions[: int(end / interval) + 1]
    ages = interval * np.arange(fractions.size)
    top, label = fractions.max(), f"At time {t:g}"
    if fractions.size <= BAR_LIMIT:
        ax.bar(ages, fractions, width=0.8 * interval, alpha=0.7, label=label)
    else:
        ax.fill_between(ages, fractions, step="mid", alpha=0.7, label=label)
    with suppress(NoSteadyStateError):
        steps = np.unique(np.linspace(0, end // interval, POINTS).round())
        steady = process.steady_age_fraction(steps)
        marker = "." if steps.size < 60 else ""
        ax.plot(interval * steps, steady, color="0.2", linewidth=1, marker=marker, label="Steady state")
        top = max(top, np.max(steady))
    finish(ax, "Age", "Fraction of the population", end, top).set_xlim(left=-0.6 * interval)
    return ax


@visible_errors_only()
def cumulative_cost(
    designs: Several[Fleet | Socket], *, until: float | None = None, ax: Axes | None = None
) -> Axes:
    r"""The expected cost up to each time, :math:`\sum_i n_i c_i M_i(t)`.

    Parameters
    ----------
    designs : Fleet or Socket, or list or dict of them
        The designs to compare.
    until : float, optional
        The end of the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    pairs = cast(list[tuple[str, Fleet | Socket]], labelled(designs, Fleet | Socket, "a Fleet or a Socket"))
    fleets = [(label, Fleet([design]) if isinstance(design, Socket) else design) for label, design in pairs]
    end = end_of_axis(until, (_fleet_horizon(fleet) for _, fleet in fleets))
    ax, top = axes(ax), 0.0
    for label, fleet in fleets:
        processes = [socket.process for socket in fleet.sockets]
        times, style = (grid(end), "default") if any(fleet.starts) else _times(processes, end)
        costs = fleet.cumulative_cost(times)
        ax.plot(times, costs, drawstyle=style, label=label)
        top = max(top, costs[times <= end].max())
    return finish(ax, "Time", "Expected cumulative cost", end, top)
