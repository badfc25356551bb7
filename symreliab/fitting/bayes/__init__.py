"""Bayesian inference: the posterior density, its quadrature, and sampling it in many dimensions."""
