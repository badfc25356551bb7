r"""
Cumulative damage under Poisson shocks
======================================

Shocks come at the rate λ, and each adds a damage with the law G. The unit fails when the total passes K.

.. math::

   \bar F(t) = \sum_{n=0}^\infty e^{-\lambda t} \frac{(\lambda t)^n}{n!}\,G^{(n)}(K)

Here :math:`G^{(n)}` is the law of the sum of n damages.

Source: J. D. Esary, A. W. Marshall and F. Proschan (1973), Annals of Probability 1, 627-649.
"""

import sympy as sp

import symreliab as sr

lam, mu, K = sp.symbols("lambda mu K", positive=True)
life = sr.ShockProcess(gaps=sr.Exponential(rate=lam), damage=sr.Exponential(rate=mu)).time_to(K)
print("Mean:", life.mean())
print("Variance:", sr.simplify(life.variance()))
sr.plot.hazard({f"K = {level}": life.subs({lam: 1, mu: 1, K: level}) for level in (2, 5, 10)}, until=25)
