"""Lifetime laws: the base class, the named laws, users' own, and systems of them."""
