"""The log-likelihood of a law with unknown parameters, and the search for its maximum."""
