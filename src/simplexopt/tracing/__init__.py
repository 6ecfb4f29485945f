"""Turns a NumPy function into a tape, which the interpreter in `csrc/tape` runs without the GIL.

1. `record` calls the function with symbolic arrays, which write their arithmetic into a `graph`.
2. `slopes` adds the derivatives to the graph, for a fit.
3. `assembly` orders the graph into loops and gives each value its memory. The result is the tape.

`compile` and `traced` hand such a tape to the solvers. docs/architecture.md lists the other parts.
"""
