r"""
Beta-factor model of a proof-tested pair
========================================

Either of two channels can trip a plant. A share β of their hidden failures has a common cause, and both are
tested every T. The usual rule for the average probability of failure on demand is

.. math::

   \mathrm{PFD} \approx \frac{\beta \lambda T}{2} + \frac{((1 - \beta)\lambda T)^2}{3}.

The exact expansion has one more term of the second order, which the rule leaves out.

Source: M. Rausand and A. Høyland (2004), System Reliability Theory, second edition, chapter 10.
"""

import sympy as sp

import symreliab as sr

lam, beta, T = sp.symbols("lambda beta T", positive=True)
a, b, common = sp.symbols("a b common")
own = sr.ProofTested(sr.Exponential(rate=(1 - beta) * lam), interval=T)
shared = sr.ProofTested(sr.Exponential(rate=beta * lam), interval=T)
tree = sr.FaultTree((a & b) | common, {a: own, b: own, common: shared})
print("PFD =", sr.expansion(tree.steady_probability(), lam, terms=2))
sr.plot.unavailability(tree.subs({lam: 1e-5, beta: 0.05, T: 8760}))
