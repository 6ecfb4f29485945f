from ..._types import Array
from ..base.generator import Generator
from .box_search import BoxSearch

class BasinHopping(BoxSearch):
    def __init__(
        self,
        n: int,
        lower: Array,
        upper: Array,
        random: Generator,
        linearisation: object,
        near: bool,
        /,
    ) -> None: ...
    @property
    def descents(self) -> int: ...
    @property
    def returns(self) -> int: ...
    def start(self, x: Array) -> None: ...
    def ends(self) -> list[tuple[Array, float]]: ...
