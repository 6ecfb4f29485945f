"""The order of points: tabu value, then violation, then objective."""

from ..._key import Key

cdef object new_tuple = tuple.__new__  # a third of the time of Key(...)


cdef object sort_key(const Rank *rank):
    cdef bint unmeasured = rank.violation != rank.violation
    cdef bint failed = rank.value != rank.value
    return new_tuple(Key, (rank.tabu, unmeasured, 0.0 if unmeasured else rank.violation,
                           failed, 0.0 if failed else rank.value))


def improves(const double[::1] a, const double[::1] b):
    """Whether rank `a`, as (tabu, violation, value), comes strictly before rank `b`."""
    if a.shape[0] != 3 or b.shape[0] != 3:
        raise ValueError("a rank has three entries")
    return better(<const Rank *> &a[0], <const Rank *> &b[0])
