"""Random variates without a logarithm or a tangent, whose last bit could vary between platforms."""

from ..base.generator import Generator


def normal(bits: int) -> float:
    """Mean 0 and variance 1, from four uniform parts."""
    return (sum(bits >> shift & 0xFFFF for shift in (0, 16, 32, 48)) - 131070) * (1.0 / 37837.0)


def cauchy(random: Generator) -> float:
    """The slope of a uniform point of a half disc."""
    while True:
        x, y = 1.0 - random.uniform(), random.signed_unit()
        if x * x + y * y <= 1.0:
            return y / x
