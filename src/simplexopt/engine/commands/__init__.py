"""Runs in which the objective or a constraint is a `so.Command`.

`attempt` evaluates one point, `failures` decides when programs that never work end the run,
`outage` does so for those that stop working, `mistakes` points out commands that run but cannot be
meant, and `dispatch` drives the searches.
"""
