"""Numerical inversion of Laplace transforms."""
