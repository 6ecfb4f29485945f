"""Tests whether the value is falling into a singularity, as when a likelihood's scale collapses.

An example is log(s) + ((x - a) / s)^2 / 2, which falls without limit as s goes to 0 with x = a.
There are two tests:

1. The variables that are near zero shrink by fifty decades, twice. A logarithm falls as far the
   second time, where a true minimum has levelled off.
2. The fall may have ended because s is down to the rounding of x. The value then rises steeply if x
   changes in its last digits, while it does not if s does.
"""

cimport cython
from libc.math cimport fabs

from ...base.search cimport Trial
from ...base.vector cimport clip
from ..sample cimport Sample, assign
from ..state cimport NEAR_ZERO, State
from ..stencil cimport Stencil
from .stage cimport DONE, NO_MINIMUM, WANTS_POINT, Outcome, Stage

# The factor on the small variables. Applied twice, it leaves squares that do not underflow.
cdef double SHRINKAGE = 1e-50
# The first shrinking must gain this share of the run's fall, as a logarithm does.
cdef double REAL_FALL = 1e-3
# It must also gain this many deviations of the noise.
cdef double CLEAR = 10.0
# Both must gain this many times as much as the first. A logarithm gives 2.
cdef double STILL_FALLING = 1.9

# The shift of a variable in the second test, as a share of it. It is a few hundred roundings.
cdef double ROUNDINGS = 1e-13
# A failure counts as a steep rise, but may be chance. So up to this many shifts look for a value.
cdef int MOST_SHIFTS = 10
# A steep rise undoes this share of the run's fall. A cusp as sharp as the power 0.05 gives less.
cdef double STEEP_RISE = 0.25
# A variable is smooth if its shift changes the value by less than this share of such a rise.
cdef double SMOOTH = 1e-6
# A variable has run off if it is near zero, or this many times its start, as log(s) would be.
cdef double FAR = 10.0


cdef enum Phase:
    SHRINKING
    SHIFTING_ALL
    SHIFTING_EACH


@cython.final
cdef class Singularity(Stage):
    cdef Stencil stencil
    cdef Sample centre
    cdef double *x
    cdef Phase phase
    cdef int shrinks, shifts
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
        self.phase, self.shrinks, self.shifts = SHRINKING, 0, 0
        return self.shrink()

    cdef Outcome accept(self, const Trial *trial) noexcept nogil:
        if self.phase == SHIFTING_EACH:
            return WANTS_POINT if self.stencil.accept(trial) else self.judge_shifts()
        cdef double fall = self.centre.rank.value - trial.rank.value
        if self.phase == SHIFTING_ALL:
            if fall != fall and self.shifts < MOST_SHIFTS:
                return self.shift_all()
            return DONE if -fall <= STEEP_RISE * self.state.fall() else self.shift_each()
        if trial.rank.violation != 0.0:
            return self.shift_all()
        if self.shrinks == 2:
            return NO_MINIMUM if fall > STILL_FALLING * self.first_fall else self.shift_all()
        self.first_fall = fall
        cdef double noise = self.state.noise.floor(trial.rank.value)
        if fall > REAL_FALL * self.state.fall() + CLEAR * noise:
            return self.shrink()
        return self.shift_all()

    cdef Outcome shrink(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint moved = False
        for i in range(self.scaling.n):
            if self.state.diverging[i] and self.x[i] * SHRINKAGE != 0.0:
                self.x[i] *= SHRINKAGE
                moved = True
        self.shrinks += 1
        return self.propose(self.x) if moved else self.shift_all()

    cdef Outcome shift_all(self) noexcept nogil:
        """Shift all variables at once, since one point is enough to show that none is steep."""
        cdef Py_ssize_t i
        cdef double x
        cdef bint is_suspect = False, moved = False
        self.shifts += 1
        cdef double factor = 1.0 + self.shifts * ROUNDINGS
        for i in range(self.scaling.n):
            x = self.centre.x[i]
            is_suspect |= has_run_off(self.state, i, x)
            self.x[i] = clip(x * factor, self.scaling.lower[i], self.scaling.upper[i])
            moved |= self.x[i] != x
        self.phase = SHIFTING_ALL
        return self.propose(self.x) if is_suspect and moved and self.scaling.n > 1 else DONE

    cdef Outcome shift_each(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double x
        self.phase = SHIFTING_EACH
        self.stencil.centre_on(&self.centre)
        for i in range(2 * self.scaling.n):
            x = self.centre.x[i // 2] * (1.0 - ROUNDINGS if i % 2 else 1.0 + ROUNDINGS)
            self.stencil.add(i, clip(x, self.scaling.lower[i // 2], self.scaling.upper[i // 2]))
        return self.propose(self.stencil.point) if self.stencil.sweep() else DONE

    cdef Outcome judge_shifts(self) noexcept nogil:
        """Whether one variable is steep in its last digits, while one that has run off is smooth.

        Noise would make every variable look steep.
        """
        cdef Py_ssize_t i
        cdef double up, down, depth = STEEP_RISE * self.state.fall()
        cdef bint has_steep = False, has_smooth = False
        for i in range(self.scaling.n):
            up, down = self.stencil.difference[2 * i], self.stencil.difference[2 * i + 1]
            if self.stencil.offset(2 * i) != 0.0 and self.stencil.offset(2 * i + 1) != 0.0:
                has_steep |= not up <= depth and not down <= depth
            self.state.diverging[i] = fabs(up) < SMOOTH * depth or fabs(down) < SMOOTH * depth
            has_smooth |= self.state.diverging[i] and has_run_off(self.state, i, self.centre.x[i])
        return NO_MINIMUM if has_steep and has_smooth else DONE


cdef inline bint has_run_off(State state, Py_ssize_t i, double x) noexcept nogil:
    cdef double first = fabs(state.first_point[i])
    if first == 0.0:
        first = 1.0
    return fabs(x) < NEAR_ZERO * first or fabs(x) > FAR * first
