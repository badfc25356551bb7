r"""
Arrhenius accelerated life test
===============================

Heat speeds up ageing. The scale of the life at the absolute temperature T is

.. math::

   \exp(A + b / T).

The data are the lives of class-B insulation in 40 motorettes, tested at four temperatures. The fit is
carried to the design temperature of 130 °C.

Source: W. Nelson and G. J. Hahn (1972), Technometrics 14, 247-269.
"""

import numpy as np
import sympy as sp

import symreliab as sr

hours = [8064] * 10 + [1764, 2772, 3444, 3542, 3780, 4860, 5196] + [5448] * 3
hours += [408, 408, 1344, 1344, 1440] + [1680] * 5 + [408, 408, 504, 504, 504] + [528] * 5
failed = [0] * 10 + [1] * 7 + [0] * 3 + ([1] * 5 + [0] * 5) * 2
kelvin = np.repeat([150, 170, 190, 220], 10) + 273.15
(sigma, b, T), A = sp.symbols("sigma b T", positive=True), sp.Symbol("A", real=True)
result = sr.fit(sr.LogNormal(mu=A + b / T, sigma=sigma), hours, observed=failed, covariates={T: kelvin})
print(f"Median life at 130 °C: {result.lifetime.subs({T: 403.15}).quantile(0.5):.0f} hours")
sr.plot.life_stress(result, T, at={T: 403.15})
