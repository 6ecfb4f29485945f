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


# Among plain ranks the order is that of the values, so a value can stand for its rank. Code that
# takes a Score is compiled twice: for any ranks, and for a value among plain ones.
ctypedef const Rank *AnyRank
ctypedef fused Score:
    AnyRank
    double


cdef inline bint is_plain(const Rank *rank) noexcept nogil:
    """Feasible, not tabu, and a number. Every rank before a plain one is plain."""
    return rank.tabu == 0.0 and rank.violation == 0.0 and rank.value == rank.value


cdef inline bint beats(Score score, const Rank *other) noexcept nogil:
    if Score is double:
        return score < other.value
    else:
        return better(score, other)


cdef inline bint precedes(Score score, Score other) noexcept nogil:
    if Score is double:
        return score < other
    else:
        return better(score, other)


cdef inline void store(Rank *out, Score score) noexcept nogil:
    if Score is double:
        out.tabu, out.violation, out.value = 0.0, 0.0, score
    else:
        out[0] = score[0]


cdef object sort_key(const Rank *rank)
