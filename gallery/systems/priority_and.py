r"""
Priority-AND, a dynamic gate
============================

The gate fails only if its input A fails before its input B. The order of events matters, so the gate is a
small state model. For the failure rates a and b,

.. math::

   P(t) = \frac{a}{a + b}\left(1 - e^{-(a + b)t}\right) - e^{-bt}\left(1 - e^{-at}\right).

Its time to failure is a law like any other, and can be an event of a larger fault tree.

Source: J. B. Dugan, S. J. Bavuso and M. A. Boyd (1992), IEEE Transactions on Reliability 41, 363-377.
"""

import sympy as sp

import symreliab as sr

t, a, b = sp.symbols("t a b", positive=True)
rates = {("new", "A failed"): a, ("new", "B first"): b, ("A failed", "gate failed"): b}
gate = sr.StateModel(initial="new", rates=rates)
print("P(t) =", gate.probability("gate failed", t))
sr.plot.probability(gate.subs({a: 0.002, b: 0.001}))
