"""A user's data: dates, labels, and the observations that a model explains."""
