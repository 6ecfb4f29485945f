"""The pure-Python twin of `simplexopt._core`, file for file. It visits bit-identical points.

A search here is a generator that yields a point and is sent its trial, where the core has a
state machine. Sums run left to right in plain loops: the built-in `sum` compensates for rounding
from Python 3.12 on, and would part from the core.
"""
