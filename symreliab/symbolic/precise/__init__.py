"""Values to any precision: closed forms in Arb's ball arithmetic, deferred nodes in mpmath."""
