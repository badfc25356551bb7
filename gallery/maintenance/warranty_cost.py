r"""
Warranty cost
=============

Under a free-replacement warranty of length W, the maker replaces every failed item at the cost c. Under a
pro-rata warranty, it refunds the unused share of c once. The expected costs for each sale are

.. math::

   c\,M(W) \qquad\text{and}\qquad c \int_0^W \left(1 - \frac{t}{W}\right) f(t)\,dt.

M is the renewal function, which has no closed form for a Weibull law.

Source: W. R. Blischke and D. N. P. Murthy (1994), Warranty Cost Analysis.
"""

import numpy as np
import sympy as sp
from matplotlib import pyplot

import symreliab as sr

t, W = sp.symbols("t W", positive=True)
life, years = sr.Weibull(shape=1.5, scale=4), np.linspace(0.01, 5, 100)
free = 100 * sr.RenewalProcess(life).expected_count(W)
pro_rata = 100 * sr.integrate((1 - t / W) * life.pdf(t), (t, 0, W))
print(f"For two years: {float(free.subs(W, 2)):.2f} and {float(pro_rata.subs(W, 2)):.2f}")
ax = pyplot.subplot(xlabel="Length of the warranty, years", ylabel="Cost for each sale")
ax.plot(years, sr.lambdify([W], free)(years), label="free replacement")
ax.plot(years, sr.lambdify([W], pro_rata)(years), label="pro rata")
ax.legend()
