"""Runs that are built again from their evaluations: after unpickling, or from a checkpoint."""
