"""Inverse Laplace transforms beyond the rational ones: a table of pairs, and the rules that lead to them."""
