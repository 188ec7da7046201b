"""Transition weight functions. A new one is one subclass of `Weights`."""
