cimport cython
from libc.stdint cimport uint64_t


@cython.final
cdef class Generator:
    # SplitMix64 (Steele, Lea and Flood 2014): the same stream on every platform and release.
    cdef uint64_t state

    cdef inline uint64_t next_bits(self) noexcept nogil:
        self.state += 0x9E3779B97F4A7C15ULL
        cdef uint64_t z = self.state
        z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
        z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
        return z ^ (z >> 31)

    cdef inline double unit(self) noexcept nogil:
        """Uniform in [0, 1)."""
        return <double> (self.next_bits() >> 11) * (1.0 / 9007199254740992.0)

    cdef inline double signed_unit(self) noexcept nogil:
        return 2.0 * self.unit() - 1.0

    cdef inline Py_ssize_t index(self, Py_ssize_t count) noexcept nogil:
        return <Py_ssize_t> (self.next_bits() % <uint64_t> count)
