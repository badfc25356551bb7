"""The normal forms, exact arithmetic and case analysis that the rules share."""
