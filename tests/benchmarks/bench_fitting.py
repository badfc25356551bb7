"""Weibull fits with 45% of the lives censored, and the throughput of simulation."""

import numpy as np
from harness import Row, best_times
from scipy import optimize

import symreliab as sr


def life_test(size):
    """Each unit has its own censoring time, so that no rows can be merged."""
    generator = np.random.default_rng(1)
    lives, ends = 12 * generator.weibull(3, (2, size)) * [[1], [(0.55 / 0.45) ** (1 / 3)]]
    return np.minimum(lives, ends), lives <= ends


def exact_parameters(times, failed):
    """From the profile likelihood's equation for the shape."""
    logs = np.log(times)
    shape = optimize.brentq(
        lambda k: 1 / k + logs[failed].mean() - times**k @ logs / np.sum(times**k), 1, 9, xtol=1e-15
    )
    return np.array([shape, (np.sum(times**shape) / failed.sum()) ** (1 / shape)])


def fit_row(size, rounds):
    import surpyval

    times, failed = life_test(size)
    exact, censored = exact_parameters(times, failed), (~failed).astype(int)
    (ours, found), (theirs, model) = best_times(
        lambda nudge: sr.fit(sr.Weibull, times * nudge, observed=failed),
        lambda nudge: surpyval.Weibull.fit(times * nudge, censored),
        rounds=rounds,
    )
    errors = [abs(values / exact - 1).max() for values in ([*found.parameters.values()], model.params[::-1])]
    return Row(f"Weibull fit, {size:,} points, 45% censored", ours, errors[0], "surpyval", theirs, errors[1])


def simulation_row():
    def simulated(nudge):
        policy = sr.AgeReplacement(sr.Weibull(shape=3, scale=12 * nudge), failure_cost=5, planned_cost=1)
        return sr.simulate(policy, replications=10**6, seed=1).cost_rate(6)

    return Row("Age replacement, 1,000,000 simulated cycles", best_times(simulated, rounds=2)[0][0])


def rows():
    yield fit_row(10_000, 15)
    yield fit_row(1_000_000, 1)
    yield simulation_row()
