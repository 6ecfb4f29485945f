"""Problems and solvers for benchmarks/global_search.py."""
