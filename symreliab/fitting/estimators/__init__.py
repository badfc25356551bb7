"""The ways to estimate a law, with one module for each kind of data or criterion."""
