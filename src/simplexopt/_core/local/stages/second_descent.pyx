"""A descent from a perturbed best point leaves a saddle or a stall, and returns to a minimum."""

cimport cython
from libc.math cimport fabs

from ...base.search cimport Trial
from ...base.status cimport RUNNING
from ...base.vector cimport clip, greater
from ..sample cimport Sample, assign, record
from ..scaling cimport STEP_SHARE
from ..sqp cimport MEASURING, Sqp
from ..state cimport State
from .stage cimport AGREED, NEW_START, NO_GAIN, Outcome, Stage

# Of each magnitude: far beyond the tolerances, yet within the basin.
cdef double PERTURBATION = 0.01
# Two descents agree in their points, or in their values.
cdef double SAME_POINT = 100.0   # tolerances, which leaves six of the default's eight digits
cdef double SAME_VALUE = 1e-12   # of the value: what rounding leaves of a flat minimum
cdef double RETURNED = 1e-6  # of the perturbation's climb, so that a plateau does not pass for one
cdef double SMOOTH = 1e-8  # of the climb: at a cusp, points that close still differ by more
# Or both have reached a flat zero, which they would approach for ever. The climb alone is no guide
# in a narrow valley, nor is the run's fall after a very poor start.
cdef double ZERO = 1e-12         # of the climb
cdef double FALLEN = 1e-16       # of the fall
# A direction is flat if the value came back and a variable did not.
cdef double LEVEL = 1e-8         # of the value
cdef double STAYED = 0.03        # of the perturbation; a random one is nearly always longer

cdef enum:
    ROUNDS_PER_CHECK = 4  # descents can go on gaining a little at a kink, so others get a turn


@cython.final
cdef class SecondDescent(Stage):
    cdef Sqp sqp
    cdef const Sample *baseline
    cdef Sample *perturbed
    cdef bint descending

    def __cinit__(self, State state not None):
        self.sqp, self.baseline, self.perturbed = state.sqp, &state.baseline, &state.start

    cdef Outcome begin(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double x, step
        assign(&self.state.baseline, &self.state.best)
        self.descending = self.state.restarting = False
        self.state.ending = RUNNING
        for i in range(self.scaling.n):
            x, step = self.baseline.x[i], self.state.random.signed_unit() * self.perturbation(i)
            if not self.scaling.lower[i] <= x + step <= self.scaling.upper[i]:
                step = -step
            self.perturbed.x[i] = clip(x + step, self.scaling.lower[i], self.scaling.upper[i])
        return self.propose(self.perturbed.x)

    cdef Outcome accept(self, const Trial *trial) noexcept nogil:
        cdef bint goes_on = self.step_sqp(trial) if self.descending else self.descend(trial)
        if goes_on and not self.has_returned():
            return self.propose(self.sqp.point)
        if self.sqp.model.centre.rank.violation > 0.0 and self.scaling.m:
            self.scaling.linearisation.loosen(self.sqp.model.centre.excess)
        self.compare(&self.sqp.model.centre)
        if self.state.agreed:
            self.state.fresh.lagrangian.adopt(self.sqp.model.program.multipliers)
            return AGREED
        if (self.sqp.converged and (self.state.rounds + 1) % ROUNDS_PER_CHECK
                and self.state.note_gain()):
            self.state.rounds += 1
            assign(&self.state.start, &self.state.best)
            return NEW_START
        return NO_GAIN

    cdef inline double perturbation(self, Py_ssize_t i) noexcept nogil:
        return PERTURBATION * greater(self.scaling.share[i] * fabs(self.baseline.x[i]),
                                      STEP_SHARE * self.scaling.scale[i])

    cdef bint descend(self, const Trial *trial) noexcept nogil:
        record(self.perturbed, self.perturbed.x, trial)
        self.descending = True
        if not self.sqp.converged:
            self.sqp.model.reset()
        elif not self.perturbed.is_finite and self.perturbed.rank.violation > 0.0:
            return self.sqp.enter(self.perturbed, PERTURBATION)
        return self.sqp.begin(self.perturbed, PERTURBATION)

    cdef bint has_returned(self) noexcept nogil:
        """Ends a descent that asks for the baseline itself, as it does in a corner of the box."""
        cdef Py_ssize_t i
        for i in range(self.scaling.n):
            if self.sqp.point[i] != self.baseline.x[i]:
                return False
        assign(&self.sqp.model.centre, self.baseline)
        self.state.stencil.centre_on(self.baseline)
        self.sqp.converged, self.sqp.phase = True, MEASURING
        return True

    cdef void compare(self, const Sample *end) noexcept nogil:
        cdef Py_ssize_t i
        cdef double value = self.baseline.rank.value
        cdef double size = fabs(end.rank.value), gap = fabs(end.rank.value - value)
        cdef double climb = fabs(self.perturbed.rank.value - value)
        cdef double distance = self.scaling.distance(self.baseline.x, end.x)
        cdef bint same = (distance <= SAME_POINT
                          or (gap <= SAME_VALUE * size and gap < RETURNED * climb))
        if not self.sqp.converged:  # it may dither at a vertex of the constraints
            same = self.scaling.m > 0 and end.is_finite and distance <= 1.0
        cdef bint is_zero = size + gap < ZERO * climb and size + gap < FALLEN * self.state.fall()
        self.state.agreed = ((same or is_zero) and end.rank.violation == 0.0
                             and self.baseline.rank.violation == 0.0)
        self.state.is_smooth = self.sqp.converged and gap < SMOOTH * climb + SAME_VALUE * size
        cdef bint stayed = False
        for i in range(self.scaling.n):
            stayed |= fabs(end.x[i] - self.baseline.x[i]) > STAYED * self.perturbation(i)
        self.state.is_flat = gap <= LEVEL * size and stayed
        self.state.is_level = ((gap <= LEVEL * size and distance > SAME_POINT)
                               or (is_zero and stayed))
