"""Whether a shock's effects differ: the question, its simulations, the verdict and its words."""
