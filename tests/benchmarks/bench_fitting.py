"""Weibull fits with 45% of the lives censored, and the throughput of simulation."""

import numpy as np
import sympy as sp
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


def regression_rows(size=10_000, count=5):
    """The error is how far the log-likelihood, from its definition, falls short of the best of the three."""
    import pandas as pd
    import surpyval
    from lifelines import WeibullAFTFitter

    times, failed = life_test(size)
    columns = np.random.default_rng(2).normal(size=(size, count))
    times = times * np.exp(columns @ np.linspace(-0.5, 0.5, count))

    def ours(nudge):
        k, (a, *effects), z = (
            sp.Symbol("k"),
            sp.symbols(f"a:{count + 1}"),
            sp.symbols(f"z:{count}", real=True),
        )
        law = sr.Weibull(shape=k, scale=sp.exp(a + np.dot(effects, z)))
        found = sr.fit(law, times * nudge, observed=failed, covariates=dict(zip(z, columns.T, strict=True)))
        return [found.parameters[symbol.name] for symbol in (k, a, *effects)]

    def by_lifelines(nudge):
        frame = pd.DataFrame(columns).add_prefix("z").assign(time=times * nudge, failed=failed)
        found = WeibullAFTFitter().fit(frame, "time", "failed").params_
        return [np.exp(found["rho_"].item()), *found["lambda_"][["Intercept", *frame.columns[:count]]]]

    def by_surpyval(nudge):
        scale, shape, *effects = surpyval.WeibullAFT.fit(times * nudge, columns, (~failed).astype(int)).params
        return [shape, np.log(scale), *np.negative(effects)]

    def height(shape, intercept, *effects):
        logs = shape * (np.log(times) - intercept - columns @ effects)
        return np.sum((np.log(shape / times) + logs)[failed]) - np.exp(logs).sum()

    seconds, estimates = zip(*best_times(ours, by_lifelines, by_surpyval, rounds=1), strict=True)
    heights = np.array([height(*values) for values in estimates])
    errors = abs(heights / heights.max() - 1)
    for position, peer in ((1, "lifelines"), (2, "surpyval")):
        work = f"Weibull regression, {size:,} points, {count} covariates"
        yield Row(work, seconds[0], errors[0], peer, seconds[position], errors[position])


def simulation_row():
    def simulated(nudge):
        policy = sr.AgeReplacement(sr.Weibull(shape=3, scale=12 * nudge), failure_cost=5, planned_cost=1)
        return sr.simulate(policy, replications=10**6, seed=1).cost_rate(6)

    return Row("Age replacement, 1,000,000 simulated cycles", best_times(simulated, rounds=2)[0][0])


def rows():
    yield fit_row(10_000, 15)
    yield fit_row(1_000_000, 1)
    yield from regression_rows()
    yield simulation_row()
