"""
From measured wear to a maintenance plan
========================================

Eight brake linings are measured every 5,000 km, and a lining has failed once 12 mm of it are gone. The
measurements are drawn from a known process, so that the fit can be compared with the truth. They and the
costs are made up for this example.
"""

import numpy as np
import sympy as sp
from matplotlib import pyplot

import symreliab as sr
from symreliab import plot

t, a, b, k = sp.symbols("t a b k", positive=True)
LIMIT = 12  # millimetres; the time is in thousands of kilometres
costs = {"failure_cost": 2000, "planned_cost": 200}

truth = sr.GammaProcess(shape=0.25 * t, rate=2, time=t)
ages = np.arange(5.0, 45.0, 5.0)
measured = truth.sample_paths(ages, size=8, seed=3)
times, levels, lining = np.tile(ages, 8), measured.ravel(), np.repeat(range(8), ages.size)

candidates = {
    "gamma": sr.GammaProcess(shape=a * t, rate=b, time=t),
    "gamma, bent": sr.GammaProcess(shape=a * t**k, rate=b, time=t),
    "inverse Gaussian": sr.InverseGaussianProcess(mean=a * t, shape=b, time=t),
    "Wiener": sr.WienerProcess(drift=a, volatility=b),
}
fits = {name: sr.fit_degradation(process, times, levels, unit=lining) for name, process in candidates.items()}
print("AIC:", ", ".join(f"{name} {result.aic:.1f}" for name, result in fits.items()))

result = fits["gamma"]
wear, life = result.model, result.model.time_to(LIMIT)
low, high = result.confidence_interval(result.law.time_to(LIMIT).mean())
print(f"Mean life {float(life.mean()):.1f}, with a 95% interval from {low:.1f} to {high:.1f}")
print(f"The true mean life is {float(truth.time_to(LIMIT).mean()):.1f}")

worst = measured[:, -1].max()
left = wear.remaining_life(LIMIT, measured=worst, age=ages[-1])
print(f"The most worn lining, at {worst:.1f} mm, lasts {left.quantile(0.1):.1f} more with a chance of 90%")

by_age = sr.AgeReplacement(life, **costs).optimum()
print(f"By age: replace at {float(by_age.at):.1f}, for {float(by_age.cost_rate):.2f} per thousand km")

policy = sr.ConditionBasedReplacement(wear, failure_level=LIMIT, inspection_cost=5, **costs)
best = policy.optimum()
level, interval = map(float, best.at)
print(
    f"By wear: inspect every {interval:.1f} and replace above {level:.1f} mm, for {float(best.cost_rate):.2f}"
)
print("Simulated:", sr.simulate(policy, seed=1).cost_rate(level, interval))

figure, (first, second) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
plot.paths(wear, level=LIMIT, ax=first).plot(times, levels, "k.")
plot.cost_rate(policy, ax=second)
figure.savefig("wear_to_plan.png")
