"""The figures and tables of Ekin, Naveiro, Rios Insua and Torres-Barran (arXiv 1910.04574)."""
