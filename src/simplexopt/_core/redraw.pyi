from .._types import Array
from .box_search import BoxSearch

class Redraw(BoxSearch):
    def start(self, x: Array) -> None: ...
