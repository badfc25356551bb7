r"""
Gamma frailty
=============

Each unit's hazard is a common hazard h(t) times its own factor Z, the frailty. If Z has a gamma law with
the mean 1 and the shape k, the population has the hazard

.. math::

   \frac{k\,h(t)}{k + H(t)}.

The frail units fail first. So the hazard of the population can fall, although that of every unit rises.

Source: J. W. Vaupel, K. G. Manton and E. Stallard (1979), Demography 16, 439-454.
"""

import sympy as sp

import symreliab as sr

t, z, k = sp.symbols("t z k", positive=True)
unit = sr.Lifetime.from_hazard(z * 2 * t, t)
population = unit.mixed(z, sr.Gamma(shape=k, rate=k))
print("Hazard:", sr.simplify(population.hazard(t)))
sr.plot.hazard({"one average unit": unit.subs({z: 1}), "population": population.subs({k: 2})}, until=4)
