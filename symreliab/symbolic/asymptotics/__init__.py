"""Asymptotic series of expressions, and a table of the rule for each function and node.

Every limit is first restated as one in a variable w that grows without bound. Read the modules in this order:

* ``series`` has the series and their arithmetic.
* ``regions`` decides the signs of expressions in the parameters, and splits a result into cases.
* ``expander`` walks an expression, and looks up each part in the table ``series_of``.
* ``checking`` compares a result with the expression's numbers.

The other modules are the rules. A node of a higher layer enters its own with ``series_of.register``.
"""

from symreliab.symbolic.asymptotics import chains, functions, integrals, roots, sums, transforms, truncated  # noqa: F401
