# A long computation inside a search asks now and then whether the run has been stopped. If so it
# returns at once and leaves nonsense behind, which is safe: the driver never uses the search again.

cdef struct Watch:
    bint (*must_stop)(void *owner) noexcept nogil
    void *owner

cdef Watch *set_watch(Watch *watch) noexcept nogil  # for this thread; gives the one before
cdef bint ask_watch() noexcept nogil

cdef enum:
    WORTH_ASKING = 16384  # operations: asking costs about a hundred
    ROWS_PER_ASKING = 16


cdef inline bint interrupted(Py_ssize_t work) noexcept nogil:
    """Before about `work` operations."""
    return work >= WORTH_ASKING and ask_watch()


cdef inline bint interrupted_at(Py_ssize_t row, Py_ssize_t n) noexcept nogil:
    """In a loop over rows of n entries."""
    return ROWS_PER_ASKING * n >= WORTH_ASKING and row % ROWS_PER_ASKING == 0 and ask_watch()
