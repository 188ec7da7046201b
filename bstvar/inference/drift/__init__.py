"""The sampler of a VAR whose coefficients drift."""
