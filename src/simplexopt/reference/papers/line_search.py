"""A rough minimum along a ray, inside the box."""

from math import inf

from ..base.comparator import better
from ..base.search import Steps
from ..base.simplex import Vertex
from ..base.vector import Point, clip
from .frame import rise

GROWTH = 2.0
BACKTRACK = 0.25
MOST_BACKTRACKS = 3


def line_search(start: Vertex, direction: Point, box: list[tuple[float, float]]) -> Steps[Vertex]:
    """Bracket a minimum by doubling or backing off, then try the vertex of one parabola."""

    def attempt(t: float) -> Steps[Vertex]:
        x = [clip(s + t * d, *side) for s, d, side in zip(start.x, direction, box, strict=True)]
        return best if x == best.x else Vertex(x, (yield x).rank)

    best = start
    low, middle, high, t = 0.0, 0.0, inf, 1.0
    low_rank = high_rank = start.rank
    backtracks = 0
    while middle == 0 or high == inf:
        found = yield from attempt(t)
        if better(found.rank, best.rank):
            low, low_rank, middle, best = middle, best.rank, t, found
            t *= GROWTH
        elif found is best or (middle == 0 and backtracks == MOST_BACKTRACKS):
            return best
        else:
            high, high_rank = t, found.rank
            t *= BACKTRACK
            backtracks += 1
    before = (high - middle) * rise(low_rank, best.rank)
    after = (middle - low) * rise(high_rank, best.rank)
    if not 0 < before + after < inf:
        return best
    shift = ((high - middle) * before - (middle - low) * after) / (2 * (before + after))
    found = yield from attempt(middle + shift)
    return found if better(found.rank, best.rank) else best
