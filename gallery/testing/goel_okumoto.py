r"""
Goel-Okumoto software reliability
=================================

A program holds a random number of faults, with the mean a. Testing finds each at the rate b, so the
expected number found by the time t is

.. math::

   m(t) = a\left(1 - e^{-bt}\right).

The intensity of failures is typed as a hazard. The times here are made up, and the test ends after 100
days.

Source: A. L. Goel and K. Okumoto (1979), IEEE Transactions on Reliability 28, 206-211.
"""

import numpy as np
import sympy as sp

import symreliab as sr

t, a, b = sp.symbols("t a b", positive=True)
days = [1, 3, 4, 7, 9, 12, 16, 19, 24, 30, 37, 46, 59, 80, 100]
intensity = sr.Lifetime.from_hazard(a * b * sp.exp(-b * t), t)
result = sr.fit_repairs(intensity, days, observed=np.less(days, 100))
print(result)
sr.plot.expected_count(result)
