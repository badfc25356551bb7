r"""
Kijima's virtual age
====================

A repair takes away only a part of the age that a unit has gained since its last failure. After the n-th
failure, the unit behaves as if it had the age

.. math::

   V_n = V_{n-1} + q X_n.

A factor q of 0 is renewal, and a factor of 1 is minimal repair. The expected number of failures is computed
without simulation.

Source: M. Kijima (1989), Journal of Applied Probability 26, 89-102.
"""

import symreliab as sr

life = sr.Weibull(shape=2, scale=1)
processes = {f"q = {q}": sr.ImperfectRepairProcess(life, age_factor=q, kind=1) for q in (0, 0.5, 1)}
print({name: round(process.expected_count(3.0), 4) for name, process in processes.items()})
sr.plot.expected_count(processes, until=3)
