# Random variates without a logarithm or a tangent, whose last bit could vary between platforms.

from libc.stdint cimport uint64_t

from ..base.generator cimport Generator


cdef inline double normal(uint64_t bits) noexcept nogil:
    """Mean 0 and variance 1, from four uniform parts."""
    cdef int total = <int> ((bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF)
                            + (bits >> 48))
    return (total - 131070) * (1.0 / 37837.0)


cdef inline double cauchy(Generator random) noexcept nogil:
    """The slope of a uniform point of a half disc."""
    cdef double x, y
    while True:
        x = 1.0 - random.unit()
        y = random.signed_unit()
        if x * x + y * y <= 1.0:
            return y / x
