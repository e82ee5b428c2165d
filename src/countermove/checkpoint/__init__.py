"""Finished jobs kept in a file, so that a run can be resumed."""
