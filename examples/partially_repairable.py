"""
A partially repairable system
=============================

Su's partially repairable system: first for any laws, then for a pump. Times are in hours.
"""

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp

import symreliab as sr

s, x = sp.symbols("s x", positive=True)
repairable, fatal = sp.symbols("lambda_1 lambda_2", positive=True)
H, G = sr.Lifetime.abstract("H"), sr.Lifetime.abstract("G")

general = sr.PartiallyRepairable(
    modes=[sr.RepairableMode(rate=repairable, inspection=H, repair=G)], fatal_rates=[fatal]
)
print("Equations (1) to (8):", general.state_model().equations(), sep="\n")
print("\nEquation (11):", general.state_model().density_transform(("repair", 0), s, x))
print("\n", general.summary(), sep="")

seal = sr.RepairableMode(
    rate=0.004, inspection=sr.Weibull(shape=1.5, scale=2), repair=sr.LogNormal(mu=2.0, sigma=0.5)
)
bearing = sr.RepairableMode(
    rate=0.001, inspection=sr.Weibull(shape=2.5, scale=6), repair=sr.LogNormal(mu=3.2, sigma=0.8)
)
pump = sr.PartiallyRepairable(modes=[seal, bearing], fatal_rates=[0.0002])
life = pump.time_to_fatal_failure()
print(
    f"\nThe pump lives {float(life.mean()):.1f} hours on average, and {life.quantile(0.5):.1f} in the median."
)
print(f"Mean availability: {float(pump.mean_availability()):.5f}")
print(f"Seal repairs in its life: {float(pump.expected_repairs(0)):.1f}")

times = np.linspace(0, 500, 400)
_, ax = plt.subplots()
ax.plot(times, life.sf(times), label="no fatal failure yet")
ax.plot(times, pump.availability(times), label="working")
ax.set(xlabel="hours", ylabel="probability")
ax.legend()
plt.savefig("partially_repairable.png")
