"""The unconstrained coordinates in which the search and the sampler move."""
