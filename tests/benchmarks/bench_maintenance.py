"""A fleet's cost up to a horizon, and counts under imperfect repair."""

import sys
from pathlib import Path

import numpy as np
import sympy as sp
from harness import Row, best_times

import symreliab as sr

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.policies.references import horizon_cost, kijima_count

ASSETS, HORIZON, CHECKED = 1000, 50, 12
PRICES = DISCOUNT, PLANNED, FAILURE = 0.04, 1.0, 5.0


def horizon_rows():
    """Each asset has its own law and planned age. ReLife's grid has ten steps to a year."""
    from relife.lifetime_models import Weibull
    from relife.policies import AgeReplacementPolicy

    generator = np.random.default_rng(1)
    shapes, scales = generator.uniform([2, 30], [4, 60], (ASSETS, 2)).T.copy()
    ages = generator.integers(15, 30, ASSETS)
    exact = [
        horizon_cost(lambda x, k=k, b=b: np.exp(-((x / b) ** k)), age, HORIZON, 0, PRICES, 32)
        for k, b, age in zip(shapes[:CHECKED], scales, ages, strict=False)
    ]

    def ours(nudge, horizons):
        k, b, age, t = sp.symbols("k b age t", positive=True)
        law = sr.Weibull(shape=k, scale=b)
        policy = sr.AgeReplacement(law, failure_cost=FAILURE, planned_cost=PLANNED, discount=DISCOUNT)
        cost = sr.lambdify([k, b, age, t], policy.expected_cost(age, t))
        return cost(shapes, scales * nudge, ages, np.reshape(horizons, (-1, 1)))[-1]

    def theirs(nudge):
        policy = AgeReplacementPolicy(Weibull(shapes, 1 / (scales * nudge)))
        terms = {"ar": 1.0 * ages, "cf": FAILURE, "cp": PLANNED}
        costs = policy.expected_net_present_value(
            HORIZON, 10 * HORIZON + 1, discounting_rate=DISCOUNT, **terms
        )
        return np.reshape(costs[1], (-1, ASSETS))[-1]

    results = best_times(
        lambda nudge: ours(nudge, HORIZON),
        lambda nudge: ours(nudge, np.arange(1, HORIZON + 1)),
        theirs,
        rounds=1,
    )
    *rows, peer = ((seconds, abs(costs[:CHECKED] / exact - 1).max()) for seconds, costs in results)
    for row, when in zip(rows, ("after 50 years", "after each of 50 years"), strict=True):
        yield Row(f"Present cost of 1,000 assets {when}", *row, "relife", *peer)


def kijima_row(kind):
    """Every peer simulates. SurPyval's 10,000 histories stand for them."""
    import surpyval
    from surpyval.recurrent import GeneralizedRenewal

    times = np.linspace(1, 5, 100)

    def ours(nudge):
        process = sr.ImperfectRepairProcess(sr.Weibull(shape=2, scale=nudge), age_factor=0.5, kind=kind)
        return process.expected_count(times)

    def theirs(nudge):
        model = GeneralizedRenewal.from_params([nudge, 2], 0.5, kijima="i" * kind, dist=surpyval.Weibull)
        return model.mcf(times, items=10_000, random_state=1)

    exact = kijima_count(kind, times)
    row, peer = (
        (seconds, abs(counts / exact - 1).max()) for seconds, counts in best_times(ours, theirs, rounds=1)
    )
    return Row(f"Kijima's count of kind {kind}, 100 times", *row, "surpyval", *peer)


def rows():
    yield from horizon_rows()
    yield from map(kijima_row, (1, 2))
