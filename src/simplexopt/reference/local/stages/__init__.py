"""The stages of the default local search. Each ends with an outcome, and calls no other."""
