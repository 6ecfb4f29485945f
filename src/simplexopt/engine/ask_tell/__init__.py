"""`Optimizer`: the caller evaluates the points."""
