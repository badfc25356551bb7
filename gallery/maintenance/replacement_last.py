r"""
Replacement first and replacement last
======================================

A unit works on a job of random length Y. Replacement first stops at the age T or at the end of the job,
whichever comes first. Replacement last waits for both. With Z for that planned time, and X for the life,

.. math::

   C(T) = \frac{c_p + (c_f - c_p) P(X \le Z)}{E[\min(X, Z)]}.

When jobs are short, it is cheaper to wait for both.

Source: X. Zhao and T. Nakagawa (2012), European Journal of Operational Research 223, 141-149.
"""

import sympy as sp

import symreliab as sr

T = sp.Symbol("T", positive=True)
life, job, age = sr.Weibull(shape=2, scale=10), sr.Exponential(rate=0.5), sr.Deterministic(value=T)
policies = {}
for name, planned in {"first": sr.series(job, age), "last": sr.parallel(job, age)}.items():
    ends = {"failure": life, "planned": planned}
    policies[name] = sr.CyclePolicy(ends=ends, costs={"failure": 5, "planned": 1}, variables=[T])
    print(f"{name}: T = {policies[name].optimum().at:.3f}")
sr.plot.cost_rate(policies, until=20)
