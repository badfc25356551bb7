"""Write C99: the source of a formula, and the helpers that it calls."""
