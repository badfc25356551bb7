"""A stress sweep, too long for the quick tests: ``python tests/states/sweep.py``.

Every law serves as the repair of a standby pair and as a racer, at extreme shapes, units and stiffness.
Each result is held against a quadrature or an identity. Small chains with rates from 1 down to 1e-9 are
held against mpmath's matrix exponential, by every path to a number. It prints what is wrong, warned, refused
or slow. Arguments choose laws by name, or "chains".
"""

import sys
import warnings
from functools import partial
from itertools import product
from time import process_time

import mpmath
import numpy as np
import sympy as sp

import symreliab as sr

SHAPES = (0.2, 1.5, 50.0)
LAWS = {
    "Weibull": lambda k, b: sr.Weibull(shape=k, scale=b),
    "Gamma": lambda k, b: sr.Gamma(shape=k, rate=k / b),
    "LogNormal": lambda k, b: sr.LogNormal(mu=np.log(b), sigma=1 / k if k > 1 else 2.5),
    "LogLogistic": lambda k, b: sr.LogLogistic(shape=k + 1, scale=b),
    "InverseGaussian": lambda k, b: sr.InverseGaussian(mean=b, shape=k * b),
    "Gompertz": lambda k, b: sr.Gompertz(shape=k, rate=1 / b),
    "Lomax": lambda k, b: sr.Lomax(shape=k + 1, scale=b),
    "Uniform": lambda k, b: sr.Uniform(low=b * k / (1 + k), high=b),
    "Deterministic": lambda k, b: sr.Deterministic(value=k * b),
    "Discrete": lambda k, b: sr.Discrete({k * b: 0.25, 2 * b: 0.75}),
    "Mixture": lambda k, b: sr.Mixture(
        [(0.5, sr.Deterministic(value=b)), (0.5, sr.Weibull(shape=k, scale=b))]
    ),
    "PhaseType": lambda k, b: sr.PhaseType(initial=[1, 0], generator=[[-k / b, k / b], [0, -1 / b]]),
    "standby": lambda k, b: sr.standby(sr.Gamma(shape=k, rate=k / b), sr.Exponential(rate=1 / b)),
}


def cut_short(law, rate):
    """1 - g*(rate), as the integral of rate exp(-rate x) over the survival function."""
    scale = float(law.quantile(0.5))
    levels = [1e-9, 1e-3, 0.1, 0.25, 0.5, 0.9, 0.999, 1 - 1e-9]
    cuts = np.unique([*law.quantile(levels), *scale * 2.0 ** np.arange(-60, 120)])
    cuts = np.append(0, cuts[cuts < 1e4 / rate])
    nodes, weights = np.polynomial.legendre.leggauss(60)
    x = cuts[:-1, None] + np.diff(cuts)[:, None] * (nodes + 1) / 2
    return np.sum((rate * np.exp(-rate * x) * law.sf(x)) @ weights * np.diff(cuts) / 2)


def checks(law, load):
    """Labels, each with a function that gives a result and what it should be."""
    mean = float(law.mean())
    rate, times = load / mean, mean * np.array([0, 1e-6, 0.3, 1, 7, 1e6])
    pair = sr.StateModel(
        initial=0, rates={(0, 1): rate, (1, 2): rate}, activities=[sr.Activity(law, {1: 0, 2: 1})]
    )
    rival = sr.Activity(sr.Weibull(shape=1, scale=1 / rate), {0: "rival"})
    race = sr.StateModel(initial=0, activities=[sr.Activity(law, {0: "law"}), rival])
    short = cut_short(law, rate)
    yield "steady", lambda: (pair.steady_probability(1), short / (1 - short + load))
    yield "total", lambda: (pair.steady_probability(2) + pair.steady_probability([0, 1]), 1)
    yield "mean time", lambda: (pair.mean_time_to(2), (1 + 1 / short) / rate)
    yield "transient", lambda: (pair.probability(1, times) + pair.probability([0, 2], times), 1)
    yield "count", lambda: (pair.expected_transitions(0, 1, times), rate * pair.expected_time(0, times))
    yield "passage", lambda: (pair.time_to(2).sf(times) + pair.time_to(2).cdf(times), 1)
    yield "race", lambda: (race.steady_probability("rival"), short)
    yield (
        "race in time",
        lambda: (
            race.probability(["law", "rival"], times),
            law.cdf(times) - law.sf(times) * np.expm1(-rate * times),
        ),
    )


#: Each takes a rate of failure and one of repair. The last state is the one asked for.
CHAINS = {
    "unit": lambda f, r: {(0, 1): f, (1, 0): r},
    "triple": lambda f, r: {(0, 1): 3 * f, (1, 2): 2 * f, (2, 3): f},
    "cold spares": lambda f, r: {(0, 1): f, (1, 2): f, (2, 3): f},
    "nearly equal rates": lambda f, r: {(0, 1): f, (1, 2): f * 1.000001, (2, 3): r},
    "repaired pair": lambda f, r: {(0, 1): 2 * f, (1, 2): f, (1, 0): r, (2, 1): r},
    "repaired triple": lambda f, r: {
        (0, 1): 3 * f,
        (1, 2): 2 * f,
        (2, 3): f,
        (1, 0): r,
        (2, 1): r,
        (3, 2): r,
    },
    "ring": lambda f, r: {(0, 1): r, (1, 2): r, (2, 0): r, (2, 3): f, (3, 4): f, (3, 0): r / 7, (4, 0): r},
}


def by_definition(rates, time, stopped):
    """The last state's probability at a time and its integral, by one matrix exponential."""
    last = max(map(max, rates))
    with mpmath.workdps(120):
        generator = mpmath.zeros(last + 2)
        generator[last, last + 1] = 1
        for (source, target), rate in rates.items():
            if not (stopped and source == last):
                generator[source, target] += rate
                generator[source, source] -= rate
        return [float(x) for x in mpmath.expm(generator * time)[0, last:]]


def chain_checks(rates, times):
    model, last, t = (
        sr.StateModel(initial=0, rates=rates),
        max(map(max, rates)),
        sp.Symbol("t", positive=True),
    )
    quantities = {
        "probability": (lambda x: model.probability(last, x), False, 0),
        "expected time": (lambda x: model.expected_time(last, x), False, 1),
        "passage": (model.time_to(last).cdf, True, 0),
    }
    paths = {
        "float": lambda ask, time: ask(float(time)),
        "exact time": lambda ask, time: ask(time),
        "subs": lambda ask, time: ask(t).subs(t, time),
        "lambdify": lambda ask, time: sr.lambdify(t, ask(t))(float(time)),
    }
    for (name, (ask, stopped, column)), time in product(quantities.items(), times):
        expected = by_definition(rates, time, stopped)[column]
        for path, take in paths.items():
            yield (
                f"{name} at {time:g} by {path}",
                partial(lambda f, *x: (f(*x[:2]), x[2]), take, ask, time, expected),
            )


def all_checks(names):
    settings = (1e-9, 1e-9), (1.0, 0.3), (1e9, 30.0)
    for name, shape, (unit, load) in product([x for x in names if x != "chains"], SHAPES, settings):
        for label, check in checks(LAWS[name](shape, unit), load):
            yield f"{name} {shape} unit {unit:g} load {load:g}, {label}", check
    for name, failure in product(CHAINS if "chains" in names else (), (1e-3, 1.3e-6, 1e-9)):
        for label, check in chain_checks(CHAINS[name](failure, 0.125), (1, 8760, 10**9)):
            yield f"{name}, failure {failure:g}, {label}", check


def outcome(check):
    """None if the result is right, and otherwise what happened."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found, expected = (np.array(value, float) for value in check())
        except sr.ModelError as error:
            return f"refused: {error}"
    if any(warning.category is sr.AccuracyWarning for warning in caught):
        return f"warned: {caught[0].message}"
    # In time, the promise is relative to the larger of the value and a thousandth of the function's size.
    slack = 1e-11 * abs(expected).max() if found.ndim else 0
    return None if np.allclose(found, expected, rtol=1e-8, atol=slack) else f"WRONG: {found}, not {expected}"


def main(names):
    counts = {"right": 0, "warned": 0, "refused": 0, "WRONG": 0}
    for label, check in all_checks(names or [*LAWS, "chains"]):
        start = process_time()
        problem, seconds = outcome(check), process_time() - start
        counts[(problem or "right").partition(":")[0]] += 1
        if problem or seconds > 10:
            print(f"{label} ({seconds:.0f} s): {problem}", flush=True)
    print(counts)
    return int(counts["WRONG"] > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
