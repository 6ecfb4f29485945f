cimport cython

from .step_search cimport StepSearch
from .model cimport Model
from .search cimport Trial
from .terrain cimport Sample, Terrain


cdef enum Stage:
    MEASURING
    STEPPING
    RETURNING  # to the feasible set


@cython.final
cdef class Descent:
    # Model steps from one point until they stop helping. It ends at `model.centre`.
    cdef Terrain terrain
    cdef Model model
    cdef StepSearch line
    cdef const double *point
    cdef Stage stage
    cdef double enough      # if above 0, a rough descent: it stops at relative gains this small
    cdef double goal        # ... or at gains below `haste` times its height above this value
    cdef double haste
    cdef double radius      # the longest first step, in units of the variables
    cdef double trust       # in the multipliers of the last step
    cdef double push        # margins to aim inside by, on the way back
    cdef double *step
    cdef double *change
    cdef bint last          # the step is within the tolerances
    cdef bint entering      # the start has no value, so it steps inside first
    cdef bint closing       # one last step, across the room that was left for simplices
    cdef bint has_step, converged, iterated
    cdef Py_ssize_t steps_left, crawls
    cdef Py_ssize_t strays  # steps in a row that have stayed outside and come no closer

    # Each gives True while a point is wanted.
    cdef bint begin(self, const Sample *start, double radius) noexcept nogil
    # The same from a start whose objective is withheld, by the planes of the last descent.
    cdef bint enter(self, const Sample *start, double radius) noexcept nogil
    cdef bint accept(self, const Trial *trial) noexcept nogil
