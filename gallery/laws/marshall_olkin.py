r"""
Marshall-Olkin family
=====================

Marshall and Olkin add one parameter to any law. The new survival function is

.. math::

   \bar G(t) = \frac{a \bar F(t)}{1 - (1 - a) \bar F(t)}.

With an exponential law for F, the hazard falls if a is below 1, and rises if it is above.

Source: A. W. Marshall and I. Olkin (1997), Biometrika 84, 641-652.
"""

import sympy as sp

import symreliab as sr

t, u, a, b = sp.symbols("t u a b", positive=True)
law = sr.Exponential(rate=b).distorted(u / (a + (1 - a) * u), u)
print("Quantile:", law.quantile(u))
print("Mean:", law.mean())
sr.plot.hazard({f"a = {value}": law.subs({a: value, b: 1}) for value in (0.5, 1, 4)}, until=5)
