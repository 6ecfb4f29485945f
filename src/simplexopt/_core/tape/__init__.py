"""The interpreter of tapes, and the fits that run on it."""
