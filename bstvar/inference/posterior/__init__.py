"""Sampling a posterior, and judging the sample."""
