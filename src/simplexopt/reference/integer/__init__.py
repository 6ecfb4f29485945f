"""Searches of variables that take whole numbers."""
