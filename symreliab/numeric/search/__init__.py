"""Searches for roots and optima, with the derivatives and limits that they need."""
