"""Plots of wear, and of the cost of inspecting it."""

import numpy as np

from symreliab.degradation.base import Degradation
from symreliab.degradation.shocks import ShockProcess
from symreliab.modelling.domains import POSITIVE
from symreliab.modelling.types import Seed
from symreliab.numeric.errors import ModelError
from symreliab.plot.drawing import (
    POINTS,
    Axes,
    axes,
    dashed_level,
    end_of_axis,
    finish,
    labelled,
    late_age,
    visible_errors_only,
)
from symreliab.policies.by_level import ConditionBasedReplacement

#: The intervals that are drawn, as multiples of the best, and the number of levels on each curve.
INTERVAL_FACTORS, LEVEL_COUNT = (0.5, 1.0, 1.5), 81


@visible_errors_only()
def paths(
    process: Degradation,
    *,
    level: float | None = None,
    until: float | None = None,
    size: int = 20,
    seed: Seed = 0,
    ax: Axes | None = None,
) -> Axes:
    """Sample paths of a process of wear or of shocks, with its mean.

    Parameters
    ----------
    process : GammaProcess, InverseGaussianProcess, WienerProcess or ShockProcess
        A process with numbers for its parameters.
    level : float, optional
        A level of failure, which is drawn as a dashed line.
    until : float, optional
        The end of the horizontal axis. By default, most paths have reached ``level`` by then.
    size : int, optional
        The number of paths.
    seed : int or numpy.random.Generator, optional
        The source of randomness.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    labelled([process], Degradation, "a process of wear")
    if level is None and until is None:
        raise ModelError("give level or until, so that the plot has an end")
    marks = [] if level is None else [POSITIVE.number(level, "level")]
    end = end_of_axis(until, (late_age(process.time_to(mark), 0.95) for mark in marks))
    times = np.linspace(0, end, POINTS)
    levels, ax = process.sample_paths(times, size, seed), axes(ax)
    (line,) = ax.plot(times, process.mean(times), linewidth=2, label="Mean")
    style = "steps-post" if isinstance(process, ShockProcess) else "default"
    ax.plot(times, levels.T, color=line.get_color(), linewidth=0.6, alpha=0.4, drawstyle=style)
    for mark in marks:
        dashed_level(ax, mark, "black", "Level of failure")
    finish(ax, "Age", "Level", end, max([levels.max(), *marks]))
    ax.set_ylim(bottom=min(levels.min(), 0))
    return ax


def cost_by_level(policy: ConditionBasedReplacement, until: float | None, ax: Axes | None) -> Axes:
    """The cost rate against the level, at the best interval and at a shorter and a longer one."""
    labelled([policy], ConditionBasedReplacement, "a policy")
    best, ax = policy.optimum(), axes(ax)
    (level, interval), least = map(float, best.at), float(best.cost_rate)
    end = min(end_of_axis(until, [float(policy.failure_level)]), float(policy.failure_level))
    levels = np.union1d(np.linspace(0, end, LEVEL_COUNT), [min(level, end)])
    for factor in INTERVAL_FACTORS:
        ax.plot(
            levels, policy.cost_rate(levels, factor * interval), label=f"Interval {factor * interval:.4g}"
        )
    ax.plot(level, least, "ko", label=f"Least: {least:.4g} at {level:.4g}, every {interval:.4g}")
    return finish(ax, "Replacement level", "Cost per unit time", end, 2.5 * least)
