r"""
Wiener degradation and remaining useful life
============================================

A measured level drifts upwards at the rate μ, with Brownian noise of the size σ. The time until it has
risen by d has the inverse Gaussian density

.. math::

   f(t) = \frac{d}{\sigma\sqrt{2\pi t^3}} \exp\left(-\frac{(d - \mu t)^2}{2\sigma^2 t}\right).

Each new measurement narrows the law of the remaining life.

Source: R. S. Chhikara and J. L. Folks (1989), The Inverse Gaussian Distribution.
"""

import symreliab as sr

wear = sr.WienerProcess(drift=0.5, volatility=0.6)
readings = {0: 0, 6: 3.8, 12: 7.1}
lives = {f"at age {age}": wear.remaining_life(10, measured=level, age=age) for age, level in readings.items()}
print({name: round(float(life.mean()), 2) for name, life in lives.items()})
sr.plot.pdf(lives).set_xlabel("Remaining life")
