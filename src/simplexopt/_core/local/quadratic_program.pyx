"""The step of a quadratic model under linear constraints and bounds.

    minimise g' d + d' B d / 2  subject to  J d <= room  and  lower <= x + d <= upper.

It uses the dual active-set method of Goldfarb and Idnani (1983). That starts from the unconstrained
minimum. It then enforces the most violated row, releases any row whose multiplier would turn
negative, and repeats. So it needs no feasible start, and it notices when rows conflict.

B is given by conjugate directions of unit curvature. They are rotated so that the first few span
the normals of the active rows, and the others are the directions that remain free.
"""

cimport cython
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from ..base.algebra cimport add_scaled, dot, fill, rotate
from ..base.interrupt cimport interrupted, interrupted_at

cdef enum:
    # Rows may be enforced this many times each, on average. The limit stops cycles from rounding.
    PASSES = 4
    # The bounds that may become active or free in one warm start, and more for each BFGS update
    # that would be lost. Beyond that the work nears O(n^3), so only the diagonal of B is kept.
    MOST_CHANGES = 64
    CHANGES_PER_UPDATE = 8

# A row whose normal has a smaller squared sine to the active normals adds no new direction.
cdef double PARALLEL = 1e-16
# A row that is violated by less than this share of its terms is met, within rounding.
cdef double OVERSHOOT = 1e-12


cdef inline double bound_room(QuadraticProgram self, Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t i = (row - self.scaling.m) >> 1
    if (row - self.scaling.m) & 1:
        return self.scaling.upper[i] - self.x[i]
    return self.x[i] - self.scaling.lower[i]


cdef inline double apply_row(QuadraticProgram self, Py_ssize_t row, const double *v) noexcept nogil:
    """The product of a row's normal with a vector."""
    cdef Py_ssize_t n = self.scaling.n, m = self.scaling.m
    if row < m:
        return dot(n, self.jacobian + row * n, v)
    return v[(row - m) >> 1] if (row - m) & 1 else -v[(row - m) >> 1]


cdef inline double overshoot(QuadraticProgram self, Py_ssize_t row) noexcept nogil:
    cdef double room = self.room[row] if row < self.scaling.m else bound_room(self, row)
    return apply_row(self, row, self.step) - room


cdef inline bint stays_inside(QuadraticProgram self) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(self.scaling.n):
        if not (self.scaling.lower[i] - self.x[i] <= self.step[i]
                <= self.scaling.upper[i] - self.x[i]):
            return False
    return True


cdef Py_ssize_t most_violated(QuadraticProgram self) noexcept nogil:
    """The row that the step violates most, in units of the variables, if there is one."""
    cdef Py_ssize_t i, row, chosen = -1, n = self.scaling.n, m = self.scaling.m
    cdef double over, size, terms, worst = 0.0
    for row in range(m + 2 * n):
        if self.closed[row]:
            continue
        over = overshoot(self, row)
        if not over > 0.0:
            continue
        if row < m:
            size = terms = 0.0
            for i in range(n):
                size += fabs(self.jacobian[row * n + i]) * self.scaling.scale[i]
                terms += fabs(self.jacobian[row * n + i] * self.step[i])
            if over <= OVERSHOOT * terms:
                continue
            over = over / size if size > 0.0 else INFINITY
        else:
            over /= self.scaling.scale[(row - m) >> 1]
        if over > worst:
            chosen, worst = row, over
    return chosen


cdef inline void turn(QuadraticProgram self, Py_ssize_t j, Py_ssize_t k, double cosine,
                      double sine, Py_ssize_t row) noexcept nogil:
    """Rotate two rows of the basis, so that `row` no longer needs the second."""
    cdef Py_ssize_t n = self.scaling.n, m = self.scaling.m
    rotate(n, self.basis + j * n, self.basis + k * n, 1, cosine, sine)
    if self.roots != NULL:
        rotate(n, self.roots + j * n, self.roots + k * n, 1, cosine, sine)
    if row >= m:  # an exact zero, so that the next warm start finds nothing to rotate
        self.basis[k * n + ((row - m) >> 1)] = 0.0


cdef inline bint read_normal(QuadraticProgram self, Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t k, n = self.scaling.n
    for k in range(n):
        if interrupted_at(k, n):
            return False
        self.normal[k] = apply_row(self, row, self.basis + k * n)
    return True


cdef bint substitute(QuadraticProgram self, double *weights) noexcept nogil:
    """Write a vector, given in the basis, as a sum of the active normals."""
    cdef Py_ssize_t k, n = self.scaling.n
    for k in range(self.count - 1, -1, -1):
        if interrupted_at(k, n):
            return False
        weights[k] /= self.triangle[k * n + k]
        if weights[k] != 0.0:
            add_scaled(k, weights, -weights[k], self.triangle + k * n)
    return True


cdef void activate(QuadraticProgram self, Py_ssize_t row, double dual) noexcept nogil:
    """Turn the free part of the basis until `normal` needs only one more of its rows."""
    cdef Py_ssize_t k, n = self.scaling.n, count = self.count
    cdef double *normal = self.normal
    cdef double length
    for k in range(count + 1, n):
        if interrupted_at(k, n):
            return
        if normal[k] != 0.0:
            length = sqrt(normal[count] * normal[count] + normal[k] * normal[k])
            if length > 0.0:
                turn(self, count, k, normal[count] / length, normal[k] / length, row)
                normal[count] = length
    memcpy(self.triangle + count * n, normal, (count + 1) * sizeof(double))
    self.active[count], self.duals[count] = row, dual
    self.closed[row] = True
    self.count += 1


cdef void release(QuadraticProgram self, Py_ssize_t position) noexcept nogil:
    """Make an active row free, and restore the triangular form of the others."""
    cdef Py_ssize_t k, n = self.scaling.n
    cdef double *pivot
    cdef double length, cosine, sine
    self.closed[self.active[position]] = False
    self.changes_left -= self.active[position] >= self.scaling.m
    self.count -= 1
    for k in range(position, self.count):
        self.active[k], self.duals[k] = self.active[k + 1], self.duals[k + 1]
        memcpy(self.triangle + k * n, self.triangle + (k + 1) * n, (k + 2) * sizeof(double))
    for k in range(position, self.count):
        if interrupted_at(k, n):
            return
        pivot = self.triangle + k * n + k
        length = sqrt(pivot[0] * pivot[0] + pivot[1] * pivot[1])
        cosine, sine = pivot[0] / length, pivot[1] / length
        rotate(self.count - k, pivot, pivot + 1, n, cosine, sine)
        turn(self, k, k + 1, cosine, sine, self.active[k])


cdef bint enforce(QuadraticProgram self, Py_ssize_t row) noexcept nogil:
    """Move until `row` holds, and release rows on the way. Returns False on a conflict."""
    cdef Py_ssize_t k, leaving, n = self.scaling.n
    cdef double *normal = self.normal
    cdef double *shift = self.shift
    cdef double free, full, t, over, dual = 0.0
    while True:
        if not read_normal(self, row):
            return False
        free = dot(n - self.count, normal + self.count, normal + self.count)
        over = overshoot(self, row)
        full = over / free if free > PARALLEL * dot(n, normal, normal) else INFINITY
        if full == INFINITY and dual == 0.0 and row < self.scaling.m and over <= self.slack[row]:
            self.closed[row] = True
            return True
        t, leaving = full, -1
        memcpy(shift, normal, self.count * sizeof(double))
        if not substitute(self, shift):
            return False
        for k in range(self.count - 1, -1, -1):
            if shift[k] > 0.0 and self.duals[k] / shift[k] < t:
                t, leaving = self.duals[k] / shift[k], k
        if not t < INFINITY or interrupted(n * n):
            return False
        if full < INFINITY:
            for k in range(self.count, n):
                if interrupted_at(k, n):
                    return False
                if normal[k] != 0.0:
                    add_scaled(n, self.step, -t * normal[k], self.basis + k * n)
        add_scaled(self.count, self.duals, -t, shift)
        dual += t
        if leaving < 0:
            activate(self, row, dual)
            self.changes_left -= row >= self.scaling.m
            return True
        release(self, leaving)


cdef inline void copy_basis(QuadraticProgram self, const double *axes) noexcept nogil:
    cdef Py_ssize_t k, n = self.scaling.n
    for k in range(n):
        if interrupted_at(k, n):
            return
        memcpy(self.basis + k * n, axes + k * n, n * sizeof(double))


cdef bint hold_active(QuadraticProgram self, const double *gradient) noexcept nogil:
    """Go to the minimum on the active bounds, and release those with a negative multiplier.

    Returns False if too many bounds have changed.
    """
    cdef Py_ssize_t k, count = -1, n = self.scaling.n
    cdef double *weights = self.shift  # of the basis, in the step
    while count != self.count:
        count = self.count
        for k in range(count):
            if interrupted_at(k, n):
                return False
            weights[k] = bound_room(self, self.active[k]) - dot(k, self.triangle + k * n, weights)
            weights[k] /= self.triangle[k * n + k]
            self.duals[k] = -(dot(n, self.basis + k * n, gradient) + weights[k])
        if not substitute(self, self.duals):
            return False
        for k in range(count - 1, -1, -1):
            if interrupted(n) or self.changes_left < 0:
                return False
            if not self.duals[k] >= 0.0:
                release(self, k)
    for k in range(n):
        if interrupted_at(k, n):
            return False
        add_scaled(n, self.step, weights[k] if k < count else -dot(n, self.basis + k * n, gradient),
                   self.basis + k * n)
    return True


cdef void clear(QuadraticProgram self, double *basis, double *roots) noexcept nogil:
    memset(self.closed, 0, self.scaling.m + 2 * self.scaling.n)
    self.count, self.basis, self.roots, self.changes_left = 0, basis, roots, PY_SSIZE_T_MAX


cdef bint enforce_all(QuadraticProgram self, const double *axes, bint has_duals) noexcept nogil:
    """`axes` become the basis if a row needs one, unless they are NULL."""
    cdef Py_ssize_t k, row, n = self.scaling.n, m = self.scaling.m
    if has_duals:
        fill(m, self.multipliers, 0.0)
    for k in range(PASSES * (m + 2 * n)):
        row = most_violated(self)
        if row < 0:
            break
        if k == 0 and axes != NULL:
            copy_basis(self, axes)
        if interrupted(n * (n + m)) or self.changes_left < 0 or not enforce(self, row):
            return False
    for k in range(self.count):
        row = self.active[k]
        if row >= m:  # land on the bound exactly, whatever rounding has built up
            self.step[(row - m) >> 1] = bound_room(self, row) * (1.0 if (row - m) & 1 else -1.0)
        elif has_duals:
            self.multipliers[row] = self.duals[k]
    return True


@cython.final
cdef class QuadraticProgram:
    def __cinit__(self, Scaling scaling not None):
        cdef Py_ssize_t n = scaling.n, m = scaling.m
        self.scaling = scaling
        self.room = scaling.arena.doubles(m)
        self.slack = scaling.arena.doubles(m)
        self.multipliers = scaling.arena.doubles(m)
        self.step = scaling.arena.doubles(n)
        self.duals = scaling.arena.doubles(n)
        self.normal = scaling.arena.doubles(n)
        self.shift = scaling.arena.doubles(n)
        self.own_basis = scaling.arena.doubles(n * n)
        self.triangle = scaling.arena.doubles(n * n)
        self.active = <Py_ssize_t *> scaling.arena.take(n, sizeof(Py_ssize_t))
        self.closed = <char *> scaling.arena.take(m + 2 * n, 1)

    cdef bint solve(self, const double *axes, const double *gradient) noexcept nogil:
        cdef Py_ssize_t k, n = self.scaling.n
        clear(self, self.own_basis, NULL)
        fill(n, self.step, 0.0)
        for k in range(n if gradient != NULL else 0):
            if interrupted_at(k, n):
                return False
            add_scaled(n, self.step, -dot(n, axes + k * n, gradient), axes + k * n)
        if self.scaling.m == 0 and stays_inside(self):
            return True
        return enforce_all(self, axes, gradient != NULL)

    cdef bint solve_cold(self, Bfgs hessian, const double *gradient) noexcept nogil:
        cdef Py_ssize_t n = self.scaling.n
        hessian.newton_step(gradient, self.step)
        self.count = 0
        if self.scaling.m == 0 and stays_inside(self):
            return True
        clear(self, self.own_basis, NULL)
        return not interrupted(n * n) and enforce_all(self, hessian.axes, True)

    cdef bint solve_warm(self, Bfgs hessian, const double *gradient) noexcept nogil:
        cdef Py_ssize_t k, n = self.scaling.n
        clear(self, hessian.axes, hessian.roots)
        fill(n, self.step, 0.0)
        if hessian.updates:
            self.changes_left = MOST_CHANGES + CHANGES_PER_UPDATE * hessian.updates
        for k in range(hessian.n_bounds):
            if interrupted(n) or not read_normal(self, hessian.bounds[k]):
                return False
            if (dot(n - self.count, self.normal + self.count, self.normal + self.count)
                    > PARALLEL * dot(n, self.normal, self.normal)):
                activate(self, hessian.bounds[k], 0.0)
        if not (hold_active(self, gradient) and enforce_all(self, NULL, True)):
            if self.changes_left >= 0:
                return False
            hessian.keep_diagonal()
            return self.solve_warm(hessian, gradient)
        hessian.n_bounds = 0
        for k in range(self.count):
            if self.active[k] >= self.scaling.m:
                hessian.bounds[hessian.n_bounds] = self.active[k]
                hessian.n_bounds += 1
        return True

    cdef void correct(self, const double *miss, double *point) noexcept nogil:
        cdef Py_ssize_t k, n = self.scaling.n
        cdef double wanted
        for k in range(self.count):
            if interrupted_at(k, n):
                return
            wanted = -miss[self.active[k]] if self.active[k] < self.scaling.m else 0.0
            self.shift[k] = ((wanted - dot(k, self.triangle + k * n, self.shift))
                             / self.triangle[k * n + k])
            add_scaled(n, point, self.shift[k], self.basis + k * n)
