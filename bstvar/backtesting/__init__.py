"""Forecasts out of sample: refits on the past alone, their predictions, and the scores."""
