r"""
Gaver's parallel system
=======================

Two units work in parallel and fail at the rate λ. One repairer mends them, in a time with any law G. The
mean time until both are down is

.. math::

   \frac{1}{\lambda} + \frac{1}{2\lambda\,(1 - g^*(\lambda))},

where :math:`g^*` is the Laplace transform of the repair time. The state counts the failed units.

Source: D. P. Gaver (1963), IEEE Transactions on Reliability 12, 30-38.
"""

import sympy as sp

import symreliab as sr

lam, G = sp.Symbol("lambda", positive=True), sr.Lifetime.abstract("G")
repair = sr.Activity(G, {1: 0, 2: 1})
pair = sr.StateModel(initial=0, rates={(0, 1): 2 * lam, (1, 2): lam}, activities=[repair])
print("Mean time to failure:", pair.mean_time_to(2))
pumps = pair.subs({lam: 0.02, G: sr.LogNormal(mu=2, sigma=0.5)})
sr.plot.probability(pumps, {"one down": 1, "both down": 2})
