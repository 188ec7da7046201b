"""What a model is: its data, weights, errors, restrictions, prior and coordinates."""
