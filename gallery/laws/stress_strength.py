r"""
Stress-strength interference
============================

A part survives if its random strength X exceeds the random stress Y on it.

.. math::

   R = P(X > Y) = \int_0^\infty \bar F_X(y) f_Y(y)\,dy

For two Weibull laws of the same shape, the reliability depends only on the ratio of their scales.

Source: S. Kotz, Y. Lumelskii and M. Pensky (2003), The Stress-Strength Model and its Generalizations.
"""

import sympy as sp

import symreliab as sr

a, b, k = sp.symbols("a b k", positive=True)
strength, stress = sr.Weibull(shape=k, scale=a), sr.Weibull(shape=k, scale=b)
reliability = sr.stress_strength(strength=strength, stress=stress)
print("Reliability:", reliability)
sr.plot.pdf({"strength": strength.subs({a: 500, k: 6}), "stress": stress.subs({b: 300, k: 6})})
