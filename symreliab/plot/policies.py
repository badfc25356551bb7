"""The plot of a policy's cost rate."""

import numpy as np

from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.plot.degradation import cost_by_level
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
from symreliab.policies.by_level import ConditionBasedReplacement, DamageReplacement
from symreliab.policies.core import Policy
from symreliab.policies.cycle import CyclePolicy
from symreliab.policies.delay_time import DelayTimeInspection

#: Where a cycle has no finite optimum, its curve runs to so many typical times.
TYPICAL_TIMES = 5


def _curves(label: str, policy: Policy) -> list[tuple[str, Policy]]:
    """The policy or, for several variables, its sections along the first, at and beside the optimum."""
    if not isinstance(policy, CyclePolicy) or len(policy.variables) < 2:
        return [(label, policy)]
    best = dict(zip(policy.variables[1:], policy.optimum().at[1:], strict=True))
    for x in [x for x, place in best.items() if place.is_infinite]:
        limit = policy._as_x_grows(x)
        if limit is None:
            raise ModelError(f"the best {x} is infinite; give it a value with subs, and plot that policy")
        policy = limit
        del best[x]
    choices = [best]
    if len(best) == 1 and all(best.values()):
        ((x, place),) = best.items()
        near = (place - 1, place, place + 1) if x.is_integer else (place / 2, place, 2 * place)
        choices = [{x: value} for value in near if value > 0]
    names = ([label, *(f"{x} = {float(value):.4g}" for x, value in choice.items())] for choice in choices)
    return [
        (", ".join(filter(None, name)), policy.subs(choice))
        for name, choice in zip(names, choices, strict=True)
    ]


def _range(policy: Policy) -> tuple[float, float]:
    """The least and the greatest decision that the policy allows."""
    if policy._counts:
        return 1, float(policy._search_settings().high)
    if isinstance(policy, DamageReplacement):
        return 0, float(policy.failure_level)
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
    elif isinstance(policy, CyclePolicy):
        end = TYPICAL_TIMES * float(policy._typical_time())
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
    if all(isinstance(policy, CyclePolicy) for policy in policies):
        return ", ".join(dict.fromkeys(f"Decision {policy.variables[0]}" for policy in policies))
    if all(policy._counts for policy in policies):
        return "Events before replacement"
    if any(policy._counts for policy in policies):
        return "Replacement time or count"
    if all(isinstance(policy, AgeReplacement) for policy in policies):
        return "Replacement age"
    if all(isinstance(policy, DelayTimeInspection) for policy in policies):
        return "Inspection interval"
    if all(isinstance(policy, DamageReplacement) for policy in policies):
        return "Replacement level"
    return "Replacement interval"


@visible_errors_only()
def cost_rate(policies: Several[Policy], *, until: float | None = None, ax: Axes | None = None) -> Axes:
    """The cost rate :math:`C(x) = K(x) / L(x)`, with the optimum marked.

    Where it is best never to replace preventively, the limit of the cost rate is a dashed line. A
    ``CyclePolicy`` in several variables is drawn along the first, with the others at and beside their best.

    Parameters
    ----------
    policies : policy, or list or dict of policies
        Policies with numbers for their parameters.
    until : float, optional
        The end of the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    """
    if isinstance(policies, ConditionBasedReplacement):
        return cost_by_level(policies, until, ax)
    pairs = [curve for pair in labelled(policies, Policy, "a policy") for curve in _curves(*pair)]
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
        finite = np.extract(np.isfinite(rates), rates)
        if finite.size:
            wanted = max(2.5 * finite.min(), 1.2 * np.median(finite), min(finite[-1], 5 * finite.min()))
            top = max(top, min(finite.max(), wanted))
    if any(policy._counts for _, policy in pairs):
        ax.locator_params(axis="x", integer=True)
    return finish(ax, _decision_label([policy for _, policy in pairs]), "Cost per unit time", end, top)
