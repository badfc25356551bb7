"""
Rules of thumb
==============

Three rules of thumb, each derived from a result that has no closed form, and drawn beside it.
"""

import numpy as np
import sympy as sp
from matplotlib import pyplot

import symreliab as sr

t, b, c, k, lam = sp.symbols("t b c k lambda", positive=True)
law = sr.Weibull(shape=k, scale=b)

count = sr.RenewalProcess(law).expected_count(t)
offset = sr.limit(count - t / law.mean(), t, sp.oo)
print("The renewal function's offset:", offset)

G = sr.Lifetime.abstract("G")
pair = sr.StateModel(initial=0, rates={(0, 1): lam, (1, 2): lam}, activities=[sr.Activity(G, {1: 0, 2: 1})])
down = pair.steady_probability(2)
rare = sr.expansion(down, lam, terms=1)
print("A pair's unavailability, for rare failures and any repair law:", rare)

age = sr.AgeReplacement(law.subs({k: 3}), failure_cost=c, planned_cost=1).optimum().at
costly = sr.expansion(age, c, sp.oo, terms=1)
print("The best age, for very costly failures:", costly)

panels = [
    ("Time", "Expected renewals", t, np.linspace(0, 3, 100), count, t / law.mean() + offset),
    ("Failure rate", "Unavailability of a pair", lam, np.geomspace(0.01, 3, 40), down, rare),
    ("Cost of a failure", "Best age", c, np.geomspace(1.5, 100, 40), age, costly),
]
figure, axes = pyplot.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
for ax, (across, up, x, points, *formulas) in zip(axes, panels, strict=True):
    exact, rule = sr.lambdify([x], [sr.substitute(part, {G: law, k: 3, b: 1}) for part in formulas])(points)
    ax.plot(points, exact, label="Exact")
    ax.plot(points, rule, "--", label="Rule")
    scale = "linear" if x == t else "log"
    ax.set(xlabel=across, ylabel=up, xscale=scale, yscale=scale)
axes[0].legend()
figure.savefig("rules_of_thumb.png")
