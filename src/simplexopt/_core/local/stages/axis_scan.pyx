"""Steps of many lengths along each axis: the way off a plateau may be too narrow for a simplex."""

cimport cython

from ...base.search cimport Trial
from ...base.vector cimport greater
from ..sample cimport assign
from .stage cimport NEW_START, NO_GAIN, WANTS_POINT, Outcome, Stage

cdef enum:
    WIDE_SCANS = 20  # lengths by the first scale, for a variable that is close to zero by chance
    FINE_SCANS = 12  # ... and by its own, for one that is so by nature

cdef double LONGEST = 8.0     # units: the edge of a plateau can be several times x away
cdef double LONGEST_FINE = 0.9  # a whole unit could land on zero, and a model may divide by it
cdef double WIDE_RATIO = 0.7  # so that any step down which is half as wide as it is far gets hit
cdef double FINE_RATIO = 0.3  # down to a millionth of a unit


@cython.final
cdef class AxisScan(Stage):
    cdef int scans
    cdef double share  # of a unit

    cdef Outcome begin(self) noexcept nogil:
        assign(&self.state.baseline, &self.state.best)
        self.scans, self.share = 0, LONGEST
        return self.next_length()

    cdef Outcome accept(self, const Trial *trial) noexcept nogil:
        return WANTS_POINT if self.state.stencil.accept(trial) else self.next_length()

    cdef Outcome next_length(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double floor
        while self.scans < WIDE_SCANS + FINE_SCANS:
            self.state.stencil.centre_on(&self.state.baseline)
            for i in range(self.scaling.n):
                floor = self.scaling.first_scale[i] if self.scans < WIDE_SCANS else 0.0
                self.state.stencil.add_first(
                    i, self.share * greater(self.scaling.unit(self.state.baseline.x, i), floor))
                self.state.stencil.add_second(i)
            self.scans += 1
            self.share *= WIDE_RATIO if self.scans < WIDE_SCANS else FINE_RATIO
            if self.scans == WIDE_SCANS:
                self.share = LONGEST_FINE
            if self.state.stencil.sweep():
                return self.propose(self.state.stencil.point)
        if not self.state.note_gain():
            return NO_GAIN
        assign(&self.state.start, &self.state.best)
        return NEW_START
