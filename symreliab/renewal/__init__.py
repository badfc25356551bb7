"""Renewal processes, continuous and discrete, and fleets of them."""
