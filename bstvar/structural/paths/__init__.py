"""Simulated paths: where they start, what hits them, and the engines that run them."""
