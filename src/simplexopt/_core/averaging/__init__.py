"""The compiled parts of `noisy=True`. The rest is in `methods.averaging`."""
