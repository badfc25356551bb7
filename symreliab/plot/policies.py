"""The plot of a policy's cost rate."""

import numpy as np

from symreliab.numeric.arrays import Array
from symreliab.plot.drawing import (
    POINTS,
    Axes,
    Several,
    axes,
    dashed_level,
    end_of_axis,
    finish,
    grid,
    labelled,
    late_age,
    visible_errors_only,
)
from symreliab.policies.age import AgeReplacement
from symreliab.policies.core import Policy
from symreliab.policies.delay_time import DelayTimeInspection


def _range(policy: Policy) -> tuple[float, float]:
    """The least and the greatest decision that the policy allows."""
    if policy._counts:
        return 1, float(policy._search_settings().high)
    low, high = getattr(policy, "bounds", (0, np.inf))
    return float(low), float(high)


def _default_end(policy: Policy, best: float) -> float:
    """Three times the optimum or, where there is none, a range that shows the approach to the limit."""
    has_optimum = 0 < best < np.inf
    law = getattr(policy, "lifetime", getattr(policy, "delay", None))
    if policy._counts:
        end = max(3 * best, 10) if has_optimum else 30
    elif has_optimum:
        end = 3 * best
    elif law is not None:
        end = 2 * late_age(law, 0.95)
    else:
        end = 10
    return min(end, _range(policy)[1])


def _decisions(policy: Policy, end: float, best: float) -> Array:
    """The points of the curve, which include the optimum."""
    low, high = _range(policy)
    if policy._counts:
        points = np.linspace(1, max(min(end, high) // 1, 1), POINTS).round()
    else:
        points = low + grid(max(min(end, high) - low, 0))
    return np.union1d(points, [best] if 0 < best <= end else [])


def _decision_label(policies: list[Policy]) -> str:
    if all(policy._counts for policy in policies):
        return "Events before replacement"
    if any(policy._counts for policy in policies):
        return "Replacement time or count"
    if all(isinstance(policy, AgeReplacement) for policy in policies):
        return "Replacement age"
    if all(isinstance(policy, DelayTimeInspection) for policy in policies):
        return "Inspection interval"
    return "Replacement interval"


@visible_errors_only()
def cost_rate(policies: Several[Policy], *, until: float | None = None, ax: Axes | None = None) -> Axes:
    """The cost rate :math:`C(x) = K(x) / L(x)`, with the optimum marked.

    Where it is best never to replace preventively, the limit of the cost rate is a dashed line.

    Parameters
    ----------
    policies : policy, or list or dict of policies
        Policies with numbers for their parameters.
    until : float, optional
        The end of the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    pairs = labelled(policies, Policy, "a policy")
    optima = [(float(best.at), float(best.cost_rate)) for best in (policy.optimum() for _, policy in pairs)]
    end = end_of_axis(
        until, (_default_end(policy, best) for (_, policy), (best, _) in zip(pairs, optima, strict=True))
    )
    ax, top = axes(ax), 0.0
    for (label, policy), (best, least) in zip(pairs, optima, strict=True):
        x = _decisions(policy, end, best)
        rates = policy.cost_rate(x)
        (line,) = ax.plot(x, rates, marker="." if policy._counts and x.size <= 60 else "")
        if best < np.inf:
            ax.plot(best, least, "o", color=line.get_color(), markeredgecolor="black", zorder=3)
            note = f"{least:.4g} at {best:.0f}" if policy._counts else f"{least:.4g} at {best:.4g}"
        else:
            dashed_level(ax, least, line.get_color())
            note = f"{least:.4g}, never replacing early"
        line.set_label(f"{label}: least {note}" if label else f"Least: {note}")
        # The rate has a pole at zero, which would flatten all the rest.
        finite = rates[np.isfinite(rates)]
        if finite.size:
            top = max(top, min(finite.max(), max(2.5 * finite.min(), 1.2 * np.median(finite))))
    if any(policy._counts for _, policy in pairs):
        ax.locator_params(axis="x", integer=True)
    return finish(ax, _decision_label([policy for _, policy in pairs]), "Cost per unit time", end, top)
