"""From a hazard formula to closed forms in LaTeX, an optimal policy and standalone evaluators.

A pump fails by chance at rate a, and by wear at a rate b t that grows with its age t.
"""

from pathlib import Path

import sympy as sp

import symreliab as sr

t, a, b, c = sp.symbols("t a b c", positive=True)
pump = sr.Lifetime.from_hazard(a + b * t, t)

summary = pump.summary()
print(summary)
Path("pump.tex").write_text(summary.latex())

definition = sp.Integral(sp.exp(-a * t - b * t**2 / 2), (t, 0, sp.oo))
print("\nThe mean against its definition:", sr.check_formula(pump.mean(), definition))

# A failure costs c times as much as a planned replacement.
policy = sr.AgeReplacement(pump, failure_cost=c, planned_cost=1)
best = policy.optimum()
optimum = sr.lambdify([a, b, c], [best.at, best.cost_rate])
print("\nWith a = 0.02 and b = 0.01:\n    c   best age   cost rate")
for cost in (2, 5, 10, 50):
    age, rate = optimum(0.02, 0.01, cost)
    print(f"{cost:5}  {age:9.4f}  {rate:10.5f}")

Path("best_age.py").write_text(sr.export([a, b, c], best.at, name="best_age"))
Path("cost_rate.c").write_text(sr.export([t, a, b, c], policy.cost_rate(t), name="cost_rate", language="c"))
print("\nWrote pump.tex, best_age.py (NumPy and SciPy only) and cost_rate.c (C99).")
