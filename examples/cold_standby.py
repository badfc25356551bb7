"""
Cold standby with any laws
==========================

A cold-standby pair with any life X and any repair Y: the classic formulas, and then numbers.
"""

import sympy as sp

import symreliab as sr

X, Y = sr.Lifetime.abstract("X"), sr.Lifetime.abstract("Y")
lam, mu, T = sp.symbols("lambda mu T", positive=True)

# The state counts the failed units. At a failure, the spare's life and the repair start together.
pair = sr.StateModel(initial=0, activities=[sr.Activity(X, {0: 1, 1: 2}), sr.Activity(Y, {1: 0, 2: 1})])
mean = pair.mean_time_to(2)
print("Mean time to failure:", sp.latex(mean))
print("Availability:        ", sp.latex(pair.steady_probability([0, 1])))

print("\nThe mean time to failure with an exponential life,")
for name, repair in (("an exponential", sr.Exponential(rate=mu)), ("a fixed", sr.Deterministic(value=T))):
    print(f"  and {name} repair:", sr.simplify(sr.substitute(mean, {X: sr.Exponential(rate=lam), Y: repair})))

pumps = pair.subs({X: sr.Weibull(shape=2, scale=100.0), Y: sr.LogNormal(mu=2, sigma=0.5)})
print("\nA Weibull life and a lognormal repair")
print(f"  mean time to failure {float(pumps.mean_time_to(2)):.2f}")
print(f"  simulated            {sr.simulate(pumps, replications=2000, seed=1).mean_time_to(2)}")
print(f"  availability         {float(pumps.steady_probability([0, 1])):.6f}")
