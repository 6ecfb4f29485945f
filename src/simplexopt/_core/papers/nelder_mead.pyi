from ..base.search import SimplexSearch

class NelderMead(SimplexSearch):
    def __init__(
        self, n: int, reflection: float, expansion: float, contraction: float, shrinkage: float, /
    ) -> None: ...
