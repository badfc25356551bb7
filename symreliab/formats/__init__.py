"""Files: saved models, and fault trees in the Open-PSA format."""
