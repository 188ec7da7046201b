"""Fitted models: what estimation returns, and the analyses that each fit offers."""
