"""Answers worked out without the solver, and the games they belong to."""
