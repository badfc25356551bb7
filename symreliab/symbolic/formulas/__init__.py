"""Rules that find closed forms, grouped by what they close.

===============  ======================================================================
``integration``  definite integrals, and their expansions as infinite series
``inversion``    inverse Laplace transforms
``equations``    roots, quantiles and the optima of cost rates
``sums``         finite and infinite sums
``algebra``      the normal forms and exact arithmetic that all these rules work with
``tidying``      bounded simplification of a result
===============  ======================================================================

A rule is one step that a person would take on paper. It returns a formula or raises ``NoRule``. Most rules
may return a formula that holds only for some parameters, so the deferred node that asked for it checks it
numerically. Each search logs the rules that it used, and why it gave up, at the level ``DEBUG``.
"""
