"""The twins of the compiled parts of `noisy=True`."""
