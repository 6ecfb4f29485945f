"""The driver: the loop that passes a search's points to the gate, and their trials back.

A search proposes a point, the gate evaluates it, and the search accepts the trial. The driver
offers three ways to repeat that. `run` calls the user's functions point by point. `run_rounds` has
several independent points evaluated in one call. With `ask` and `tell`, the caller evaluates.

The driver also owns the reasons to stop that do not come from the points: the time limit, the
callback and Ctrl-C.
"""

from collections.abc import Callable
from math import inf
from time import perf_counter  # before Python 3.13, monotonic ticks every 16 ms on Windows

import numpy as np

from ..._types import Answers, Array, Mask
from ...status import Status
from ..base.search import Search, Trial
from ..base.vector import Point
from .gate import Admitted, Gate


class Driver:
    """Drives searches through one gate.

    `on_iteration()` is called after each iteration, and returns True to stop the run. With `draws`,
    the simplices of a problem in two variables are kept for plots.
    """

    def __init__(
        self,
        gate: Gate,
        max_time: float | None,
        on_iteration: Callable[[], bool] | None,
        draws: bool,
    ) -> None:
        self.status = Status.RUNNING  # or what stopped the run from outside
        self.gate = gate
        self.deadline = inf if max_time is None else perf_counter() + max_time
        self.on_iteration = on_iteration
        self.simplices: list[list[Point]] | None = [] if draws else None
        self.drawn_at = 0

    def limit_time(self, seconds: float) -> None:
        """Set the deadline to so many seconds from now."""
        self.deadline = perf_counter() + seconds

    def is_open(self, search: Search, limit: int) -> bool:
        """Whether the search may have another trial. A round is finished even at the target."""
        has_ended = self.gate.status and not search.in_round
        return not (search.status or has_ended or self.status) and self.gate.trials < limit

    def run(self, search: Search, limit: int, seconds: float = inf) -> None:
        """Drive the search until it or the run ends, or the gate has seen `limit` trials.

        It also returns after `seconds`, and may then be called again.
        """
        pause_at = perf_counter() + seconds
        while self.is_open(search, limit):
            self.advance(search, self.gate.evaluate(self.gate.admit(search.point)))
            if (now := perf_counter()) >= self.deadline:
                self.stop(Status.MAX_TIME)
            if now >= pause_at:
                return

    def stop(self, status: Status) -> None:
        if not (self.status or self.gate.status):
            self.status = status

    def ask(self, search: Search, limit: int) -> tuple[Array, bool] | None:
        """Return the next point that needs user code and whether it is inside the box, or None.

        Outside the box only the constraints are wanted. None means that the search may not go on.
        """
        while self.is_open(search, limit):
            point = self.gate.admit(search.point)
            if self.gate.needs_user_code(point):
                return point.x, point.outside == 0
            self.advance(search, self.gate.evaluate(point))
        return None

    def tell(
        self,
        search: Search,
        value: float | None,
        constraint_values: Array | None,
        violation: float | None = None,
    ) -> None:
        """Give the search the values at the point of the last `ask`.

        `value` is None if the objective was not called. A `violation` that an earlier run has
        recorded replaces the one that the gate would compute.
        """
        point = self.gate.admit(search.point)
        self.advance(search, self.record(point, value, constraint_values, violation))

    def run_rounds(
        self, search: Search, limit: int, size: int, evaluate: Callable[[Array, Mask], Answers]
    ) -> None:
        """Drive the search as `run` does, with one call for up to `size` independent points.

        `evaluate(points, inside)` returns three things: the values, a mask of the points at which
        it called the objective, and either None or a row of constraint values and residuals for
        each point.
        """
        gate = self.gate
        while self.is_open(search, limit):
            room = min(size, limit - gate.trials)
            points = list(map(gate.admit, [search.point, *search.foresee(room - 1)]))
            if wanted := list(filter(gate.needs_user_code, points)):
                inside = np.array([point.outside == 0 for point in wanted])
                values, called, table = evaluate(np.array([point.x for point in wanted]), inside)
            k = 0
            for point in points:
                is_open = self.is_open(search, gate.trials + 1)
                if gate.needs_user_code(point):  # an evaluated point counts, even after a stop
                    value = float(values[k]) if called[k] else None
                    trial = self.record(point, value, None if table is None else table[k])
                    k += 1
                else:
                    trial = gate.evaluate(point)
                if is_open:
                    self.advance(search, trial)
            if perf_counter() >= self.deadline:
                self.stop(Status.MAX_TIME)

    def record(
        self,
        point: Admitted,
        value: float | None,
        constraint_values: Array | None,
        violation: float | None = None,
    ) -> Trial:
        """Give the gate values that were computed outside it, and return its trial."""
        found = self.gate.assess(point.proposed, constraint_values)
        if violation is not None and self.gate.problem.constraints is not None:
            found = found._replace(violation=violation)
        self.gate.nfev += value is not None
        residuals = None if value is None else self.gate.residuals_in(constraint_values)
        return self.gate.record(point, value, found, residuals)

    def advance(self, search: Search, trial: Trial) -> None:
        """Give the search a trial. If that ends an iteration, count it and call the callback."""
        if not search.accept(trial):
            return
        self.gate.nit += 1
        self.keep_simplex(search)
        if self.on_iteration is not None and self.on_iteration():
            self.stop(Status.CALLBACK)

    def keep_simplex(self, search: Search) -> None:
        """Keep the simplex, if the history has grown since the last one."""
        rows = len(self.gate.history or ())
        if self.simplices is not None and search.simplex is not None and rows != self.drawn_at:
            self.drawn_at = rows
            self.simplices.append([vertex.x for vertex in search.simplex.vertices])

    def simplex_table(self) -> Array | None:
        """Return a row of three vertices for each simplex that was kept, or None."""
        return None if self.simplices is None else np.array(self.simplices).reshape(-1, 6)
