"""Runs in which the objective or a constraint is a `so.Command`.

`attempt` evaluates one point, `failures` decides when failed programs end the run, `mistakes`
points out commands that run but cannot be meant, and `dispatch` drives the searches.
"""
