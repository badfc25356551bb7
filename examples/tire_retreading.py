"""
Retreaded tires
===============

Retreaded tires: section 5 of Jiang, Shu and Benhabib. Times are in months.
"""

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp

import symreliab as sr

s = sp.Symbol("s", positive=True)
k1, b1, k2, b2 = sp.symbols("k1 b1 k2 b2", positive=True)

general = sr.RenewalProcess(sr.Weibull(shape=k2, scale=b2), first=sr.Weibull(shape=k1, scale=b1))
print("Transform of the rate:", general.rate_transform(s))
print("Its steady state:     ", sr.steady_state(general.rate_transform(s), s))
print("Steady average age:   ", general.steady_average_age())

print("\noriginal <- replacement   replaced a month   average age")
processes = {}
for original, replacement in [(12, 12), (12, 15), (15, 15)]:
    label = f"(3,{original}) <- (3,{replacement})"
    processes[label] = tires = general.subs({k1: 3, b1: original, k2: 3, b2: replacement})
    print(f"{label:<25} {float(tires.steady_rate()):>16.3%} {float(tires.steady_average_age()):>13.3f}")

# The paper's figure 8: tires are inspected every tenth of a month.
inspected = sr.DiscreteRenewalProcess(
    sr.Weibull(shape=3, scale=15), interval=0.1, first=sr.Weibull(shape=3, scale=12)
)
bins = np.arange(300)
steady = inspected.steady_age_fraction(bins)

figure, (rates, ages, fractions) = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
sr.plot.rate(processes, until=80, ax=rates)
sr.plot.average_age(processes, until=80, ax=ages)
print("\nmonth   largest gap from the steady age fractions")
for month in (30.0, 60.0, 120.0):
    transient = inspected.age_fractions(month)[bins]
    print(f"{month:>5.0f}   {abs(transient - steady).max():.1e}")
    fractions.plot(0.1 * bins, transient, label=f"month {month:.0f}")
fractions.plot(0.1 * bins, steady, "k--", label="steady state")
fractions.set(xlabel="age", ylabel="fraction of the population")
fractions.legend()
figure.savefig("tire_retreading.png", dpi=100)
