"""The linear model r(x + p) = r(x) + J p of the residuals around one point, the centre.

The constraints are linearised with them. Each finite limit of a constraint is a "side", and its
excess is positive where it is violated.

Steps are measured in units, one for each variable, which follow the variable's size. The model
keeps the triangle R of J times those units, and estimates the rounding error of each residual as
eps (|J| |x| + |r|), by the first-order analysis of Higham (2002). All stages share one model.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.string cimport memcpy

from ..base.algebra cimport dot, fill
from ..base.interrupt cimport interrupted
from ..base.vector cimport clip, finite, sxo_use_avx2
from .columns cimport (SXO_FEW, sxo_add_outer, sxo_cholesky, sxo_combine, sxo_difference,
                       sxo_masked_square, sxo_orthogonalise, sxo_scale, sxo_sizes)

SIX_DIGITS = 1e-6  # a success resolves the value, or else the variables, to this share
UNIT_FLOOR = 0.1  # the least unit over the scale, so that a variable can pass through zero
SIGNIFICANCE = 10.0  # a gain counts if it is this many times the error of the value
# Noise below this many roundings is that of terms which J does not show.
cdef double NOISE_THRESHOLD = 1e3
# A change of the residuals counts as a slope above these multiples of their errors.
cdef double CLEAR_OF_ROUNDING = 10.0, CLEAR_OF_NOISE = 3.0
# The residuals are as good as zero if moves of the variables this small explain each of them.
cdef double LAST_DIGITS = 8 * DBL_EPSILON  # as a share of the variable
# As a share of its scale, which a start can get wrong by thirty decades.
cdef double NEAR_ZERO = 1e-60
# A difference over more than this share of either is no slope at the centre.
cdef double LOCAL_STEP = 0.01

cdef double FAR_INSIDE = -1e150  # stands for an excess of -inf, so that differences stay finite
cdef bint WIDE = sxo_use_avx2()


cdef bint is_significant(double change, double rounding, double noise) noexcept nogil:
    """Whether a change of the residuals is more than their errors explain. All three are norms."""
    return change > greater(CLEAR_OF_ROUNDING * rounding, CLEAR_OF_NOISE * noise)


cdef int allocate(LinearModel self, Evaluated *point) except -1:
    point.x, point.values = self.arena.doubles(self.n), self.arena.doubles(self.size)
    return 0


cdef void orthogonalise(LinearModel self) noexcept nogil:
    """Compute R by modified Gram-Schmidt."""
    cdef Py_ssize_t i, n = self.n, count = self.count
    sxo_scale(self.wide, count, n, self.size, self.jacobian, self.units, self.work)
    fill(n * n, self.triangle, 0.0)
    for i in range(n):
        if interrupted((n - i) * count):
            return
        sxo_orthogonalise(self.wide, count, n - i, self.work + i * count, self.triangle + i * n + i)


cdef double combine(LinearModel self, const Evaluated *point, Py_ssize_t length,
                    double *out) noexcept nogil:
    """Put `length` entries of the linear error e in `out`, and give their part of r'e."""
    cdef Py_ssize_t i
    cdef double product
    for i in range(self.n):
        self.scaled[i] = self.centre.x[i] - point.x[i]
    sxo_combine(self.wide, length, self.n, self.size, self.jacobian, self.scaled, point.values,
                self.centre.values, out, &product)
    return product


@cython.final
cdef class LinearModel:
    def __cinit__(self, Scaling scaling not None, Py_ssize_t count):
        cdef Py_ssize_t n = scaling.n
        self.arena, self.scaling, self.wide = Arena(), scaling, WIDE
        self.n, self.m, self.count, self.size = n, scaling.m, count, count + scaling.m
        allocate(self, &self.centre)
        allocate(self, &self.kept)
        self.jacobian, self.work = self.arena.doubles(n * self.size), self.arena.doubles(n * count)
        self.error, self.triangle = self.arena.doubles(self.size), self.arena.doubles(n * n)
        self.point, self.spacing = self.arena.doubles(n), self.arena.doubles(n)
        self.units, self.gradient = self.arena.doubles(n), self.arena.doubles(n)
        self.scaled = self.arena.doubles(n)
        self.has_failed = <bint *> self.arena.take(n, sizeof(bint))
        self.joined = self.arena.doubles(self.size if self.m else 0)
        self.gram = self.arena.doubles(SXO_FEW * SXO_FEW)
        self.axes = self.arena.doubles(SXO_FEW * SXO_FEW)
        self.is_idle = <bint *> self.arena.take(n, sizeof(bint))

    cdef bint read(self, const double *x, const Trial *trial) noexcept nogil:
        """Make `latest` the trial at x. It is valid only until x or the trial changes."""
        cdef Py_ssize_t j
        if trial.count != self.count or not (finite(trial.rank.value)
                                             and finite(trial.rank.violation)):
            return False
        self.latest = Evaluated(<double *> x, <double *> trial.residuals, trial.rank.value,
                                trial.rank.violation)
        if self.m:
            self.latest.values = self.joined
            memcpy(self.joined, trial.residuals, self.count * sizeof(double))
            for j in range(self.m):
                self.joined[self.count + j] = greater(trial.excess[j], FAR_INSIDE)
        return True

    cdef void keep_latest(self) noexcept nogil:
        memcpy(self.kept.x, self.latest.x, self.n * sizeof(double))
        memcpy(self.kept.values, self.latest.values, self.size * sizeof(double))
        self.kept.value, self.kept.violation = self.latest.value, self.latest.violation

    cdef void move_to(self, Evaluated *point) noexcept nogil:
        """Make a point the centre. The noise is taken to be relative, until it is measured."""
        if self.noise and point.value < self.centre.value:
            self.noise *= sqrt(point.value / self.centre.value)
        swap(&self.centre, point)
        self.is_measured, self.iterated = False, True

    cdef void point_after(self, const double *move) noexcept nogil:
        """The centre plus a move, in the box. A move to a bound ends exactly on it."""
        cdef Py_ssize_t i
        cdef double v, low, high
        for i in range(self.n):
            v, low, high = self.centre.x[i], self.scaling.lower[i], self.scaling.upper[i]
            self.point[i] = (low if move[i] <= low - v else high if move[i] >= high - v
                             else clip(v + move[i], low, high))

    cdef double scaled_norm(self, const double *step) noexcept nogil:
        """The length of a step, in units."""
        cdef const double *scaled = self.in_units(step)
        return sqrt(dot(self.n, scaled, scaled))

    cdef double *in_units(self, const double *step) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            self.scaled[i] = step[i] / self.units[i] if self.units[i] > 0.0 else 0.0
        return self.scaled

    cdef void gradient_of(self, const double *values, double *out) noexcept nogil:
        """J'r, for the residuals r in `values`."""
        sxo_inners(self.wide, self.count, self.n, self.size, self.jacobian, values, out)

    cdef void factorise(self, const bint *held) noexcept nogil:
        """Compute the units, the gradient and R.

        Cholesky's method is the quicker, but it needs few variables and a well-conditioned J. A
        held variable gets a unit of 0, so that no step moves it.
        """
        cdef Py_ssize_t i, n = self.n
        self.gradient_of(self.centre.values, self.gradient)
        for i in range(n):
            self.units[i] = 0.0 if held != NULL and held[i] else self.unit_at(self.centre.x, i)
        for i in range(n if n <= SXO_FEW else 0):
            sxo_inners(self.wide, self.count, i + 1, self.size, self.jacobian, self.column(i),
                       self.gram + i * n)
        self.estimate_rounding()
        self.has_axes = sxo_cholesky(n, self.gram, 0.0, self.units, self.triangle, self.axes)
        if not self.has_axes:
            orthogonalise(self)

    cdef double *estimate_rounding(self) noexcept nogil:
        """Set `rounding` and `value_error`, and give the rounding error of each residual.

        A variable far larger than its scale counts only by that scale. It is usually a position,
        such as a time, and its subtraction from the data's positions is exact.
        """
        cdef Py_ssize_t i
        cdef double squares[2]
        for i in range(self.n):
            self.scaled[i] = self.scaling.share[i] * fabs(self.centre.x[i])
        sxo_sizes(self.wide, self.count, self.n, self.size, self.jacobian, self.scaled,
                  self.centre.values, DBL_EPSILON, self.error, squares)
        self.rounding = sqrt(squares[0])
        cdef double rounded = greater(2.0 * sqrt(squares[1]), DBL_EPSILON * self.centre.value)
        self.value_error = greater(rounded, self.value_noise())
        return self.error

    cdef double rounding_along(self, Py_ssize_t i, const double *errors) noexcept nogil:
        """The norm of `errors` over the residuals that variable i changes."""
        cdef double squared
        sxo_masked_square(self.wide, self.count, errors, self.column(i), &squared)
        return sqrt(squared)

    cdef double value_noise(self) noexcept nogil:
        """The standard deviation of the sum of squares."""
        return 2.0 * self.noise * sqrt(self.centre.value / self.count) if self.noise else 0.0

    cdef bint is_noisy(self) noexcept nogil:
        return self.noise > NOISE_THRESHOLD * self.rounding

    cdef bint is_at_root(self) noexcept nogil:
        """Whether the residuals' backward error (Oettli and Prager 1964) is down to rounding."""
        cdef Py_ssize_t i, j
        cdef double allowed, size, scale
        for i in range(self.n):
            size, scale = fabs(self.centre.x[i]), self.scaling.scale[i]
            self.scaled[i] = 0.0
            if (self.spacing[i] * self.unit_at(self.centre.x, i)
                    <= LOCAL_STEP * greater(size, scale)):
                self.scaled[i] = greater(LAST_DIGITS * size, NEAR_ZERO * scale)
        for j in range(self.count):
            allowed = 0.0
            for i in range(self.n):
                allowed += fabs(self.column(i)[j]) * self.scaled[i]
            if not fabs(self.centre.values[j]) <= allowed:
                return False
        return True

    cdef double change(self, const Evaluated *point, double factor, double *out) noexcept nogil:
        """The norm of the residuals' change up to a point. `out` gets `factor` times the change."""
        cdef Py_ssize_t j
        cdef double squared
        sxo_difference(self.wide, self.count, point.values, self.centre.values, factor, out,
                       &squared)
        for j in range(self.count, self.size):
            out[j] = (point.values[j] - self.centre.values[j]) * factor
        return sqrt(squared)

    cdef double *linear_error(self, const Evaluated *point) noexcept nogil:
        """The values at a point minus those that the model predicts."""
        combine(self, point, self.size, self.error)
        return self.error

    cdef double residual_error(self, const Evaluated *point, double *out) noexcept nogil:
        """Put the linear error e of the residuals r alone in `out`, and give r'e."""
        return combine(self, point, self.count, out)

    cdef void update_jacobian(self, const Evaluated *point) noexcept nogil:
        """Change J least, in units, so that the model passes through a point (Broyden 1965)."""
        cdef Py_ssize_t i
        cdef const double *error = self.linear_error(point)
        for i in range(self.n):
            self.scaled[i] = point.x[i] - self.centre.x[i]
        cdef double *moves = self.in_units(self.scaled)
        cdef double squared = dot(self.n, moves, moves)
        for i in range(self.n):
            moves[i] /= squared * self.units[i]
        sxo_add_outer(self.wide, self.size, self.n, self.jacobian, moves, error)
