"""The deferred nodes, one family to a file."""
