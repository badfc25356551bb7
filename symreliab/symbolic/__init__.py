"""Transforms, limits, exact algebra, bounded simplification and the deferred nodes."""
