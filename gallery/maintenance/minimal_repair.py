r"""
Periodic replacement with minimal repair
========================================

A system is replaced every T. Failures in between get a minimal repair, which leaves the hazard as it was.

.. math::

   C(T) = \frac{c_p + c_m H(T)}{T}

For a Weibull law, the best interval has a closed form.

Source: R. E. Barlow and L. Hunter (1960), Operations Research 8, 90-100.
"""

import sympy as sp

import symreliab as sr

k, b, c_m, c_p = sp.symbols("k b c_m c_p", positive=True)
policy = sr.MinimalRepair(sr.Weibull(shape=k, scale=b), repair_cost=c_m, planned_cost=c_p)
print("Best interval:", policy.optimum().at)
sr.plot.cost_rate(policy.subs({k: 2.5, b: 1000, c_m: 1, c_p: 4}))
