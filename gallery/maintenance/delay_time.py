r"""
Delay-time inspection
=====================

Defects arise at the rate k, and each becomes a failure after a delay with the law F. An inspection every T
finds and repairs the defects that are present.

.. math::

   C(T) = \frac{c_i + c_r k T + (c_f - c_r)\,k \int_0^T F(t)\,dt}{T}

The three costs are those of an inspection, a repair and a failure.

Source: A. H. Christer and W. M. Waller (1984), Journal of the Operational Research Society 35, 401-406.
"""

import symreliab as sr

costs = {"inspection_cost": 200, "repair_cost": 100, "failure_cost": 1000}
policy = sr.DelayTimeInspection(sr.Weibull(shape=2, scale=20), defect_rate=0.1, **costs)
print(f"Inspect every {policy.optimum().at:.2f} days.")
sr.plot.cost_rate(policy)
