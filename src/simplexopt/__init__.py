"""Derivative-free minimisation by simplex methods."""
