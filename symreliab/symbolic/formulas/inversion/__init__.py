"""Closed forms of inverse Laplace transforms: rational ones, a table of pairs, and steps between them."""
