"""Transients and rewards of Markov chains."""
