"""Runs whose points are evaluated by workers."""
