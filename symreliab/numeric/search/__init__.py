"""Roots, minima and limits of sequences."""
