"""What `noisy=True` evaluates."""
