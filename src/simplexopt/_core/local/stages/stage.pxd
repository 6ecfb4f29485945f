from ...base.search cimport Rows, Trial
from ..scaling cimport Scaling
from ..state cimport State


cdef enum Outcome:
    WANTS_POINT    # the stage goes on, once `point` is evaluated
    NEW_START      # `state.start` is a point to descend from
    DONE
    GAINED         # the best point has really improved
    NO_GAIN
    AGREED         # two descents ended at one point
    FIRST_FAILURE  # one simplex has found nothing, at a point on which no two descents agree
    SETTLED        # simplices have stopped finding anything
    FAILED         # the stage cannot do its job
    NO_MINIMUM     # `state.diverging` marks the variables that may be running off


cdef class Stage:
    cdef State state
    cdef Scaling scaling
    cdef const double *point
    cdef bint iterated  # the last accept() ended an iteration

    cdef Outcome begin(self) noexcept nogil
    cdef Outcome accept(self, const Trial *trial) noexcept nogil
    cdef void foresee(self, Rows *rows) noexcept nogil  # as a search does

    cdef inline Outcome propose(self, const double *point) noexcept nogil:
        self.point = point
        return WANTS_POINT

    cdef inline bint step_sqp(self, const Trial *trial) noexcept nogil:
        """Pass a trial to the descent under way. True while it wants a point."""
        cdef bint goes_on = self.state.sqp.accept(trial)
        if self.state.sqp.iterated:
            self.end_iteration()
        return goes_on

    cdef inline void end_iteration(self) noexcept nogil:
        self.iterated = True
        if self.state.is_drawn:
            self.state.sqp.model.show(self.state.fresh.search.simplex)
