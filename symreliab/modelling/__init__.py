"""What all models share: checked parameters, immutability, and the road from a formula to a value."""
