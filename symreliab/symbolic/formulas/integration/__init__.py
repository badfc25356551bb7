"""Closed forms of integrals: tables of standard ones, and the steps that lead to them."""
