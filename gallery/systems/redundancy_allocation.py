r"""
Redundancy allocation
=====================

A system has stages in series, and stage i holds :math:`n_i` like parts in parallel. Each part has the price
:math:`c_i` and fails with the probability :math:`q_i`. If a failure of the system costs L, the expected
total cost is

.. math::

   \sum_i c_i n_i + L \left(1 - \prod_i (1 - q_i^{n_i})\right).

The search is over whole numbers, since the symbols are declared so.

Source: W. Kuo, V. R. Prasad, F. A. Tillman and C.-L. Hwang (2001), Optimal Reliability Design.
"""

import numpy as np
import sympy as sp
from matplotlib import pyplot

import symreliab as sr

counts = sp.symbols("pumps valves sensors", integer=True, positive=True)
chances, prices = [0.1, 0.05, 0.2], [40, 15, 3]
reliability = sp.prod(1 - chance**n for chance, n in zip(chances, counts, strict=True))
best = sr.minimize(np.dot(prices, counts) + 10_000 * (1 - reliability), counts)
print(f"Best design: {best.at}, at an expected cost of {best.value:.2f}")
pyplot.subplot(ylabel="Parts in parallel").bar([n.name for n in counts], [int(n) for n in best.at])
