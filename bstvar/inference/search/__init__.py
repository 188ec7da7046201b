"""Finding the maxima of a likelihood or a posterior."""
