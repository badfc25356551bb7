r"""
Gamma wear process
==================

Wear grows by independent gamma increments, with the shape v(t) and the rate b. The time until it passes the
level K has the distribution function

.. math::

   F(t) = \frac{\Gamma(v(t), bK)}{\Gamma(v(t))}.

A shape in the square root of time is usual for wear that is driven by diffusion.

Source: J. M. van Noortwijk (2009), Reliability Engineering and System Safety 94, 2-21.
"""

import sympy as sp

import symreliab as sr

t = sp.Symbol("t", positive=True)
wear = sr.GammaProcess(shape=8 * sp.sqrt(t), rate=2, time=t)
life = wear.time_to(20)
print(f"10% of the units have failed after {life.quantile(0.1):.2f} years.")
sr.plot.paths(wear, until=40, seed=1).axhline(20, color="black", linestyle="--")
