r"""
Crow-AMSAA reliability growth
=============================

During development, faults are removed as they are found. The expected number of failures by the test time t
is a power law,

.. math::

   E[N(t)] = (t / b)^k,

and reliability grows if k is below 1. That is minimal repair under a Weibull hazard. The times here are
made up, and the test ends at 1,000 hours.

Source: L. H. Crow (1974), Reliability analysis for complex, repairable systems, in Reliability and
Biometry, SIAM.
"""

import numpy as np
import sympy as sp

import symreliab as sr

k, b = sp.symbols("k b", positive=True)
hours = [4, 11, 32, 58, 104, 171, 250, 395, 560, 810, 1000]
result = sr.fit_repairs(sr.Weibull(shape=k, scale=b), hours, observed=np.less(hours, 1000))
print(result)
print(f"Mean time between failures at the end: {1 / result.lifetime.hazard(1000.0):.0f} hours")
sr.plot.expected_count(result)
