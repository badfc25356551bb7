r"""
Freund's load-sharing pair
==========================

Two parts share a load, and each fails at the rate λ. When one has failed, the rate of the other rises to
θλ. The mean life of the pair is

.. math::

   \frac{1}{2\lambda} + \frac{1}{\theta\lambda}.

A factor θ of 1 gives two independent parts in parallel.

Source: J. E. Freund (1961), Journal of the American Statistical Association 56, 971-977.
"""

import sympy as sp

import symreliab as sr

lam, theta = sp.symbols("lambda theta", positive=True)
pair = sr.load_sharing(sr.Exponential(rate=lam), 2, hazard_factor={2: 1, 1: theta})
print("Mean life:", pair.mean())
sr.plot.sf({f"θ = {factor}": pair.subs({lam: 1, theta: factor}) for factor in (1, 3, 10)})
