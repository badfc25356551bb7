"""
A standby pair, from diagram to LaTeX
=====================================

Two units in cold standby with one repairer: from the diagram to LaTeX to a plot. Times are in days.
"""

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp

import symreliab as sr

failure_rate = sp.Symbol("lambda", positive=True)


def standby_pair(repair, rate=failure_rate):
    """A repair goes on when the second unit fails."""
    return sr.StateModel(
        initial="both good",
        rates={("both good", "one failed"): rate, ("one failed", "down"): rate},
        activities=[sr.Activity(repair, {"one failed": "both good", "down": "one failed"})],
    )


general = standby_pair(sr.Lifetime.abstract("G"))
print("The diagram, for Graphviz:", general.graphviz(), sep="\n")
print("Its equations, for a paper:", general.equations().latex(), sep="\n")
print("\nAvailability:        ", sp.latex(general.steady_probability(["both good", "one failed"])))
print("Mean time to failure:", sp.latex(general.mean_time_to("down")))

# Each repair takes two days on average. The more it varies, the longer the system is down.
repairs = {
    "fixed": sr.Deterministic(value=2),
    "exponential": sr.Exponential(rate=0.5),
    "lognormal": sr.LogNormal(mu=sp.log(2) - 0.72, sigma=1.2),
}
print("\nrepair       unavailability   days to failure   failures a year")
times, ax = np.linspace(0, 40, 161), plt.subplots()[1]
for name, repair in repairs.items():
    model = standby_pair(repair, 0.05)
    down, mean = float(model.steady_probability("down")), float(model.mean_time_to("down"))
    yearly = 365 * float(model.steady_frequency("one failed", "down"))
    print(f"{name:<12} {down:>14.5f} {mean:>17.1f} {yearly:>17.3f}")
    ax.plot(times, model.probability("down", times), label=name)
ax.set(xlabel="days", ylabel="probability that the system is down")
ax.legend(title="repair time")
plt.savefig("standby_system.png")
