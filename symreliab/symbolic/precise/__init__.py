"""Evaluation in mpmath, with a context of its own for each thread."""
