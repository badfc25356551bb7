"""Rules that find closed forms, and that tidy them."""
