"""Whether a model fits: residuals, tests, stationarity and cross-validation."""
