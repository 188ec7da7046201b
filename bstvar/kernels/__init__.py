"""Compiled numerical kernels: arrays in, arrays out, nothing else of bstvar imported."""
