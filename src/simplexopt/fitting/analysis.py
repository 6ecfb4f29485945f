"""What is known of a cost about x."""

from dataclasses import dataclass

from .._types import Array


@dataclass
class Analysis:
    """The covariance is factor @ factor.T. A row of `factor` is NaN if it cannot be trusted."""

    factor: Array
    dof: int
    reliable: bool = False
    message: str = ""
    scales: Array | None = None  # None if there can be no intervals either
    noise: float = 0.0  # in the cost's rise
    least: float = 0.0  # the minimum of the rise
    fall: float = 0.0  # a rise below minus this shows that x is no minimum
