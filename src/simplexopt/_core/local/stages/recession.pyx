"""Tests whether the best point lies on the tail of a slope without end, as on exp(-x).

First, a descent starts from twice as far out as the run has come. A variable that has a best value
comes back. Those that stay out give a *direction of recession*.

Rounding makes a tail as flat as a true minimum such as max(x, 0)^2, so being flat proves nothing.
What differs is how the value rises on the way back. The stage finds the *edge*, where a rise first
shows, and then the places where it passes three levels, each 1,000 times the last. On an
exponential tail these places are evenly spaced. From a true minimum the value rises as a power, and
the spacing grows.

A tail can also end early, where the formula overflows to NaN. Then no descent can start further
out, and three equal steps back must show whether the value was levelling off like a tail. Since a
function may fail by chance, it has overflowed only if several points further out fail too.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from ...base.search cimport Trial
from ...base.vector cimport clip, finite, greater
from ..sample cimport Sample, assign, record
from ..state cimport LEAST_GAIN, REAL_GAIN, State
from .stage cimport DONE, NEW_START, NO_MINIMUM, Outcome, Stage

cdef enum:
    # Bisections to locate one place on the ray. They reach the rounding of t.
    MOST_BISECTIONS = 50

# A variable that has moved less than this share of its size may have started on the tail. It is
# taken to have come from 0.
cdef double LEAST_TRAVEL = 0.1
# If the far point is higher by this share of the run's fall, and the descents showed no level
# direction, a descent from there is not worth its cost.
cdef double CLEARLY_HIGHER = 1e-6
# The limit on that descent's first step, in units, as in the main one.
cdef double RADIUS = 0.5
# A variable has stayed out if it keeps this share of the extrapolation.
cdef double STAYED_OUT = 0.25

# The rounding of a value, as a share of it. A value below this share of the run's fall is all
# rounding.
cdef double ROUNDING = 1e-13
# The rise at the edge must be this many times the differences within the flat part.
cdef double SAFETY = 100.0
# The ratio of each level to the one below.
cdef double FACTOR = 1e3
# The highest level over the rise at the edge: two such ratios, and a decade to clear the edge.
cdef double SPAN = 1e7
# On a tail, the lower spacing is at least this share of the upper. exp(-x) gives 1, a normal tail
# 0.85, and the 13th power 0.59.
cdef double TAIL = 0.6
# A place is located to this share of its distance from the edge, which tells those apart.
cdef double PRECISION = 0.02
# A shorter spacing is only the rounding of t.
cdef double RESOLVED = 1e-13

# Each step back from NaN, as a share of the way to the start.
cdef double STEP_BACK = 0.3
# On a tail, the third step rises at least this many times as far as the second. On a parabola it is
# at most 5/3.
cdef double STEEPENING = 2.4
# That ratio is also at least this share of the one before. exp(-x) gives 1, and a power less.
cdef double STEADY = 0.7
# The points further out that must fail. If half of all points fail, they do once in 1,000 times.
cdef int STEPS_OUT = 10


cdef enum Phase:
    EXTRAPOLATING
    STEPPING_BACK  # from NaN
    STEPPING_OUT  # beyond it
    DESCENDING
    RETURNING  # all the way along the ray
    BISECTING


@cython.final
cdef class Recession(Stage):
    cdef Phase phase
    cdef const Sample *centre
    cdef double *direction   # the ray is centre - t * direction
    cdef double *x
    cdef double level        # of the rise that is being located
    cdef double low, high, t, high_rise
    cdef double edge         # where the rise first shows
    cdef double far_rise     # at the far end of the ray
    cdef double crossings[3]     # of the three levels, highest first
    cdef double heights[4]       # above the centre, at each step back
    cdef int steps_back, steps_out, located, bisections

    def __cinit__(self, State state not None):
        self.centre = &state.baseline
        self.direction = self.scaling.arena.doubles(self.scaling.n)
        self.x = self.scaling.arena.doubles(self.scaling.n)

    cdef Outcome begin(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double travel
        cdef bint moved = False
        assign(&self.state.baseline, &self.state.best)
        if not self.centre.is_finite or self.centre.rank.violation != 0.0:
            return DONE
        if SAFETY * SPAN * self.state.noise.floor(self.centre.rank.value) > self.state.fall():
            return DONE
        for i in range(self.scaling.n):
            travel = self.centre.x[i] - self.state.first_point[i]
            if fabs(travel) < LEAST_TRAVEL * fabs(self.centre.x[i]):
                travel = self.centre.x[i]
            if finite(self.scaling.upper[i] if travel > 0.0 else self.scaling.lower[i]):
                travel = 0.0
            self.direction[i], self.state.start.x[i] = travel, self.centre.x[i] + travel
            moved |= travel != 0.0
        self.phase = EXTRAPOLATING
        return self.propose(self.state.start.x) if moved else DONE

    cdef Outcome accept(self, const Trial *trial) noexcept nogil:
        cdef double rise = trial.rank.value - self.centre.rank.value
        if self.phase >= RETURNING:
            return self.bisect(rise)
        if self.phase == DESCENDING:
            return self.follow_descent(self.step_sqp(trial))
        if self.phase == STEPPING_BACK:
            return self.step_back(rise)
        if self.phase == STEPPING_OUT:
            return self.descend() if finite(rise) else self.step_out()
        record(&self.state.start, self.point, trial)
        if rise != rise and self.state.hidden_simplices and self.has_travelled():
            self.phase, self.steps_back, self.heights[0] = STEPPING_BACK, 1, 0.0
            return self.go_to(STEP_BACK)
        if not self.state.is_level and rise > CLEARLY_HIGHER * self.state.fall():
            return DONE
        return self.descend()

    cdef bint has_travelled(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint has_any = False
        for i in range(self.scaling.n):
            self.state.diverging[i] = fabs(self.direction[i]) > 0.5 * fabs(self.centre.x[i])
            has_any |= self.state.diverging[i]
        return has_any

    cdef Outcome step_back(self, double rise) noexcept nogil:
        """Tests whether the value was levelling off like a tail, where the formula overflowed."""
        self.heights[self.steps_back] = rise if rise == rise else INFINITY
        if self.steps_back < 3:
            self.steps_back += 1
            return self.go_to(self.steps_back * STEP_BACK)
        cdef double near = self.heights[1], middle = self.heights[2] - self.heights[1]
        cdef double far = self.heights[3] - self.heights[2]
        if (near > 0.0
                and INFINITY > far > middle * greater(STEEPENING, STEADY * middle / near) > 0.0):
            self.phase, self.steps_out = STEPPING_OUT, 0
            return self.step_out()
        return self.descend()

    cdef Outcome step_out(self) noexcept nogil:
        if self.steps_out == STEPS_OUT:
            return NO_MINIMUM
        self.steps_out += 1
        return self.go_to(-1.0 - self.steps_out * STEP_BACK)

    cdef Outcome descend(self) noexcept nogil:
        self.phase = DESCENDING
        self.state.sqp.model.reset()
        return self.follow_descent(self.state.sqp.begin(&self.state.start, RADIUS))

    cdef Outcome follow_descent(self, bint goes_on) noexcept nogil:
        if goes_on:
            return self.propose(self.state.sqp.point)
        if self.state.note_gain():
            assign(&self.state.start, &self.state.best)
            return NEW_START
        return self.turn_back(&self.state.sqp.model.centre)

    cdef Outcome turn_back(self, const Sample *end) noexcept nogil:
        """Find the direction of recession from the far descent's end, and start back along it."""
        cdef Py_ssize_t i
        cdef double move, size = fabs(self.centre.rank.value), gap = 0.0
        cdef bint moved = False
        if end.is_finite:
            gap = fabs(end.rank.value - self.centre.rank.value)
        for i in range(self.scaling.n):
            move = end.x[i] - self.centre.x[i]
            self.state.diverging[i] = (self.direction[i] != 0.0
                                       and move / self.direction[i] > STAYED_OUT)
            self.direction[i] = move if self.state.diverging[i] else 0.0
            moved |= self.state.diverging[i]
        if not moved or end.rank.violation > 0.0:
            return DONE
        cdef double least = greater(REAL_GAIN * size, LEAST_GAIN * self.state.fall())
        if end.rank.value - self.centre.rank.value > least + SAFETY * self.state.noise.floor(size):
            return DONE  # a tail is no higher further out
        gap += self.state.noise.floor(size)
        self.level = SAFETY * gap + (SAFETY if size < ROUNDING * self.state.fall()
                                     else ROUNDING) * size
        self.phase, self.located = RETURNING, -1
        return self.go_to(1.0)

    cdef Outcome go_to(self, double t) noexcept nogil:
        cdef Py_ssize_t i
        self.t = t
        for i in range(self.scaling.n):
            self.x[i] = clip(self.centre.x[i] - t * self.direction[i], self.scaling.lower[i],
                             self.scaling.upper[i])
        return self.propose(self.x)

    cdef Outcome bisect(self, double rise) noexcept nogil:
        """Locate the edge, and then the three levels from the highest down."""
        if rise != rise:
            rise = INFINITY
        if self.phase == RETURNING:
            self.crossings[0], self.far_rise = self.t, rise
            if not rise > SPAN * self.level:
                return self.go_to(2.0) if self.t == 1.0 else DONE
            self.phase, self.low, self.bisections = BISECTING, 0.0, 0
        if rise > self.level:
            self.high, self.high_rise = self.t, rise
        else:
            self.low = self.t
        self.bisections += 1
        if self.bisections <= MOST_BISECTIONS and (
                self.located < 0 or self.high - self.low > PRECISION * (self.high - self.edge)):
            return self.go_to(0.5 * (self.low + self.high))
        if self.located < 0:
            self.edge, self.level = self.high, SPAN * self.high_rise
            if not self.far_rise > self.level:
                return DONE
            self.high = self.crossings[0]
        else:
            self.crossings[self.located] = self.high
            self.level /= FACTOR
        self.located += 1
        if self.located == 3:
            return (NO_MINIMUM if self.crossings[1] - self.crossings[2]
                    > TAIL * (self.crossings[0] - self.crossings[1]) + RESOLVED else DONE)
        self.low, self.bisections = self.edge, 1
        return self.go_to(0.5 * (self.low + self.high))
