"""What follows a fit: intervals, tests of the fit, and comparisons of rival laws."""
