"""Has Dask fit a Dask array chunk by chunk, where each chunk is computed."""

import itertools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.parallel.failure import Failure
from ..engine.parallel.pools import count_workers
from .arrays import Shape, as_array, is_instance, is_lazy
from .block import Estimates, unsolved
from .data import Data
from .labels import require
from .parameters import Parameters
from .setup import Setup


@dataclass
class SolvedChunk:
    """What a task returns. After a failure, the estimates hold the finished curves."""

    place: tuple[slice, ...]
    estimates: Estimates | None
    obstacle: str | None = None
    failure: Failure | None = None


class Chunk:
    """The curves at one `place`. In `data`, `...` stands for each array that Dask will pass."""

    def __init__(self, place: tuple[slice, ...], data: Data, parameters: Parameters) -> None:
        self.place, self.data, self.parameters = place, data, parameters

    def _with(self, arrays: tuple[Any, ...]) -> Data:
        given = (as_array("a chunk", array) for array in arrays)
        return self.data.map(lambda array: next(given) if array is ... else array, self.data.shape)

    def check(self, are_counts: bool, *arrays: Any) -> None:
        if (data := self._with(arrays)).may_be_refused(are_counts):
            data.check(are_counts, tuple(part.start for part in self.place))

    def solve(self, setup: Setup, *arrays: Any) -> SolvedChunk:
        estimates = unsolved(self.data.length, len(self.parameters.free))
        try:
            setup.solve(self._with(arrays), self.parameters, estimates)
        except BaseException as error:
            return SolvedChunk(self.place, estimates, failure=Failure(error))
        return SolvedChunk(self.place, estimates, setup.obstacle)


class ChunkedFit:
    """The tasks for a Dask array, and the scheduler that `workers` chooses for them."""

    def __init__(self, data: Data, parameters: Parameters, workers: Any) -> None:
        self.dask, self.shape = require("dask"), data.shape
        self.chunks = list(_split(data, parameters))
        self.obstacle: str | None = None
        # By default Dask's own configuration decides, which is its cluster if there is one.
        count, self.options = count_workers(workers), {}
        scheduler = self.dask.base.get_scheduler()
        if is_instance(client := getattr(workers, "_client", workers), "distributed", "Client"):
            scheduler = self.options["scheduler"] = client.get
        elif isinstance(workers, Executor):
            scheduler = self.options["scheduler"] = workers
        elif count > 1:
            self.options["num_workers"] = count
        owner = getattr(scheduler, "__self__", None)
        self.client = owner if is_instance(owner, "distributed", "Client") else None

    def _tasks(self, method: Callable[..., Any], first: Any) -> list[Any]:
        delayed = self.dask.delayed
        shared, call = delayed(first, traverse=False, pure=False), delayed(method, pure=False)
        return [call(chunk, shared, *arrays) for chunk, arrays in self.chunks]

    def check(self, are_counts: bool) -> None:
        """Run `Data.check` on every chunk."""
        self.dask.compute(*self._tasks(Chunk.check, are_counts), **self.options)

    def run(self, setup: Setup, estimates: Estimates) -> None:
        """Fill in the estimates as each chunk is finished, so that an exception loses no other."""
        self.obstacle = setup.obstacle

        def store(solved: object) -> None:
            if isinstance(solved, SolvedChunk) and solved.estimates is not None:
                pairs: Any = zip(estimates, solved.estimates, strict=True)
                for whole, part in pairs:
                    target = whole.reshape(self.shape + whole.shape[1:])[(*solved.place, ...)]
                    target[...] = part.reshape(target.shape)
                solved.estimates = None  # Dask keeps every task's result until the end
                self.obstacle = self.obstacle or solved.obstacle
                if solved.failure is not None:
                    raise solved.failure.error

        tasks = self._tasks(Chunk.solve, setup)
        if self.client is not None:
            self._run_on_cluster(tasks, store)
            return
        after_each_task = (None, None, None, lambda key, result, *rest: store(result), None)
        callbacks = [*require("dask.callbacks").Callback.active, after_each_task]
        try:
            for solved in self.dask.compute(*tasks, callbacks=callbacks, **self.options):
                store(solved)  # for a scheduler that calls no callbacks
        except BaseException:
            setup.solver.stop()
            raise

    def _run_on_cluster(self, tasks: list[Any], store: Callable[[object], None]) -> None:
        assert self.client is not None
        pending = set(self.client.compute(tasks))
        try:
            for future in require("distributed").as_completed(pending, loop=self.client.loop):
                store(future.result())
                pending.remove(future)
        finally:
            self.client.cancel(list(pending))


def _split(data: Data, parameters: Parameters) -> Iterator[tuple[Chunk, list[Any]]]:
    """Each chunk of whole curves, with its delayed arrays."""
    axes, y = len(data.shape), data.y
    if math.prod(y.numblocks[axes:]) > 1:  # joining a curve's pieces must not make chunks huge
        y = y.rechunk({k: "auto" if k < axes else -1 for k in range(y.ndim)})
    lengths = y.chunks[:axes]

    def in_chunks(array: Any) -> Any:
        """An object array of a Dask array's delayed chunks, or any other array as it is."""
        if not is_lazy(array):
            return array
        own = [parts if size > 1 else -1 for parts, size in zip(lengths, array.shape, strict=False)]
        return array.rechunk((*own, *[-1] * len(data.points))).to_delayed()

    chunked = data._replace(y=y).map(in_chunks, data.shape)
    edges = [np.cumsum([0, *parts]).tolist() for parts in lengths]
    for numbers in itertools.product(*[range(len(parts)) for parts in lengths]):
        place = tuple(slice(*ends[i : i + 2]) for ends, i in zip(edges, numbers, strict=True))
        if all(part.start < part.stop for part in place):
            yield _chunk(chunked, parameters, numbers, place)


def _chunk(
    chunked: Data, parameters: Parameters, numbers: Shape, place: tuple[slice, ...]
) -> tuple[Chunk, list[Any]]:
    delayed = []

    def part(array: Any) -> Any:
        if array.dtype == object:
            index = [i if size > 1 else 0 for i, size in zip(numbers, array.shape, strict=False)]
            delayed.append(array[(*index, ...)].item())
            return ...
        pairs = zip(place, array.shape, strict=False)
        return array[(*[rows if size > 1 else slice(None) for rows, size in pairs], ...)]

    data = chunked.map(part, tuple(rows.stop - rows.start for rows in place))
    return Chunk(place, data, parameters.map(part)), delayed
