"""Kernels for imperfect repair, finite horizons and inspection."""
