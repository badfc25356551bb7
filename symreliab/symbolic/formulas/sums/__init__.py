"""Closed forms of sums."""
