"""Special functions that keep their digits over their whole range."""
