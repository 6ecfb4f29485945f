# Pedroso (2007), sections 2.1 and 3.3.1: points are ordered by these keys, first to last.
cdef struct Rank:
    double tabu
    double violation
    double value


cdef inline bint below(double a, double b) noexcept nogil:
    """a < b, where NaN is above every number and ties with itself."""
    return (not a >= b) and a == a


cdef inline bint better(const Rank *a, const Rank *b) noexcept nogil:
    if a.tabu != b.tabu:
        return a.tabu < b.tabu
    if a.violation != b.violation and (a.violation == a.violation or b.violation == b.violation):
        return below(a.violation, b.violation)
    return below(a.value, b.value)


cdef tuple sort_key(const Rank *rank)
