r"""
Brown-Proschan imperfect repair
===============================

Each failure gets a perfect repair with the probability p, and a minimal repair otherwise. The time between
perfect repairs has the survival function

.. math::

   \bar F_p(t) = \bar F(t)^p.

The script derives that. On the scale of the cumulative hazard, here t², the failures are exponential gaps
apart.

Source: M. Brown and F. Proschan (1983), Journal of Applied Probability 20, 851-859.
"""

import sympy as sp

import symreliab as sr

t, p = sp.symbols("t p", positive=True)
n = sp.Symbol("n", integer=True, positive=True)
failures = sr.Lifetime.from_pmf(p * (1 - p) ** (n - 1), n)
cycle = sr.random_sum(sr.Exponential(rate=1), failures).transformed(sp.sqrt(t), t)
print("Survival function:", cycle.sf(t))
sr.plot.sf({f"p = {chance}": cycle.subs({p: chance}) for chance in (0.1, 0.3, 0.9)})
