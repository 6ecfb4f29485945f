"""Random numbers for the searches and their wrappers."""

cimport cython

from numpy import empty


@cython.final
cdef class Generator:
    def __cinit__(self, uint64_t seed):
        self.state = seed
        self.state = self.next_bits()  # so that nearby seeds are far apart in the stream

    def uniform(self):
        return self.unit()

    def uniforms(self, Py_ssize_t count):
        cdef Py_ssize_t i
        array = empty(count)
        cdef double[::1] view = array
        for i in range(count):
            view[i] = self.unit()
        return array
