r"""
Optimum checking schedule
=========================

A failure stays hidden until the next check. Each check costs c₁, and each unit of time in the failed state
costs c₂. The best times satisfy

.. math::

   t_{n+1} - t_n = \frac{F(t_n) - F(t_{n-1})}{f(t_n)} - \frac{c_1}{c_2}.

For a unit that wears out, the checks come ever closer together.

Source: R. E. Barlow, L. C. Hunter and F. Proschan (1963), Journal of the SIAM 11, 1078-1095.
"""

import symreliab as sr

plan = sr.SequentialInspection(sr.Weibull(shape=2, scale=500), inspection_cost=10, downtime_cost=1)
print("First checks:", plan.optimum().at[:4].round(1))
sr.plot.inspections(plan)
