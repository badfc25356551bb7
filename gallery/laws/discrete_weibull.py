r"""
Discrete Weibull law
====================

This law counts the demands or cycles that a unit survives. For n = 0, 1, 2, ...

.. math::

   P(X \ge n) = q^{n^b}.

Its hazard is constant for b = 1, which is the geometric law, and rises for a larger b.

Source: T. Nakagawa and S. Osaki (1975), IEEE Transactions on Reliability 24, 300-301.
"""

import sympy as sp

import symreliab as sr

t, q, b = sp.symbols("t q b", positive=True)
n = sp.Symbol("n", integer=True, positive=True)
law = sr.Lifetime.from_sf(q ** ((sp.floor(t) + 1) ** b), t)
print("Hazard:", law.hazard(n))
sr.plot.sf({f"b = {shape}": law.subs({q: 0.9, b: shape}) for shape in (1, 1.5)}, until=20)
