r"""
Exponentiated Weibull law
=========================

A power of Weibull's distribution function gives a law whose hazard can have any of the four common shapes.

.. math::

   F(t) = \left(1 - e^{-(t/b)^k}\right)^a

The hazard is a bathtub if k > 1 and ak < 1, and has one peak if k < 1 and ak > 1.

Source: G. S. Mudholkar and D. K. Srivastava (1993), IEEE Transactions on Reliability 42, 299-302.
"""

import sympy as sp

import symreliab as sr

u, a, k = sp.symbols("u a k", positive=True)
law = sr.Weibull(shape=k, scale=1).distorted(u**a, u)
members = [law.subs({a: power, k: shape}) for power, shape in [(0.2, 2), (2.5, 0.6), (1.5, 1.2), (0.8, 0.8)]]
shapes = {member.hazard_shape(): member for member in members}
print(list(shapes))
sr.plot.hazard(shapes, until=2).set_ylim(0, 3)
