"""Binary decision diagrams of systems: building them, their probabilities, and their cut sets."""
