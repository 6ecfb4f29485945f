"""Is the best point falling into a singularity, as a likelihood does when its scale collapses?

It is if the value falls without levelling off as the small variables go to zero. Where rounding has
ended that fall, the point lies in a crack: a nudge to one variable undoes much of the whole run.
"""

cimport cython
from libc.math cimport fabs

from ...base.search cimport Trial
from ...base.vector cimport clip
from ..sample cimport Sample, assign
from ..state cimport NEAR_ZERO, State
from ..stencil cimport Stencil
from .stage cimport DONE, NO_MINIMUM, WANTS_POINT, Outcome, Stage

cdef double SHRINKAGE = 1e-50    # twice over, it leaves a variable whose square does not underflow
cdef double REAL_FALL = 1e-3  # of the run's whole fall: a logarithm gains more over fifty decades
cdef double CLEAR = 10.0  # deviations of the noise, which alone never falls that far
# Times the first fall: a logarithm gives 2, and the power 0.001 less.
cdef double STILL_FALLING = 1.9
cdef double NUDGE = 1e-13        # of x: some hundred roundings
cdef double CRACK = 0.25  # of the run's whole fall; a cusp as sharp as the power 0.05 gives less
cdef double SMOOTH = 1e-6        # of that rise
cdef double FAR = 10.0  # times its start: where the logarithm of a collapsed scale has gone


cdef enum Phase:
    SHRINKING
    NUDGING_ALL
    NUDGING_EACH


@cython.final
cdef class Singularity(Stage):
    cdef Stencil stencil
    cdef Sample centre
    cdef double *x
    cdef Phase phase
    cdef int shrinks
    cdef double first_fall

    def __cinit__(self, State state not None):
        self.stencil = state.stencil
        self.scaling.allocate(&self.centre)
        self.x = self.scaling.arena.doubles(self.scaling.n)

    cdef Outcome begin(self) noexcept nogil:
        cdef Py_ssize_t i
        assign(&self.centre, &self.state.best)
        if not self.centre.is_finite or self.centre.rank.violation != 0.0:
            return DONE
        for i in range(self.scaling.n):
            self.x[i] = self.centre.x[i]
            self.state.diverging[i] = (
                0.0 < fabs(self.x[i]) < NEAR_ZERO * self.scaling.first_scale[i]
                and self.scaling.lower[i] <= 0.0 <= self.scaling.upper[i])
        self.phase, self.shrinks = SHRINKING, 0
        return self.shrink()

    cdef Outcome accept(self, const Trial *trial) noexcept nogil:
        if self.phase == NUDGING_EACH:
            return WANTS_POINT if self.stencil.accept(trial) else self.judge_nudges()
        cdef double fall = self.centre.rank.value - trial.rank.value
        if self.phase == NUDGING_ALL:
            return DONE if -fall <= CRACK * self.state.fall() else self.nudge_each()
        if trial.rank.violation != 0.0:
            return self.nudge()
        if self.shrinks == 2:
            return NO_MINIMUM if fall > STILL_FALLING * self.first_fall else self.nudge()
        self.first_fall = fall
        cdef double noise = self.state.noise.floor(trial.rank.value)
        if fall > REAL_FALL * self.state.fall() + CLEAR * noise:
            return self.shrink()
        return self.nudge()

    cdef Outcome shrink(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint moved = False
        for i in range(self.scaling.n):
            if self.state.diverging[i] and self.x[i] * SHRINKAGE != 0.0:
                self.x[i] *= SHRINKAGE
                moved = True
        self.shrinks += 1
        return self.propose(self.x) if moved else self.nudge()

    cdef Outcome nudge(self) noexcept nogil:
        """All variables at once, since one point is enough to show that there is no crack."""
        cdef Py_ssize_t i
        cdef double x
        cdef bint is_suspect = False, moved = False
        for i in range(self.scaling.n):
            x = self.centre.x[i]
            is_suspect |= has_run_off(self.state, i, x)
            self.x[i] = clip(x * (1.0 + NUDGE), self.scaling.lower[i], self.scaling.upper[i])
            moved |= self.x[i] != x
        self.phase = NUDGING_ALL
        return self.propose(self.x) if is_suspect and moved and self.scaling.n > 1 else DONE

    cdef Outcome nudge_each(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double x
        self.phase = NUDGING_EACH
        self.stencil.centre_on(&self.centre)
        for i in range(2 * self.scaling.n):
            x = self.centre.x[i // 2] * (1.0 - NUDGE if i % 2 else 1.0 + NUDGE)
            self.stencil.add(i, clip(x, self.scaling.lower[i // 2], self.scaling.upper[i // 2]))
        return self.propose(self.stencil.point) if self.stencil.sweep() else DONE

    cdef Outcome judge_nudges(self) noexcept nogil:
        """Noise would look like a crack in every variable, so one of them must be smooth."""
        cdef Py_ssize_t i
        cdef double up, down, depth = CRACK * self.state.fall()
        cdef bint has_crack = False, has_smooth = False
        for i in range(self.scaling.n):
            up, down = self.stencil.difference[2 * i], self.stencil.difference[2 * i + 1]
            if self.stencil.offset(2 * i) != 0.0 and self.stencil.offset(2 * i + 1) != 0.0:
                has_crack |= not up <= depth and not down <= depth
            self.state.diverging[i] = fabs(up) < SMOOTH * depth or fabs(down) < SMOOTH * depth
            has_smooth |= self.state.diverging[i] and has_run_off(self.state, i, self.centre.x[i])
        return NO_MINIMUM if has_crack and has_smooth else DONE


cdef inline bint has_run_off(State state, Py_ssize_t i, double x) noexcept nogil:
    cdef double first = fabs(state.first_point[i])
    if first == 0.0:
        first = 1.0
    return fabs(x) < NEAR_ZERO * first or fabs(x) > FAR * first
