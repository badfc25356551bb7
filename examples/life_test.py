"""
From a life test to a replacement age
=====================================

From a censored life test to a replacement age with its interval, confirmed by simulation.

The data are those of the NIST/SEMATECH e-Handbook of Statistical Methods, section 8.4.1.3: of 20 units,
10 failed and 10 still worked after 500 hours. The costs are made up for this example.
"""

from matplotlib import pyplot

import symreliab as sr
from symreliab import plot

hours = [54, 187, 216, 240, 244, 335, 361, 373, 375, 386] + [500] * 10
failed = [True] * 10 + [False] * 10

fits = {
    kind.__name__: sr.fit(kind, hours, observed=failed) for kind in (sr.Weibull, sr.LogNormal, sr.Exponential)
}
print("AIC:", ", ".join(f"{name} {result.aic:.2f}" for name, result in fits.items()))
weibull = fits["Weibull"]
print(weibull.summary())


def policy(law):
    return sr.AgeReplacement(law, failure_cost=10_000, planned_cost=1000)


# The fit's law is in symbols, so the optimum is an expression in the parameters, and has an interval.
best = policy(weibull.law).optimum()
age, rate = weibull.estimate(best.at), weibull.estimate(best.cost_rate)
earliest, latest = weibull.confidence_interval(best.at)
least, most = weibull.confidence_interval(best.cost_rate)
print(f"\nReplace at {age:.1f} hours (95% interval {earliest:.0f} to {latest:.0f})")
print(f"Cost per hour {rate:.3f} (95% interval {least:.1f} to {most:.1f})")

simulated = sr.simulate(policy(weibull.lifetime), replications=1_000_000, seed=1).cost_rate(age)
print(f"Simulated     {simulated}, {abs(simulated.z_score(rate)):.1f} standard errors from the formula")

figure, (survival, costs) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
plot.fit(fits, ax=survival).set_xlabel("Age in hours")
plot.cost_rate(policy(weibull.lifetime), ax=costs).set(
    xlabel="Replacement age in hours", ylabel="Cost per hour"
)
costs.axvspan(earliest, latest, alpha=0.15, label="95% interval of the best age")
costs.legend()
figure.savefig("life_test.png")
