r"""
Zero-failure demonstration test
===============================

We want to show, with the confidence C, that a share R of the units survives a mission. The law is Weibull
with a known shape k. If n units each run for m missions and none fails, that is shown as soon as

.. math::

   n \ge \frac{\ln(1 - C)}{m^k \ln R}.

A longer test needs fewer units.

Source: W. Q. Meeker and L. A. Escobar (1998), Statistical Methods for Reliability Data, chapter 10.
"""

import numpy as np
import sympy as sp
from matplotlib import pyplot

import symreliab as sr

n, m, k = sp.symbols("n m k", positive=True)
just_failing = sr.Weibull(shape=k, scale=(-sp.log(0.95)) ** (-1 / k))  # 95% survive one mission.
units = sr.lambdify([m, k], sr.root(just_failing.sf(m) ** n - 0.1, n))  # The confidence is 90%.
print("Units for a test of 1, 2 and 3 missions:", np.ceil(units([1, 2, 3], 2)))
missions = np.linspace(1, 4, 200)
pyplot.subplot(xlabel="Missions in the test", ylabel="Units").step(missions, np.ceil(units(missions, 2)))
