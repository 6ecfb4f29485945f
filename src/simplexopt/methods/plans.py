"""The plan of a run: the method's own, and what the problem's kind adds to it."""

from functools import partial

from .base import Context, Method, Plan


def plan_of(method: Method, context: Context, noisy: bool) -> Plan:
    exact = method._plan
    if context.problem.is_whole is not None:
        from .integer import integer_plan

        exact = partial(integer_plan, method)
    if not noisy:
        return exact(context)
    from .averaging import averaging_plan

    return averaging_plan(method, exact, context)
