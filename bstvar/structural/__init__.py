"""What shocks do: responses, decompositions and forecasts, each written once for all fits."""
