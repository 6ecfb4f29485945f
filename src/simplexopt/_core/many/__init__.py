"""The loops over many problems. Their twin is a loop over `minimize`."""
