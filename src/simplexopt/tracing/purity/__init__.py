"""Makes sure that a traced function does nothing but compute its result.

`state` saves what the function can reach, and compares it after the trace. If that includes more
than numbers, arrays and NumPy's formulas, `calls` also watches every call that the function makes.
docs/compiled.md lists what the two can miss.
"""
