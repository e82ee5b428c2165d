"""Figures drawn on Matplotlib axes. Each takes a `Reading` and the axes."""
