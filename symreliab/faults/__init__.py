"""Fault trees, and the repairable units that are their events."""

__all__: list[str] = []
