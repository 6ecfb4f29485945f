"""The lean solver of `so.fit`."""
