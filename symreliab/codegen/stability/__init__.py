"""Rewrite formulas so that float64 keeps their digits: by identities, and by other forms near the ends."""
