"""The Levenberg-Marquardt step within a trust region, the bounds and the linearised constraints.

With D the inverse of the variables' units, the step p solves

    minimise ||r + J p||^2 + p'S p + damping ||D p||^2
    subject to lower <= x + p <= upper and c + A p <= 0,

where S is the second-order term, or zero. The damping is 0 if ||D p|| is then within the radius.
Otherwise a safeguarded Newton iteration on 1 / ||D p|| finds the damping that puts it near the
radius (Moré 1978). For a few variables, Cholesky's method factorises J'J plus the damping. For
more, or if that would lose half the digits, Givens rotations add the damping to J's triangle R.

Violated constraints are relaxed until they can be met within the radius (Byrd, Hribar and Nocedal
1999). Steps are judged by the l1 merit ||r||^2 + sum of penalty_j max(0, c_j).
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memcpy

from ..base.algebra cimport add_scaled, dot, fill, rotate
from ..base.interrupt cimport interrupted
from ..base.vector cimport greater, lesser
from .columns cimport sxo_cholesky
from .second_order cimport add_curvature

cdef enum:
    # The most dampings for one step; two or three are usual, and more if bounds come and go.
    TRIES = 24

cdef double LEAST_PIVOT = 1e-13  # a pivot of R below this share of its column is rounding
cdef double OVERSHOOT = 1.1  # a step may be this many radii long, as in MINPACK
# A damped step below this many radii is sought again, in the first half of TRIES.
cdef double UNDERSHOOT = 0.5
cdef double NARROW_BRACKET = 2.0  # between two dampings with this ratio, no other is worth trying
# By which the damping changes where Newton's iteration is no guide.
cdef double DAMPING_FACTOR = 10.0
cdef double FIRST_DAMPING = 1e-6  # the first such damping, as a share of the largest curvature
# A shorter step is preferred if it keeps this share of the predicted reduction.
cdef double NEARLY_ALL = 0.99
# A step aims inside a side by this share of its change over a unit, for rounding.
cdef double MARGIN = 1e-10
# A side may be missed by this many margins; the two of an equality conflict by two.
cdef double SLACK = 4.0
# A penalty over its multiplier, which is twice what makes the merit exact.
cdef double PENALTY_FACTOR = 4.0


cdef double weighted_size(Py_ssize_t n, const double *slopes, const double *units) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0.0
    for i in range(n):
        total += fabs(slopes[i]) * units[i]
    return total


cdef void absorb(Py_ssize_t n, double *rows, double *extra, Py_ssize_t first) noexcept nogil:
    """Rotate an extra row, which is zero before `first`, into a triangle."""
    cdef Py_ssize_t k
    cdef double a, b, length
    for k in range(first, n):
        a, b = rows[k * n + k], extra[k]
        length = sqrt(a * a + b * b)
        if length > 0.0 and b != 0.0:
            rotate(n - k, rows + k * n + k, extra + k, 1, a / length, b / length)


cdef bint augment_axes(Step self) noexcept nogil:
    """Make the axes conjugate with S added. False if the model then has no minimum."""
    cdef Py_ssize_t j, k, n = self.model.n
    cdef const double *product
    for k in range(n):
        if interrupted(n * n):
            return False
        product = self.second_order.times(self.axes + k * n)
        for j in range(k + 1):
            self.square[k * n + j] = dot(n, product, self.axes + j * n)
    return add_curvature(n, self.axes, self.square)


cdef void linearise(Step self, double radius) noexcept nogil:
    """Linearise the sides, and relax them until they can be met within the radius."""
    cdef Py_ssize_t i, j, n = self.model.n, count = self.model.count
    cdef double share = 0.0
    cdef bint is_outside = False
    self.program.x = self.model.centre.x
    for j in range(self.model.m):
        for i in range(n):
            self.planes[j * n + i] = self.model.column(i)[count + j]
        self.sizes[j] = weighted_size(n, self.planes + j * n, self.model.units)
        self.program.slack[j] = SLACK * MARGIN * self.sizes[j]
        self.room[j] = -self.model.centre.values[count + j] - MARGIN * self.sizes[j]
        is_outside |= self.room[j] < 0.0
    if not is_outside:
        return
    fill(n * n, self.axes, 0.0)
    for i in range(n):
        self.axes[i * n + i] = self.model.units[i]
    if solve_program(self, NULL):
        share = lesser(1.0, radius / self.model.scaled_norm(self.program.step))
    for j in range(self.model.m):
        if self.room[j] < 0.0:
            self.room[j] *= share


cdef bint solve_program(Step self, const double *gradient) noexcept nogil:
    memcpy(self.program.room, self.room, self.model.m * sizeof(double))
    return self.program.solve(self.axes, gradient)


cdef bint solve_damped(Step self, double damping) noexcept nogil:
    """Plan the step for one damping. False if the model has no minimum that can be found."""
    self.find_axes(damping)
    if not ((not self.is_augmented or augment_axes(self))
            and solve_program(self, self.model.gradient)):
        return False
    memcpy(self.planned, self.program.step, self.model.n * sizeof(double))
    self.length, self.is_damped = self.model.scaled_norm(self.planned), damping > 0.0
    return True


cdef void prefer_more_damping(Step self, double damping) noexcept nogil:
    """Prefer a step with more damping, if it predicts nearly as much.

    Where J is singular, its errors would otherwise spend the whole radius on a
    direction that changes nothing, step after step.
    """
    cdef const double *gradient = self.model.gradient
    cdef double wanted, larger = increased_damping(self, 0.0) if damping > 0.0 else 0.0
    if self.model.m == 0 and damping < larger:
        wanted = NEARLY_ALL * reduction(self, gradient, self.model.centre.values)
        if not (solve_damped(self, larger)
                and reduction(self, gradient, self.model.centre.values) >= wanted):
            solve_damped(self, damping)


cdef double sufficient_damping(Step self, double damping, double radius) noexcept nogil:
    """A damping that is sure to keep a step from a feasible point within the radius."""
    cdef Py_ssize_t i
    cdef double scaled, squared = 0.0
    for i in range(self.model.n):
        scaled = self.model.gradient[i] * self.model.units[i]
        squared += scaled * scaled
    return greater(DAMPING_FACTOR * damping, sqrt(squared) / radius)


cdef double increased_damping(Step self, double damping) noexcept nogil:
    cdef Py_ssize_t i, n = self.model.n
    cdef double largest = 0.0
    for i in range(n):
        largest = greater(largest, dot(n, self.model.triangle + i * n, self.model.triangle + i * n))
    return greater(DAMPING_FACTOR * damping, FIRST_DAMPING * largest)


cdef double newton_correction(Step self, double radius) noexcept nogil:
    """The change of the damping by Newton's method, with the active constraints held."""
    cdef Py_ssize_t k, n = self.model.n
    cdef const double *scaled = self.model.in_units(self.model.in_units(self.planned))
    cdef const double *axes = self.program.basis if self.program.count else self.axes
    cdef double part, rate = 0.0
    for k in range(self.program.count, n):
        part = dot(n, axes + k * n, scaled)
        rate += part * part
    return self.length * self.length / rate * (self.length / radius - 1.0)


cdef void update_penalties(Step self) noexcept nogil:
    """Keep each penalty above its multiplier, and so high that no violation is free."""
    cdef Py_ssize_t j
    cdef double size, needed
    cdef double change = weighted_size(self.model.n, self.model.gradient, self.model.units)
    for j in range(self.model.m):
        self.multipliers[j] = self.program.multipliers[j]
        size = self.sizes[j] + fabs(self.model.centre.values[self.model.count + j])
        needed = greater(PENALTY_FACTOR * self.multipliers[j], change / size if size > 0.0 else 0.0)
        self.penalty[j] = greater(needed, sqrt(needed) * sqrt(self.penalty[j]))


cdef double reduction(Step self, const double *gradient, const double *values) noexcept nogil:
    """The merit's reduction over the program's step, by a linear model through `values`."""
    cdef Py_ssize_t i, j, n = self.model.n
    cdef const double *step = self.program.step
    cdef const double *scaled = self.model.in_units(step)
    cdef double change, over, squared = 0.0
    for i in range(n):
        change = dot(n, self.model.triangle + i * n, scaled)
        squared += change * change
    cdef double total = -2.0 * dot(n, gradient, step) - squared
    for j in range(self.model.m):
        over = values[self.model.count + j]
        change = dot(n, self.planes + j * n, step)
        total += self.penalty[j] * (greater(0.0, over) - greater(0.0, over + change))
    return total


@cython.final
cdef class Step:
    def __cinit__(self, LinearModel model not None):
        cdef Py_ssize_t n = model.n, m = model.m
        self.model = model
        self.program = QuadraticProgram(model.scaling)
        self.second_order = SecondOrder(model.arena, n)
        self.axes, self.square = model.arena.doubles(n * n), model.arena.doubles(n * n)
        self.spare, self.planned = model.arena.doubles(n), model.arena.doubles(n)
        self.program.jacobian = self.planes = model.arena.doubles(m * n)
        self.sizes, self.room = model.arena.doubles(m), model.arena.doubles(m)
        self.penalty, self.multipliers = model.arena.doubles(m), model.arena.doubles(m)

    cdef void reset(self) noexcept nogil:
        fill(self.model.n * self.model.n, self.second_order.rows, 0.0)
        fill(self.model.m, self.penalty, 0.0)
        fill(self.model.m, self.multipliers, 0.0)
        self.is_augmented = False

    cdef bint find_axes(self, double damping) noexcept nogil:
        """Set `axes` to directions that are conjugate, with curvature 1, in J'J plus the damping.

        The result is True if there is no damping and J has full rank.
        """
        cdef Py_ssize_t i, k, n = self.model.n
        cdef bint has_rank = True
        cdef double squared, extra
        cdef double *rows = self.square
        cdef double *axis
        if damping == 0.0 and self.model.has_axes:
            memcpy(self.axes, self.model.axes, n * n * sizeof(double))
            return True
        if sxo_cholesky(n, self.model.gram, damping, self.model.units, rows, self.axes):
            return False
        memcpy(rows, self.model.triangle, n * n * sizeof(double))
        for i in range(n):
            if interrupted(n * n):
                return False
            squared = 0.0
            for k in range(i + 1):
                squared += self.model.triangle[k * n + i] * self.model.triangle[k * n + i]
            extra = greater(sqrt(damping), LEAST_PIVOT * sqrt(squared))
            if damping == 0.0 and rows[i * n + i] > extra:
                continue
            has_rank = has_rank and self.model.units[i] == 0.0
            fill(n, self.spare, 0.0)
            self.spare[i] = extra if extra != 0.0 else 1.0  # any will do where there is no effect
            absorb(n, rows, self.spare, i)
        fill(n * n, self.axes, 0.0)
        for k in range(n):  # the columns of the triangle's inverse
            if interrupted(k * k):
                return False
            axis = self.axes + k * n
            axis[k] = 1.0 / rows[k * n + k]
            for i in range(k - 1, -1, -1):
                axis[i] = -dot(k - i, rows + i * n + i + 1, axis + i + 1) / rows[i * n + i]
            for i in range(n):
                axis[i] *= self.model.units[i]
        return has_rank

    cdef double solve(self, double radius) noexcept nogil:
        """Plan a step, and give its predicted reduction of the merit; NaN if there is no step."""
        cdef double predicted, newton, between, damping = 0.0, low = 0.0, high = INFINITY
        cdef int attempt
        cdef bint is_late
        linearise(self, radius)
        for attempt in range(TRIES):
            if interrupted(self.model.n * self.model.n):
                break
            is_late = attempt >= TRIES // 2
            if not solve_damped(self, damping):
                low, damping = damping, increased_damping(self, damping)
            elif self.length > OVERSHOOT * radius:
                newton = damping + newton_correction(self, radius)
                low, damping = damping, lesser(sufficient_damping(self, damping, radius), newton)
            elif (self.length < UNDERSHOOT * radius and damping > NARROW_BRACKET * low
                  and not is_late):
                high = damping
            else:
                prefer_more_damping(self, damping)
                update_penalties(self)
                predicted = reduction(self, self.model.gradient, self.model.centre.values)
                self.second_order_term = self.second_order.along(self.planned)
                return predicted - self.second_order_term if self.is_augmented else predicted
            if not low < damping < high:
                between = greater(sqrt(low) * sqrt(high), high / DAMPING_FACTOR)
                damping = high if is_late or high <= NARROW_BRACKET * low else between
            if not damping < INFINITY:
                break
        return NAN

    cdef bint is_constrained(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.model.m):
            if self.multipliers[j] != 0.0:
                return True
        return False

    cdef double merit(self, double value, const double *values) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.model.m):
            value += self.penalty[j] * greater(0.0, values[self.model.count + j])
        return value

    cdef double correct(self, const Evaluated *point) noexcept nogil:
        """Solve again with the model shifted through a trial point; gives the predicted merit.

        This is the geodesic acceleration of Transtrum and Sethna (2012), from a point that is
        already evaluated, and for the sides the second-order correction of Fletcher (1982).
        """
        cdef Py_ssize_t j, count = self.model.count
        cdef double *shifted = self.model.linear_error(point)
        for j in range(self.model.m):
            self.program.room[j] = self.room[j] - shifted[count + j]
        add_scaled(self.model.size, shifted, 1.0, self.model.centre.values)
        self.model.gradient_of(shifted, self.spare)
        if not self.program.solve(self.axes, self.spare):
            return NAN
        return self.merit(self.model.inner(shifted, shifted), shifted) - reduction(
            self, self.spare, shifted)

    cdef void lagrangian_gradient(self, const double *values, double *out) noexcept nogil:
        """J'r + A'multipliers, with the present J and A, and the residuals r in `values`."""
        cdef Py_ssize_t i
        self.model.gradient_of(values, out)
        for i in range(self.model.n):
            out[i] += dot(self.model.m, self.multipliers, self.model.column(i) + self.model.count)
