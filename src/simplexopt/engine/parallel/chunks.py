"""A few points that travel to a worker together, so that cheap ones are worth the trip."""

import pickle
from time import perf_counter  # before Python 3.13, monotonic ticks every 16 ms on Windows
from typing import NamedTuple

from ..evaluation import Evaluation, Evaluator, Question, counts_of
from .failure import Failure
from .marker import own_marker
from .pickled_task import PickledTask

CHUNK_SECONDS = 0.02
"""A chunk is planned to take this long, and gives up the rest of its points at twice that."""


class Chunk(NamedTuple):
    evaluations: list[Evaluation]  # of the first points
    seconds: float
    counts: list[int | None]  # of each constraint's values
    failure: Failure | None  # at the next point


def evaluate_chunk(evaluator: Evaluator, questions: list[Question]) -> Chunk:
    began, evaluations, failure = perf_counter(), [], None
    try:
        if evaluator.problem.vectorized:
            evaluations = evaluator.together(questions)
        for question in questions[len(evaluations) :]:
            evaluations.append(evaluator(question))
            if perf_counter() - began > 2 * CHUNK_SECONDS:
                break
    except BaseException as error:
        failure = Failure(error)
    return Chunk(evaluations, perf_counter() - began, counts_of(evaluator.problem), failure)


def evaluate_there(pickled_task: PickledTask, questions: bytes) -> Chunk:
    """The questions come pickled, since cloudpickle is slow over many small objects."""
    problem = pickled_task.open().problem
    if marker := own_marker():
        marker.note_count(0)
    return evaluate_chunk(Evaluator(problem), pickle.loads(questions))
