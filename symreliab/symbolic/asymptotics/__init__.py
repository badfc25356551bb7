"""Asymptotic series of expressions, and a table of the rule for each function and node.

A node of a higher layer enters its own rule with ``expander.series_of.register``.
"""

from symreliab.symbolic.asymptotics import chains, functions, integrals, roots, sums, transforms, truncated  # noqa: F401
