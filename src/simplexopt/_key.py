"""A point's rank, as Python sees it."""

from typing import NamedTuple


class Key(NamedTuple):
    """Sorts as the comparator does. A NaN is a flag and a zero, so that it comes last."""

    tabu: float
    unmeasured: bool  # the violation is NaN
    violation: float
    failed: bool  # the value is NaN
    value: float

    @property
    def is_plain(self) -> bool:
        """Feasible, not tabu, and a number."""
        return not (self.tabu or self.unmeasured or self.violation or self.failed)

    def with_value(self, value: float) -> "Key":
        return tuple.__new__(Key, (self.tabu, self.unmeasured, self.violation, self.failed, value))
