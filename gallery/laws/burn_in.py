r"""
Burn-in
=======

If a few units are weak, it pays to run all of them for a time b and to ship the survivors. Their mean life
is the mean residual life,

.. math::

   m(b) = \frac{1}{\bar F(b)} \int_b^\infty \bar F(t)\,dt.

The best burn-in time maximises it. Here 15% of the units are weak.

Source: G. S. Watson and W. T. Wells (1961), Technometrics 3, 281-298.
"""

import sympy as sp

import symreliab as sr

b = sp.Symbol("b", positive=True)
law = sr.Mixture([(0.15, sr.Exponential(rate=1 / 20)), (0.85, sr.Weibull(shape=2, scale=2000))])
best = sr.minimize(-law.mean_residual_life(b), [b], bounds={b: (0, 1000)})
print(f"Best burn-in: {best.at[0]:.1f} hours")
print(f"It raises the mean life from {law.mean():.0f} to {-best.value:.0f} hours.")
sr.plot.mean_residual_life(law, until=600)
