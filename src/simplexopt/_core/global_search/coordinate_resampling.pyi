from ..._types import Array
from .box_search import BoxSearch

class CoordinateResampling(BoxSearch):
    def start(self, x: Array) -> None: ...
