"""
Replacement at the N-th event
=============================

Nakagawa's policies, which replace at the N-th event, for a unit that ages with every event.
"""

import sympy as sp

import symreliab as sr

costs = {"failure_cost": 50, "planned_cost": 20, "event_cost": 1}
repair_costs = {"repair_cost": 10, "planned_cost": 20, "event_cost": 1}


def ageing(j):
    return sr.Exponential(rate=j / 20)


Events = sr.EventReplacement
policies = {
    "faults": Events.after_faults(recovery_probability=0.9, mean_duration=lambda j: 10 / (j + 1), **costs),
    "uses": Events.after_uses(ageing, usage=sr.Exponential(rate=2), **costs),
    "maintenances": Events.after_maintenances(lambda j: sr.Weibull(shape=2, scale=20 / (j + 1)), 1, **costs),
    "shocks": Events.after_shocks(lambda j: 1 - sp.exp(-j / 20), mean_interval=3, **costs),
    "minimal repair": sr.EventMinimalRepair.after_maintenances(ageing, 2, **repair_costs),
}
print("policy           best N   cost rate   its bounds")
for name, policy in policies.items():
    best = policy.optimum()
    low, high = policy.cost_bounds(float(best.at))
    print(f"{name:<16} {int(best.at):>6} {float(best.cost_rate):>11.4f}   {low:.3f} to {high:.3f}")

rise, T, repair, planned = sp.symbols("a T c_m c_p", positive=True)
linear = sr.EventMinimalRepair.after_maintenances(
    lambda j: sr.Exponential(rate=rise * j), T, repair_cost=repair, planned_cost=planned, event_cost=0
)
print("\nFor a rate a j in period j, the best N is", linear.optimum().at)

sr.plot.cost_rate(policies, until=20).figure.savefig("counted_events.png", dpi=100)
