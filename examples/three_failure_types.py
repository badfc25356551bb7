"""
Three types of failure
======================

Age replacement with two more, repairable, types of failure: the example of Murtala and Ali.
"""

import sympy as sp

import symreliab as sr

T = sp.Symbol("T", positive=True)


def erlang(mean_phase):
    return sr.Gamma(shape=2, rate=sp.Rational(1, mean_phase))


costs = {"failure_cost": 1500, "planned_cost": 300}
policy = sr.AgeReplacement(erlang(5), repairs=[(erlang(1), 30), (erlang(2), 40)], **costs)
print("Marginal cost:", policy.marginal_cost(T))

best = policy.optimum()
age = float(best.at)
print(f"Optimum: T = {age:.6f}, C = {float(best.cost_rate):.5f}, which saves {policy.saving(age):.1%}")
for name, rate in policy.cost_components(age).items():
    print(f"  {name:<9} {rate:8.3f}")
print(
    f"The paper prints T = 1.7 and C = 89.71, but its equation (14) gives {policy.cost_rate(1.7):.3f} there; "
    f"89.71 is near the marginal cost, {policy.marginal_cost(1.7):.2f}."
)

curves = {"three failure types": policy, "without repairable failures": sr.AgeReplacement(erlang(5), **costs)}
sr.plot.cost_rate(curves).figure.savefig("three_failure_types.png", dpi=100)
