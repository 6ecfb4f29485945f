"""A new start near the first: a variable that no longer matters has often run off on the way."""

cimport cython

from ...base.search cimport Trial
from ...base.status cimport FLAT
from ...base.vector cimport clip
from ..sample cimport assign, record
from .stage cimport DONE, GAINED, NEW_START, Outcome, Stage

cdef enum:
    REACHES = 4         # each a quarter of the last, since nothing tells how far off the start was
    MOST_RESTARTS = 8   # two at each reach
    MOST_POINTS = 1000  # per variable since the last gain: a fifth of the default budget
    MOST_COUNTED = 5  # variables: in large problems, what is flat is mostly a symmetry

cdef double WIDEST = 3.0  # first scales


@cython.final
cdef class Restart(Stage):
    cdef Outcome begin(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double x, step, reach = WIDEST / (1 << 2 * (self.state.restarts % REACHES))
        if not self.state.varied:
            self.state.ending = FLAT
            return DONE
        if not (self.state.is_flat and self.scaling.m == 0 and self.state.restarts < MOST_RESTARTS
                and self.state.checking <= MOST_POINTS * min(self.scaling.n, MOST_COUNTED)):
            return DONE
        self.state.restarts += 1
        assign(&self.state.baseline, &self.state.best)
        for i in range(self.scaling.n):
            x = self.state.first_point[i]
            step = reach * self.state.random.signed_unit() * self.scaling.first_scale[i]
            if x * step < 0.0:  # toward zero, but not across it
                step = x * (step / (x - step))
            x = self.state.start.x[i] = clip(x + step, self.scaling.lower[i], self.scaling.upper[i])
            self.scaling.set_scale(i, self.scaling.first_scale[i], x)
        return self.propose(self.state.start.x)

    cdef Outcome accept(self, const Trial *trial) noexcept nogil:
        record(&self.state.start, self.point, trial)
        if self.state.start.is_finite:
            self.state.restarting = True
            return NEW_START
        return GAINED if self.state.note_gain() else self.begin()
