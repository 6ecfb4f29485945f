from ..base.search cimport Rows, Trial
from ..local.sample cimport Sample
from ..local.scaling cimport Scaling
from ..local.sqp cimport Sqp
from .box_search cimport BoxSearch


cdef class DescentSearch(BoxSearch):
    # A search made of SQP descents, whose variables are scaled by the box.
    cdef Scaling scaling
    cdef Sqp sqp
    cdef bint descending
    cdef Sample first  # where the present descent began
    cdef Sample base   # where an earlier one ended

    cdef int build(self, Py_ssize_t m) noexcept with gil
    cdef void reset_model(self) noexcept nogil  # for a descent from `first`

    cdef inline bint is_built(self, const Trial *trial) noexcept nogil:
        """For accept(): only the first trial tells how many constraint sides there are."""
        return self.base.x != NULL or self.build(trial.m) == 0
