"""Local projections: a regression for each horizon, as a cross-check on a model's responses."""
