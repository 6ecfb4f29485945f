"""Slots, each of which solves one row of a table of problems after another.

A slot is a gate and a search that are allocated once. Starting them on a new row needs no
allocation and no GIL, and gives the same points as a new run would.
"""

cimport cython
from libc.math cimport INFINITY, NAN

from ..base.status cimport INTERRUPTED, MAX_EVALS, NOT_FINITE, RUNNING, UNBOUNDED
from ..base.vector cimport finite, greater, lesser

# An example (value, violation) of each kind of best point that `engine.verdict` distinguishes:
# a NaN constraint, infeasible, unbounded, no finite value, and ordinary.
KINDS = ((0.0, NAN), (0.0, 1.0), (-INFINITY, 0.0), (NAN, 0.0), (0.0, 0.0))


cdef inline int kind_of(double value, double violation) noexcept nogil:
    """Return the index in KINDS of a best point."""
    if violation != 0.0:
        return violation == violation
    return 4 if finite(value) else 2 if value < 0.0 else 3


cdef bint read_start(Slot self, Table table) noexcept nogil:
    """Copy the row's start into the box. Return False if the start is not finite."""
    cdef Py_ssize_t i
    cdef double v
    for i in range(self.gate.size):
        if not finite(table.starts[self.row, i]):
            return False
    for i in range(self.gate.n):
        v = table.starts[self.row, i if self.gate.free == NULL else self.gate.free[i]]
        # On a tie NumPy's clip returns the bound, and so must this, since 0.0 and -0.0 tie.
        self.start[i] = lesser(self.gate.upper[i], greater(self.gate.lower[i], v))
    return True


cdef void note_unbounded(Slot self, Table table) noexcept with gil:
    """Keep what the message of an UNBOUNDED result needs, before the search forgets it."""
    has_verdict = self.names_diverging and self.gate.status == RUNNING
    table.unbounded[self.row] = (<object> self.search).diverging() if has_verdict else ()


@cython.final
cdef class Table:
    def __cinit__(self, starts, results, verdicts):
        self.starts, self.x, self.verdicts = starts, results.x, verdicts
        self.fun, self.violation, self.noise = results.fun, results.violation, results.noise
        self.nfev, self.nfailed, self.nit = results.nfev, results.nfailed, results.nit
        self.status, self.success = results.status, results.success.view("u1")
        self.count, self.unbounded = len(results), {}
        if starts.shape != results.x.shape:
            raise ValueError("the starts and the results differ in shape")


@cython.final
cdef class Slot:
    def __cinit__(self, Gate gate not None, Search search not None, Generator random not None,
                  steps, int64_t budget):
        self.arena = Arena()
        self.gate, self.search, self.random, self.budget = gate, search, random, budget
        self.first_state = random.state
        self.names_diverging = hasattr(search, "diverging")
        self.start = self.arena.doubles(gate.n)
        if steps is not None:
            self.steps = self.arena.copy(steps, gate.n)

    cdef bint take(self, Table table) noexcept nogil:
        while table.taken < table.count:
            self.row = table.taken
            table.taken += 1
            if read_start(self, table):
                self.random.state = self.first_state
                self.gate.restart(self.start)
                self.search.start_at(self.start, self.steps)
                return True
            table.status[self.row] = NOT_FINITE
            table.finished += 1
        return False

    cdef void store(self, Table table, int ending) noexcept nogil:
        cdef Py_ssize_t i, row = self.row
        cdef double value = self.gate.best.value, violation = self.gate.best.violation
        ending = ending or self.gate.status or self.search.status or MAX_EVALS
        table.finished += ending != INTERRUPTED and ending > RUNNING
        if ending < RUNNING:
            ending = INTERRUPTED
        for i in range(self.gate.size if self.gate.has_best else 0):
            table.x[row, i] = self.gate.best_point[i]
        table.fun[row], table.violation[row] = value, violation
        table.nfev[row], table.nit[row] = self.gate.nfev, self.gate.nit
        table.nfailed[row] = self.gate.nfailed
        table.noise[row] = self.search.noise_level()
        cdef int kind = kind_of(value, violation), is_outage = self.gate.is_outage(False)
        table.status[row] = table.verdicts[is_outage, ending, kind, 0]
        table.success[row] = table.verdicts[is_outage, ending, kind, 1]
        if table.status[row] == UNBOUNDED:
            note_unbounded(self, table)
