from ..base.search import SimplexSearch

class ScipyMoves(SimplexSearch):
    def __init__(
        self, n: int, expansion: float, contraction: float, shrinkage: float, /
    ) -> None: ...
