"""A point and its neighbours, one step along each whole variable, and what they predict."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._types import Array
from .model import Model, violations
from .probe import EXCESS, VALUE, VIOLATION, Probe, Searches, best_first

SORTED_PAIRS = 2**16  # numbers predicted at a time, which bounds the memory and each pause
MOST_SIDES = 24  # in a model: those nearest to being violated
ROUNDING = 8 * np.finfo(float).eps  # of the values: a smaller second difference is none


@dataclass
class Star:
    """A move is a step of one whole variable, with the shift of the real ones that suits it."""

    probe: Probe
    x: Array
    centre: Array  # its outputs
    axes: Any  # by move: which of the whole variables
    signs: Array
    shifts: Array
    outputs: Array

    def moves(self, chosen: Any) -> Array:
        rows = np.zeros((len(chosen), self.x.size))
        rows[np.arange(len(chosen)), self.probe.whole[self.axes[chosen]]] = self.signs[chosen]
        rows[:, self.probe.real] = self.shifts[chosen]
        return rows

    def pairs(self, size: int) -> Iterator[Array]:
        """Every sum of two moves, in lists of `size`, with the most promising early."""
        order, count = best_first(self.outputs), len(self.axes)
        block = max(SORTED_PAIRS // max(self.outputs.size, 1), 1)
        for start in range(0, count, block):
            i, j = np.nonzero(np.arange(start, start + block)[:, None] < np.arange(count))
            first, second = order[start + i], order[j]
            differ = self.axes[first] != self.axes[second]
            first, second = first[differ], second[differ]
            predicted = self.outputs[first] + self.outputs[second] - self.centre
            predicted[:, VIOLATION] = violations(predicted[:, EXCESS:])
            ranking = best_first(predicted)
            for k in range(0, len(ranking), size):
                chosen = ranking[k : k + size]
                yield self.moves(first[chosen]) + self.moves(second[chosen])

    def columns(self) -> list[int]:
        """The objective, and the sides that the whole variables must keep."""
        excess = np.vstack([self.centre, self.outputs])
        if self.probe.real.size:  # a side that every refit has met is the real variables' care
            excess = excess[excess[:, VIOLATION] > 0]
        worst = np.fmax.reduce(excess[:, EXCESS:], axis=0, initial=-np.inf)
        sides = np.argsort(-worst, kind="stable")[:MOST_SIDES]
        sides = sides[worst[sides] > (0 if self.probe.real.size else -np.inf)]
        return [VALUE, *(EXCESS + sides).tolist()]

    def model(self) -> Searches[tuple[Model, Array] | None]:
        """From differences; and the move for a unit step along each of the model's axes."""
        problem, columns = self.probe.problem, self.columns()
        centre, outputs = self.centre[columns], self.outputs[:, columns]
        # An objective that is withheld or fails beyond a boundary must not hide that boundary.
        is_known = np.isfinite(outputs[:, 1:] if len(columns) > 1 else outputs).all(axis=1)
        ahead: dict[int, int] = {}  # by axis, its better move
        behind: dict[int, int] = {}
        for k in best_first(self.outputs).tolist():
            if is_known[k]:
                (behind if self.axes[k] in ahead else ahead).setdefault(self.axes[k], k)
        if not ahead or not np.isfinite(centre[1:] if len(columns) > 1 else centre).all():
            return None
        axes = sorted(ahead)
        forward = [ahead[axis] for axis in axes]
        moves, first = self.moves(forward), outputs[forward]
        whole = self.probe.whole[axes]
        further = (self.x + 2 * moves)[np.arange(len(axes)), whole]
        has_room = (problem.lower[whole] <= further) & (further <= problem.upper[whole])
        is_one_sided = has_room & [axis not in behind for axis in axes]
        i, j = np.nonzero(np.tri(len(axes), k=-1, dtype=bool) | np.diag(is_one_sided))
        hessian = np.zeros((len(axes), len(axes), len(columns)))
        if i.size:
            sums = (yield from self.probe.poll(self.x + moves[i] + moves[j]))[:, columns]
            hessian[i, j] = hessian[j, i] = (sums - first[i]) - (first[j] - centre)
        for k, axis in enumerate(axes):
            if axis in behind:
                hessian[k, k] = (first[k] - centre) + (outputs[behind[axis]] - centre)
        size = np.fmax(abs(first), abs(centre))
        is_real = np.isfinite(hessian) & (abs(hessian) > ROUNDING * (size + size[:, None]))
        hessian = np.where(is_real, hessian, 0.0)
        slopes = first - centre - 0.5 * hessian.diagonal().T
        slopes, centre = (np.where(np.isfinite(a), a, 0.0) for a in (slopes, centre))
        signs = self.signs[forward]
        hessian *= np.multiply.outer(signs, signs)[..., None]
        box = (problem.lower - self.x)[whole], (problem.upper - self.x)[whole]
        return Model(centre, signs[:, None] * slopes, hessian, *box), signs[:, None] * moves
