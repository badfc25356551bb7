"""The records that a law is fitted to, and the checks of the columns that they come from."""
