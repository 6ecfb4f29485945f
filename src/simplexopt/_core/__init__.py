"""The compiled back end. `simplexopt.reference` is its twin in pure Python."""
