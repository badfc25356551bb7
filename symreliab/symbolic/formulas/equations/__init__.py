"""Closed forms of the solutions of equations: roots, quantiles and optima."""
