"""Finding maxima and drawing from posteriors."""
