"""`so.fit` and `so.Fit`: one call that fits a model to one curve or to many."""
