"""Carries out a method's plan on a problem."""
