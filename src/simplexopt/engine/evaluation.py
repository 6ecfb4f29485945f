"""Calls the user's functions from Python, by the gate's rule."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._types import Answers, Array, Mask
from ..problem import Problem
from ..problem.constraints import Member
from ..problem.sides import Assessment, Side, assess


class Question(NamedTuple):
    trial: int  # counted from 1
    x: Array  # with all its variables, inside the box
    inside: bool  # else x is the nearest point of the box, where only constraints are wanted


class Evaluation(NamedTuple):
    trial: int
    x: Array
    value: float | None  # None if the objective was not called
    violation: float
    constraint_values: Array | None


class Evaluator:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.sides: list[Side] | None = None

    def assess(self, values: Array) -> Assessment:
        if self.sides is None:
            assert self.problem.constraints is not None
            self.sides = self.problem.constraints.sides()
        return assess(self.sides, values.tolist())

    def __call__(self, question: Question) -> Evaluation:
        trial, x, inside = question
        problem = self.problem
        if problem.constraints is None:
            return Evaluation(trial, x, problem.objective(x), 0.0, None)
        values = problem.constraints.values(x)
        found = self.assess(values)
        value = problem.objective(x) if inside and not found.blocked else None
        return Evaluation(trial, x, value, found.violation, values)

    def many(self, points: Array, inside: Mask) -> Answers:
        """The same for a row of each point, with one call of each function that is vectorized."""
        problem = self.problem
        if problem.constraints is None:
            return problem.objective.many(points), inside, None
        table = np.hstack([member.many(points) for member in problem.constraints.members])
        called = inside
        if any(member.limits[:, 2].any() for member in problem.constraints.members):
            called = inside & [not self.assess(row).blocked for row in table]
        values = np.full(len(points), np.nan)
        if called.any():
            values[called] = problem.objective.many(points[called])
        return values, called, table

    def together(self, questions: Sequence[Question]) -> list[Evaluation]:
        points, inside = np.array([q.x for q in questions]), np.array([q.inside for q in questions])
        values, called, table = self.many(points, inside)
        evaluations = []
        for k, (trial, x, _) in enumerate(questions):
            row = None if table is None else table[k]
            violation = 0.0 if row is None else self.assess(row).violation
            value = float(values[k]) if called[k] else None
            evaluations.append(Evaluation(trial, x, value, violation, row))
        return evaluations


def members_of(problem: Problem) -> list[Member]:
    return [] if problem.constraints is None else problem.constraints.members


def counts_of(problem: Problem) -> list[int | None]:
    """How many values each constraint function gives, as far as is known."""
    return [member.count for member in members_of(problem)]


def expect_counts(problem: Problem, counts: Sequence[int | None]) -> None:
    """Pass on what calls made elsewhere, or earlier, have shown."""
    for member, count in zip(members_of(problem), counts, strict=True):
        if count is not None:
            member.expect(count)
