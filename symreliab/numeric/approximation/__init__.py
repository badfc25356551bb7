"""Piecewise Chebyshev approximation over a box."""
