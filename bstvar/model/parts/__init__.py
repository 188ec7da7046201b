"""The parts of which a model is composed: weights, errors, volatility, regressors and drift."""
