"""Stages nested into a solution of the whole game, with its error."""
