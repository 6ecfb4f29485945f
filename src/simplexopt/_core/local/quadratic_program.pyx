"""The model step under linear constraints, by the dual method of Goldfarb and Idnani (1983)."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from ..base.algebra cimport add_scaled, dot, fill, rotate
from ..base.interrupt cimport interrupted, interrupted_at

cdef double PARALLEL = 1e-16   # the squared sine below which a normal adds no new direction
cdef double OVERSHOOT = 1e-12  # share of a row's terms that rounding may account for

cdef enum:
    PASSES = 4  # over all rows, at most: rounding could make it cycle


cdef inline double bound_room(QuadraticProgram self, Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t i = (row - self.scaling.m) >> 1
    if (row - self.scaling.m) & 1:
        return self.scaling.upper[i] - self.x[i]
    return self.x[i] - self.scaling.lower[i]


cdef inline double apply_row(QuadraticProgram self, Py_ssize_t row, const double *v) noexcept nogil:
    cdef Py_ssize_t n = self.scaling.n, m = self.scaling.m
    if row < m:
        return dot(n, self.jacobian + row * n, v)
    return v[(row - m) >> 1] if (row - m) & 1 else -v[(row - m) >> 1]


cdef inline double overshoot(QuadraticProgram self, Py_ssize_t row) noexcept nogil:
    cdef double room = self.room[row] if row < self.scaling.m else bound_room(self, row)
    return apply_row(self, row, self.step) - room


cdef Py_ssize_t most_violated(QuadraticProgram self) noexcept nogil:
    """Measured in units of the variables. Gives -1 if there is none."""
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


cdef void activate(QuadraticProgram self, Py_ssize_t row, double dual) noexcept nogil:
    """Turn the free part of the basis until `normal` needs only one more of its rows."""
    cdef Py_ssize_t k, n = self.scaling.n, count = self.count
    cdef double *normal = self.normal
    cdef double length
    for k in range(n - 1, count, -1):
        if interrupted_at(k, n):
            return
        length = sqrt(normal[k - 1] * normal[k - 1] + normal[k] * normal[k])
        if normal[k] != 0.0 and length > 0.0:
            rotate(n, self.basis + (k - 1) * n, self.basis + k * n, 1,
                   normal[k - 1] / length, normal[k] / length)
            normal[k - 1] = length
    memcpy(self.triangle + count * n, normal, (count + 1) * sizeof(double))
    self.active[count], self.duals[count] = row, dual
    self.closed[row] = True
    self.count += 1


cdef void release(QuadraticProgram self, Py_ssize_t position) noexcept nogil:
    cdef Py_ssize_t k, n = self.scaling.n
    cdef double *pivot
    cdef double length, cosine, sine
    self.closed[self.active[position]] = False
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
        rotate(n, self.basis + k * n, self.basis + (k + 1) * n, 1, cosine, sine)


cdef bint enforce(QuadraticProgram self, Py_ssize_t row) noexcept nogil:
    """Move until `row` holds, releasing the rows that stop pushing. False on a conflict."""
    cdef Py_ssize_t j, k, leaving, n = self.scaling.n
    cdef double *normal = self.normal
    cdef double *shift = self.shift
    cdef double free, full, t, over, dual = 0.0
    while True:
        for k in range(n):
            if interrupted_at(k, n):
                return False
            normal[k] = apply_row(self, row, self.basis + k * n)
        free = dot(n - self.count, normal + self.count, normal + self.count)
        over = overshoot(self, row)
        full = over / free if free > PARALLEL * dot(n, normal, normal) else INFINITY
        if full == INFINITY and dual == 0.0 and row < self.scaling.m and over <= self.slack[row]:
            self.closed[row] = True
            return True
        t, leaving = full, -1
        for k in range(self.count - 1, -1, -1):
            if interrupted_at(k, n):
                return False
            shift[k] = normal[k]
            for j in range(k + 1, self.count):
                shift[k] -= self.triangle[j * n + k] * shift[j]
            shift[k] /= self.triangle[k * n + k]
            if shift[k] > 0.0 and self.duals[k] / shift[k] < t:
                t, leaving = self.duals[k] / shift[k], k
        if not t < INFINITY or interrupted(n * n):
            return False
        if full < INFINITY:
            for k in range(self.count, n):
                if interrupted_at(k, n):
                    return False
                add_scaled(n, self.step, -t * normal[k], self.basis + k * n)
        add_scaled(self.count, self.duals, -t, shift)
        dual += t
        if leaving < 0:
            activate(self, row, dual)
            return True
        release(self, leaving)


cdef inline void copy_basis(QuadraticProgram self, const double *axes) noexcept nogil:
    cdef Py_ssize_t k, n = self.scaling.n
    for k in range(n):
        if interrupted_at(k, n):
            return
        memcpy(self.basis + k * n, axes + k * n, n * sizeof(double))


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
        self.basis = scaling.arena.doubles(n * n)
        self.triangle = scaling.arena.doubles(n * n)
        self.active = <Py_ssize_t *> scaling.arena.take(n, sizeof(Py_ssize_t))
        self.closed = <char *> scaling.arena.take(m + 2 * n, 1)

    cdef bint solve(self, const double *axes, const double *gradient) noexcept nogil:
        cdef Py_ssize_t k, row, n = self.scaling.n, m = self.scaling.m
        fill(n, self.step, 0.0)
        memset(self.closed, 0, m + 2 * n)
        self.count = 0
        if gradient != NULL:
            fill(m, self.multipliers, 0.0)
            for k in range(n):
                if interrupted_at(k, n):
                    return False
                add_scaled(n, self.step, -dot(n, axes + k * n, gradient), axes + k * n)
        for k in range(PASSES * (m + 2 * n)):
            row = most_violated(self)
            if row < 0:
                break
            if k == 0:
                copy_basis(self, axes)
            if interrupted(n * (n + m)) or not enforce(self, row):
                return False
        for k in range(self.count):
            row = self.active[k]
            if row >= m:  # exactly, whatever rounding has built up
                self.step[(row - m) >> 1] = bound_room(self, row) * (1.0 if (row - m) & 1 else -1.0)
            elif gradient != NULL:
                self.multipliers[row] = self.duals[k]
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
