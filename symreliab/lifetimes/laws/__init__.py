"""Laws that are given: by name, by a formula, by a transform, or by another library."""
