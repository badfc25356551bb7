r"""
Age replacement
===============

A unit is replaced at failure or at the age T, whichever comes first. The long-run cost per unit time is

.. math::

   C(T) = \frac{c_p \bar F(T) + c_f F(T)}{\int_0^T \bar F(t)\,dt}.

Block replacement renews the unit every T whatever its age, which is simpler to run and costs a little more.

Source: R. E. Barlow and F. Proschan (1965), Mathematical Theory of Reliability.
"""

import symreliab as sr

life, costs = sr.Weibull(shape=3, scale=1000), {"failure_cost": 5, "planned_cost": 1}
policies = {"age": sr.AgeReplacement(life, **costs), "block": sr.BlockReplacement(life, **costs)}
for name, policy in policies.items():
    best = policy.optimum()
    print(f"{name}: T = {best.at:.1f}, C = {best.cost_rate:.6f}")
sr.plot.cost_rate(policies)
