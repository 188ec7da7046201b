"""Forecasts, counterfactual histories and historical decompositions."""
