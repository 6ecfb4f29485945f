"""The search for a least sum of squares. `search` orders its stages."""
