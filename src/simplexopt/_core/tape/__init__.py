"""The interpreter of tapes."""
