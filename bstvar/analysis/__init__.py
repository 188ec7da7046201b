"""What is computed from a fit. Each analysis is written once, on a stack of draws."""
