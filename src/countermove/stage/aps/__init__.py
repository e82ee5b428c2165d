"""Augmented probability simulation of one stage."""
