"""Games written in Python: users' functions and SciPy's distributions as parts of a model."""
