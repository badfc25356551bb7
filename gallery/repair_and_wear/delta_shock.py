r"""
Delta-shock model
=================

A unit fails at the first shock that comes less than δ after the one before. If the gaps X between shocks
have the law F, its mean life is

.. math::

   E[T] = \frac{E[X]}{F(\delta)}.

The life is the sum of a geometric number of long gaps, and one short gap.

Source: Z. Li and X. Kong (2007), Statistics and Probability Letters 77, 577-587.
"""

import sympy as sp

import symreliab as sr

n = sp.Symbol("n", integer=True, nonnegative=True)
gap, delta = sr.Exponential(rate=1), 0.5
long_gaps = sr.Lifetime.from_pmf(gap.cdf(delta) * gap.sf(delta) ** n, n, support=(0, sp.oo))
life = sr.standby(sr.random_sum(gap.truncated(delta, sp.oo), long_gaps), gap.truncated(0, delta))
print(f"Mean life: {float(life.mean()):.6f}")
sr.plot.sf(life, until=10)
