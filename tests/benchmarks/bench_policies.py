"""Optimal ages for replacement."""

import mpmath
import numpy as np
import sympy as sp
from harness import Row, best_times

import symreliab as sr


def exact_age(shape, scale, ratio):
    """The root of the first-order condition, to 30 digits."""

    def condition(x):
        length = mpmath.gammainc(1 / mpmath.mpf(shape), 0, x**shape) / shape
        return shape * x ** (shape - 1) * length + mpmath.expm1(-(x**shape)) - 1 / mpmath.mpf(ratio - 1)

    with mpmath.workdps(30):
        return scale * float(mpmath.findroot(condition, (0.05, 2), solver="anderson"))


def one_asset():
    import surpyval
    from repyability import NonRepairable

    def ours(nudge):
        policy = sr.AgeReplacement(sr.Weibull(shape=2.5, scale=1000 * nudge), failure_cost=5, planned_cost=1)
        return float(policy.optimum().at)

    def theirs(nudge):
        asset = NonRepairable(surpyval.Weibull.from_params([1000 * nudge, 2.5]))
        asset.set_costs_planned_and_unplanned(1, 5)
        return asset.find_optimal_replacement()

    exact = exact_age(2.5, 1000, 5)
    (time, age), (their_time, their_age) = best_times(ours, theirs)
    return Row(
        "One age replacement optimum",
        time,
        abs(age / exact - 1),
        "repyability",
        their_time,
        abs(their_age / exact - 1),
    )


def many_assets():
    from relife.lifetime_models import Weibull
    from relife.policies import AgeReplacementPolicy

    shapes, scales, ratios = np.random.default_rng(1).uniform([2, 10, 5], [4, 100, 20], (10_000, 3)).T.copy()
    exact = np.array([exact_age(*asset) for asset in zip(shapes[:200], scales, ratios, strict=False)])

    def ours(nudge):
        k, b, c = sp.symbols("k b c", positive=True)
        best = sr.AgeReplacement(sr.Weibull(shape=k, scale=b), failure_cost=c, planned_cost=1).optimum()
        return sr.lambdify([k, b, c], best.at)(shapes, scales * nudge, ratios)

    def theirs(nudge):
        return AgeReplacementPolicy(Weibull(shapes, 1 / (scales * nudge))).compute_optimal_ar(
            cf=ratios, cp=1.0
        )

    (time, ages), (their_time, their_ages) = best_times(ours, theirs, rounds=5)
    errors = [abs(np.ravel(values)[:200] / exact - 1).max() for values in (ages, their_ages)]
    return Row("10,000 age replacement optima", time, errors[0], "relife", their_time, errors[1])


def rows():
    yield one_asset()
    yield many_assets()
