"""Tests whether the model's centre is a minimum, from the gradient and the Hessian measured there.

Half the Hessian of ||r||^2 is H = J'J + S, where S is the sum of each residual times its own
Hessian. The test probes along axes d_k that are conjugate in J'J, so that d_j'J'J d_k is 1 if j = k
and 0 otherwise. On those axes differences are accurate however ill-conditioned J is. Let
e(p) = r(x + p) - r(x) - J p be the error of the linear model, and a_k = h_k d_k a probe. Then

    r'(e(a_k) - e(-a_k)) / 2               corrects the gradient along a_k,
    r'(e(a_k) + e(-a_k))                   is a_k'S a_k,
    r'(e(a_j + a_k) - e(a_j) - e(a_k))     is a_j'S a_k.

All pairs would take n^2 / 2 probes. So two random combinations of the axes first show whether the
cross terms matter, and for many variables conjugate gradients (Hestenes and Stiefel 1952) test H
without forming it. The centre is a minimum if H is positive definite and Newton's step is
negligible. A variable on a bound is held there, and one probe shows that the value rises inward.

If J is singular, the test can be applied to ||r||^2 + damping ||p||^2 instead, with p in units.
The damping is so small that, by the quadratic model, no step of one unit changes six digits.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from ..base.algebra cimport add_scaled, dot, fill
from ..base.search cimport add_row, is_same_point
from ..base.vector cimport clip, greater, lesser
from .columns cimport sxo_difference
from .differences cimport move
from .model cimport SIGNIFICANCE, SIX_DIGITS
from .second_order cimport add_curvature

cdef enum:
    # Of the axes; one alone misses a cross term of size 1 about once in twenty times.
    COMBINATIONS = 2
    FEW = 3  # up to this many free variables, all pairs cost little more than the combinations
    SEVERAL = 16  # beyond this many, conjugate gradients cost less than all pairs
    MANY = 100  # beyond this many, all pairs cost more than `Local` does
    PRODUCTS = 10  # the most products with H in conjugate gradients; five are usual

# A probe changes the residuals or the variables by this share, unless errors call for more.
cdef double PROBE_SIZE = 1e-3
# A probe's effect is this many times the errors, for a curvature good to 1%.
cdef double CLEARANCE = 100.0
# J is singular if a direction has no clear effect within this many units.
cdef double FURTHEST = 0.03
cdef double MISMATCH = 0.1  # J is inaccurate if it misses a probe's effect by this share
# A miss of this share of the terms of J p is no error of a smooth function.
cdef double KINK_MISMATCH = 0.01
# A variable below this share of its first scale may be converging to zero.
cdef double NEARLY_ZERO = 1e-5

# Cross terms below this share of the least curvature can hide no saddle.
cdef double CROSS_TERM = 0.05

# Below this share of H's diagonal, Newton's step needs the cross terms.
cdef double LEAST_CURVATURE = 0.1
# Conjugate gradients stop here; it is about the chance of missing a saddle.
cdef double REMAINDER = 0.05

# After a Newton step that gains this many times ftol, less than ftol is left.
FINAL_GAIN = 100.0
# The same for its length over the root of xtol, since the step squares it.
cdef double FINAL_LENGTH = 10.0


cdef inline double *axis_of(Check self, Py_ssize_t k) noexcept nogil:
    return self.step.axes + k * self.model.n


cdef bint rounding_leaves_six_digits(Check self) noexcept nogil:
    """Whether the residuals' rounding leaves six digits of the position along every axis."""
    cdef Py_ssize_t k
    for k in range(self.model.n):
        if not self.model.rounding * self.model.scaled_norm(axis_of(self, k)) <= SIX_DIGITS:
            return False
    return True


cdef bint all_have_effect(Check self, double damping) noexcept nogil:
    """Whether each free variable has more curvature than the damping, unlike on a plateau."""
    cdef Py_ssize_t i
    cdef double effect
    for i in range(self.model.n):
        effect = self.model.norm(self.model.column(i)) * self.model.units[i]
        if not (self.held[i] or effect > sqrt(damping)):
            return False
    return True


cdef Verdict choose_probes(Check self, double damping) noexcept nogil:
    """Choose the axes and the sizes of the probes, or give a verdict that needs none."""
    cdef Py_ssize_t j, k, n = self.model.n
    cdef Verdict verdict
    if self.model.centre.violation != 0.0:
        return INCONCLUSIVE
    if self.model.centre.value == 0.0:  # a minimum, unless the squares have underflowed
        for j in range(self.model.count):
            if self.model.centre.values[j] != 0.0:
                return INCONCLUSIVE
        return MINIMUM
    for k in range(n):
        self.held[k] = self.model.is_on_bound(k)
    self.model.factorise(self.held)
    cdef bint has_rank = self.step.find_axes(damping)
    if not self.model.is_noisy() and self.model.is_at_root():
        # The rounding of huge terms explains any residuals, but then x is undetermined.
        if self.model.count <= n or (has_rank and rounding_leaves_six_digits(self)):
            return MINIMUM
    if self.step.is_constrained():
        return INCONCLUSIVE
    if not has_rank and damping == 0.0:
        return SINGULAR
    fill(n, self.sizes, 0.0)
    for k in range(n):
        verdict = UNDECIDED if self.held[k] else choose_size(self, k)
        if verdict != UNDECIDED:
            return verdict
    return UNDECIDED


cdef bint try_root_at_zero(Check self) noexcept nogil:
    """Set the tiny variables to zero, and move there if the residuals vanish.

    Each step only halves the distance to a singular root. At zero that never ends, since
    there is no last digit to reach.
    """
    cdef Py_ssize_t i
    cdef double v
    if self.verdict not in (INACCURATE, KINK, SINGULAR):
        return False
    for i in range(self.model.n):
        v = self.model.centre.x[i]
        v = 0.0 if fabs(v) <= NEARLY_ZERO * self.model.scaling.first_scale[i] else v
        self.model.point[i] = clip(v, self.model.scaling.lower[i], self.model.scaling.upper[i])
    self.probes = ZEROS
    return not is_same_point(self.model.n, self.model.point, self.model.centre.x)


cdef Verdict choose_size(Check self, Py_ssize_t k) noexcept nogil:
    """Choose h_k, or give a verdict if no probe along axis k can be clear of the errors.

    In noise a probe may be a whole unit long. If the residuals curve over it, it shows that.
    """
    cdef Py_ssize_t i
    cdef const double *axis = axis_of(self, k)
    cdef const double *x = self.model.centre.x
    cdef double room, length = self.model.scaled_norm(axis)
    cdef double least = greater(sqrt(CLEARANCE * self.model.value_error),
                                CLEARANCE * greater(self.model.rounding, self.model.noise))
    if not least * length <= (1.0 if self.model.is_noisy() else FURTHEST):
        return SINGULAR
    cdef double size = lesser(PROBE_SIZE * sqrt(self.model.centre.value), PROBE_SIZE / length)
    size = greater(size, least)
    for i in range(self.model.n):
        if axis[i] != 0.0:  # a combination of n probes must stay in the box too
            room = lesser(x[i] - self.model.scaling.lower[i], self.model.scaling.upper[i] - x[i])
            size = lesser(size, room / (self.model.n * fabs(axis[i])))
    self.sizes[k] = size
    return UNDECIDED if least <= size < INFINITY and size * size > 0.0 else INCONCLUSIVE


cdef Py_ssize_t next_slot(Check self, Py_ssize_t slot) noexcept nogil:
    """The first slot after `slot` that has a point, or -1. Pairs go by j, and then by k."""
    cdef Py_ssize_t j, k, n = self.model.n
    if self.probes == AXES:
        slot += 1
        if slot < 2 * n and slot % 2 == 1 and self.held[slot // 2]:
            slot += 1
        return slot if slot < 2 * n + self.n_combinations else -1
    if self.probes == PRODUCT:
        slot += 1
        while 0 < slot <= n and self.held[slot - 1]:
            slot += 1
        return slot if slot <= n else -1
    for j in range(slot % n, n):
        for k in range(slot // n + 1 if j == slot % n else j + 1, n):
            if not (self.held[j] or self.held[k]):
                return k * n + j
    return -1


cdef const double *weights_of(Check self, Py_ssize_t slot) noexcept nogil:
    cdef Py_ssize_t k, n = self.model.n
    if self.probes == AXES and slot >= 2 * n:
        return self.combinations + (slot - 2 * n) * n
    fill(n, self.weights, 0.0)
    if self.probes == AXES:
        self.weights[slot // 2] = -1.0 if slot % 2 else 1.0
    elif self.probes == PRODUCT:
        for k in range(n):
            if not self.held[k]:
                self.weights[k] = self.factor * (self.direction[k] / self.roots[k])
        if slot > 0:
            self.weights[slot - 1] += 1.0
    else:
        self.weights[slot // n] = self.weights[slot % n] = 1.0
    return self.weights


cdef void lay_out(Check self, double *out, Py_ssize_t slot) noexcept nogil:
    cdef Py_ssize_t i, k = slot // 2, n = self.model.n
    cdef const double *x = self.model.centre.x
    cdef double step
    if self.probes == AXES and k < n and self.held[k]:
        step = self.model.spacing[k] * self.model.unit_at(x, k)
        move(self.model, out, x, k, step if x[k] == self.model.scaling.lower[k] else -step)
        return
    cdef const double *weights = weights_of(self, slot)
    fill(n, out, 0.0)
    for k in range(n):
        if weights[k] != 0.0:
            add_scaled(n, out, weights[k] * self.sizes[k], axis_of(self, k))
    for i in range(n):
        out[i] = clip(x[i] + out[i], self.model.scaling.lower[i], self.model.scaling.upper[i])


cdef void take_bound(Check self) noexcept nogil:
    """Require the value to rise off a bound, by more than the free variables could undo."""
    cdef double *change = self.model.error
    cdef double undone = (sqrt(FINAL_GAIN * self.model.scaling.ftol * self.model.centre.value)
                          * self.model.change(&self.model.latest, 1.0, change))
    cdef double rise = self.model.inner(change, self.model.centre.values)
    if not rise > greater(SIGNIFICANCE * self.model.value_error, undone):
        self.verdict = INCONCLUSIVE


cdef double size_of_terms(Check self, Py_ssize_t k) noexcept nogil:
    """The sum of the norms of the terms of J d_k. It is large where those terms cancel."""
    cdef Py_ssize_t i
    cdef double total = 0.0
    for i in range(self.model.n):
        total += fabs(axis_of(self, k)[i]) * self.model.norm(self.model.column(i))
    return total


cdef void take_axis(Check self, Py_ssize_t k) noexcept nogil:
    """Measure the slope and the curvature along axis k, at the second of its two probes."""
    cdef double *first = self.model.work
    cdef double *second = self.model.error
    cdef double miss, size = self.sizes[k]
    cdef double a = self.at_first, b = self.model.residual_error(&self.model.latest, second)
    sxo_difference(self.model.wide, self.model.count, first, second, 1.0, first, &miss)
    miss = sqrt(miss)
    if not miss <= 2.0 * MISMATCH * size and self.verdict in (UNDECIDED, INACCURATE):
        self.verdict = KINK if miss > KINK_MISMATCH * size * size_of_terms(self, k) else INACCURATE
    self.odd[k], self.even[k] = 0.5 * (a - b), 0.5 * (a + b)
    self.slopes[k] += self.odd[k] / size
    self.lower[k * self.model.n + k] = 2.0 * self.even[k] / (size * size)


cdef double cross_terms(Check self) noexcept nogil:
    """The part of r'e at a combination of probes that the single probes do not explain."""
    cdef Py_ssize_t k
    cdef const double *weights = weights_of(self, self.slot)
    cdef double total = self.model.residual_error(&self.model.latest, self.model.error)
    for k in range(self.model.n):
        total -= weights[k] * (self.odd[k] + weights[k] * self.even[k])
    return total


cdef inline double diagonal(Check self, Py_ssize_t k) noexcept nogil:
    """The curvature a_k'H a_k along the probe of axis k."""
    return self.sizes[k] * self.sizes[k] + 2.0 * self.even[k]


cdef double random_weight(Check self) noexcept nogil:
    """A weight between 0.5 and 1 in size, and of either sign."""
    cdef double weight = self.random.signed_unit()
    return 0.5 * weight + (0.5 if weight >= 0.0 else -0.5)


cdef bint begin_conjugate_gradients(Check self) noexcept nogil:
    """Test H by conjugate gradients on H z = b, for a random b, with H's diagonal scaled to 1.

    While every curvature that they meet is positive, the remainder b - H z keeps at least the
    part of b along any eigenvector whose eigenvalue is not. That part is about 1, so a small
    remainder rules such eigenvectors out.
    """
    cdef Py_ssize_t k
    cdef double weight
    for k in range(self.model.n):
        self.roots[k] = sqrt(diagonal(self, k))
        if not (self.held[k] or self.roots[k] > 0.0):
            return False
    for k in range(self.model.n):
        weight = random_weight(self)
        self.remainder[k] = self.direction[k] = 0.0 if self.held[k] else weight
    self.products, self.least_seen = 0, 1.0
    return begin_product(self)


cdef bint begin_product(Check self) noexcept nogil:
    """One point along the direction, and one beside it along each axis, give the product."""
    cdef Py_ssize_t k
    cdef double largest = 0.0
    for k in range(self.model.n):
        self.product[k] = self.direction[k]
        if not self.held[k]:
            largest = greater(largest, fabs(self.direction[k] / self.roots[k]))
    self.factor = 0.5 / largest  # so that the points stay in the box
    self.probes, self.slot, self.products = PRODUCT, 0, self.products + 1
    return True


cdef bint take_product(Check self) noexcept nogil:
    """Take a step of conjugate gradients. True if they want another product."""
    cdef Py_ssize_t k, n = self.model.n
    cdef double curvature = dot(n, self.direction, self.product)
    cdef double share = curvature / dot(n, self.direction, self.direction)
    cdef double last = dot(n, self.remainder, self.remainder)
    if not share > LEAST_CURVATURE:
        return False
    self.least_seen = lesser(self.least_seen, share)
    add_scaled(n, self.remainder, -last / curvature, self.product)
    cdef double squared = dot(n, self.remainder, self.remainder)
    if squared <= REMAINDER * REMAINDER:
        self.least_curvature, self.wants_pairs = self.least_seen, False
        return False
    for k in range(n):
        self.direction[k] = self.remainder[k] + squared / last * self.direction[k]
    return self.products < PRODUCTS and begin_product(self)


cdef void take_probe(Check self) noexcept nogil:
    cdef Py_ssize_t k, slot = self.slot, n = self.model.n
    cdef double cross
    if self.probes == PRODUCT and slot == 0:
        self.at_base = cross_terms(self)
    elif self.probes == PRODUCT:
        cross = cross_terms(self)
        self.product[slot - 1] += (cross - self.at_base) / (self.roots[slot - 1] * self.factor)
    elif self.probes == PAIRS:
        self.lower[slot] = cross_terms(self) / (self.sizes[slot % n] * self.sizes[slot // n])
    elif slot >= 2 * n:
        cross = cross_terms(self)
        for k in range(n):
            self.wants_pairs |= not (self.held[k] or fabs(cross) <= CROSS_TERM * diagonal(self, k))
    elif self.held[slot // 2]:
        take_bound(self)
    elif slot % 2:
        take_axis(self, slot // 2)
    else:
        self.at_first = self.model.residual_error(&self.model.latest, self.model.work)


cdef bint next_probe(Check self) noexcept nogil:
    self.slot = next_slot(self, self.slot)
    if self.slot < 0 and self.verdict == UNDECIDED:
        if self.probes == PRODUCT:
            take_product(self)
        elif self.probes == AXES and self.wants_pairs and self.n_free > SEVERAL:
            begin_conjugate_gradients(self)
    if self.slot < 0 and self.probes != PAIRS and self.verdict == UNDECIDED and self.wants_pairs:
        if self.n_free > MANY:
            self.verdict = INCONCLUSIVE
            return False
        self.probes = PAIRS
        self.slot = next_slot(self, 0)
    if self.slot >= 0:
        lay_out(self, self.model.point, self.slot)
        return True
    return begin_newton_step(self) if self.verdict == UNDECIDED else try_root_at_zero(self)


cdef bint begin_newton_step(Check self) noexcept nogil:
    """Take Newton's step if it gains, and judge by its length and its predicted gain."""
    cdef Py_ssize_t k, n = self.model.n
    cdef const double *row
    # A slight kink makes S huge and Newton's gain tiny, so the gain without S counts too.
    cdef double plain_gain = dot(n, self.slopes, self.slopes), gain = 0.0
    if not add_curvature(n, self.step.axes, self.lower):
        self.verdict = INCONCLUSIVE
        return False
    fill(n, self.move, 0.0)
    for k in range(n):
        row = self.lower + k * n
        self.slopes[k] = (self.slopes[k] - dot(k, row, self.slopes)) / row[k]
        gain += self.slopes[k] * self.slopes[k]
        add_scaled(n, self.move, -self.slopes[k], axis_of(self, k))
    self.gain = greater(gain / self.least_curvature, plain_gain)
    self.length = self.model.scaled_norm(self.move)
    self.model.point_after(self.move)
    if (gain > DBL_EPSILON * self.model.centre.value and self.length <= 1.0
            and not is_same_point(n, self.model.point, self.model.centre.x)):
        self.probes = NEWTON
        return True
    self.verdict = judge(self, False, self.model.centre.value)
    return try_root_at_zero(self)


cdef Verdict judge(Check self, bint has_moved, double value) noexcept nogil:
    """The verdict on Newton's step from a point with the given value.

    If errors hide the gain that is left, an exact function still needs six digits, of either
    the value or the variables.
    """
    cdef double gain = self.gain, length = self.length, xtol = self.model.scaling.xtol
    cdef bint is_short = length <= FINAL_LENGTH * sqrt(xtol)
    if is_short and gain <= (FINAL_GAIN if has_moved else 1.0) * self.model.scaling.ftol * value:
        return MINIMUM
    if has_moved and gain > self.model.value_error:
        return MOVED
    cdef bint has_digits = (is_short and gain <= SIX_DIGITS * value) or length <= SIX_DIGITS
    if gain <= SIGNIFICANCE * self.model.value_error and (has_digits or self.model.is_noisy()):
        return MINIMUM
    return INACCURATE


@cython.final
cdef class Check:
    def __cinit__(self, LinearModel model not None, Step step not None, Generator random not None):
        cdef Py_ssize_t n = model.n
        self.model, self.step, self.random = model, step, random
        self.held = <bint *> model.arena.take(n, sizeof(bint))
        self.combinations = model.arena.doubles(COMBINATIONS * n)
        self.lower = model.arena.doubles(n * n)
        self.weights, self.move = model.arena.doubles(n), model.arena.doubles(n)
        self.sizes, self.slopes = model.arena.doubles(n), model.arena.doubles(n)
        self.roots, self.remainder = model.arena.doubles(n), model.arena.doubles(n)
        self.direction, self.product = model.arena.doubles(n), model.arena.doubles(n)
        self.odd, self.even = model.arena.doubles(n), model.arena.doubles(n)

    cdef bint begin(self, bint accepts_singular) noexcept nogil:
        cdef Py_ssize_t k, n = self.model.n
        cdef double damping = SIX_DIGITS * self.model.centre.value
        self.verdict = choose_probes(self, 0.0)
        if self.verdict == SINGULAR and accepts_singular and all_have_effect(self, damping):
            self.verdict = choose_probes(self, damping)
        if self.verdict != UNDECIDED:
            return try_root_at_zero(self)
        self.n_free = 0
        for k in range(n):
            self.slopes[k] = dot(n, self.model.gradient, axis_of(self, k))
            self.odd[k] = self.even[k] = 0.0
            self.n_free += not self.held[k]
        fill(n * n, self.lower, 0.0)
        self.wants_pairs = self.n_free <= FEW
        self.n_combinations = 0 if self.wants_pairs else COMBINATIONS
        for k in range(self.n_combinations * n):
            self.combinations[k] = random_weight(self)
        self.probes, self.slot, self.least_curvature = AXES, -1, 1.0
        return next_probe(self)

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        cdef double value = self.model.centre.value
        cdef bint has_moved, is_finite = self.model.read(self.model.point, trial)
        if self.probes == ZEROS:
            if is_finite and self.model.latest.violation == 0.0 and self.model.latest.value == 0.0:
                self.model.keep_latest()
                self.model.move_to(&self.model.kept)
                self.verdict = MOVED
            return False
        if self.probes == NEWTON:
            has_moved = (is_finite and self.model.latest.violation == 0.0
                         and self.model.latest.value < value)
            if has_moved:
                self.model.keep_latest()
                self.model.move_to(&self.model.kept)
            self.verdict = judge(self, has_moved, value)
            return try_root_at_zero(self)
        if not is_finite:
            self.verdict = INCONCLUSIVE
        elif self.verdict != INCONCLUSIVE:
            take_probe(self)
        return next_probe(self)

    cdef void foresee(self, Rows *rows) noexcept nogil:
        cdef Py_ssize_t slot = -1 if self.probes in (NEWTON, ZEROS) else next_slot(self, self.slot)
        while slot >= 0 and rows.count < rows.room:
            lay_out(self, add_row(rows, NULL), slot)
            slot = next_slot(self, slot)
