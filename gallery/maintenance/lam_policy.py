r"""
Lam's geometric process policy
==============================

Each repair leaves a unit worse. Its working times shrink by a factor a, and its repair times grow by a
factor 1/b. It is replaced at the N-th failure, at the cost R. With a repair cost c per unit time,

.. math::

   C(N) = \frac{R + c\,\mu \sum_{j=1}^{N-1} b^{1-j}}
   {\lambda \sum_{j=1}^{N} a^{1-j} + \mu \sum_{j=1}^{N-1} b^{1-j}}.

The first working time has the mean λ, and the first repair has the mean μ.

Source: Y. Lam (1988), Advances in Applied Probability 20, 479-482.
"""

import sympy as sp

import symreliab as sr

N, j = sp.symbols("N j", integer=True, positive=True)
working = sr.random_sum(lambda j: sr.Exponential(rate=1.1 ** (j - 1) / 100), N).mean()
repairing = sp.Sum(5 * 0.9 ** (1 - j), (j, 1, N - 1))
policy = sr.RenewalReward(cycle_cost=3000 + 40 * repairing, cycle_length=working + repairing, variable=N)
print("Replace at failure number", policy.optimum().at)
sr.plot.cost_rate(policy)
