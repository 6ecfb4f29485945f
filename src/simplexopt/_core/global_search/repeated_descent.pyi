from ..._types import Array
from .descent_search import DescentSearch

class RepeatedDescent(DescentSearch):
    @property
    def agreed(self) -> bool: ...
    def start(self, x: Array) -> None: ...
