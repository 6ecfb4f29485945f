"""A file for each method: its frozen settings, and the plan that carries them out."""
