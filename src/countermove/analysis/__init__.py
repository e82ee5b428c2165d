"""Robustness, the ranking of assumptions, and the whole framework."""
