"""The default local search. `search` orders its stages; the other modules are their parts."""
