"""The twin of the lean solver in `csrc/fit`, file for file, for one curve at a time.

The C headers give the equations and the reason for each constant. The numbers here are NumPy's, so
that a division by zero gives infinity as it does in C; `passes.fit_curve` silences the warnings.
"""
