"""The uncertainty of fitted parameters."""
