"""The simplex searches of the papers, and SciPy's."""
