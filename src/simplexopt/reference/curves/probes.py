"""Tests a stationary point for a saddle, and for parameters that lose their effect."""

import numpy as np

from ..._types import Array, Mask
from .errors import NO_COUNTS, UNDETERMINED, Errors
from .ldl import Factors, less_products, lesser, total
from .sums import Sums

SHORT_PROBE = 1e-3
LONG_PROBE = 0.1
QUICK_GRADIENT = 0.2
QUICK_SENSITIVITY = 0.2
LEAST_HESSIAN = 0.01
NOTABLE_SENSITIVITY = 1 / 3
GROSS_SENSITIVITY = 2.0
VANISHED = 0.05
SHARES = (1.3, 0.7, 1.15, 0.85, 1.0)


class Probes:
    """Evaluates a curve near the point of `errors`, and records the findings there."""

    def __init__(self, errors: Errors) -> None:
        self.errors = errors
        self.effects = errors.at.curvature.diagonal()  # squared
        self.is_curved = False  # the model is not linear

    def _probe(self, direction: Array) -> tuple[Sums, float, Array]:
        """The sums at a probe, its length, and the whitened change of the gradient per length."""
        errors, at = self.errors, self.errors.at
        length = (LONG_PROBE if errors.is_solved else SHORT_PROBE) * errors.probe_deviation
        for limit in errors.room / abs(direction):
            length = lesser(limit, length)
        moved = at.x + length * direction
        is_usable = np.isfinite(moved) & (not errors.is_doubted)
        probe = errors.curve.evaluate(np.where(is_usable, errors.curve.within_bounds(moved), at.x))
        errors.mark(errors.is_free & probe.is_negative, NO_COUNTS)
        self.is_curved |= bool((probe.curvature.diagonal() != self.effects).any())
        change, _ = errors.factors.substitute_forward((probe.gradient - at.gradient) * (1 / length))
        return probe, length, change * errors.root

    def pass_quick_test(self) -> bool:
        errors, n = self.errors, self.effects.size
        direction, whitened = np.zeros(n), np.zeros(n)
        for i in reversed(range(n)):
            moved = less_products(0.0, errors.factors.factor[:i:-1, i], direction[:i:-1])
            share = -SHARES[i % 5] if moved < 0 else SHARES[i % 5]
            whitened[i], direction[i] = (
                share * errors.is_estimated[i],
                moved + share * errors.root[i],
            )
        probe, length, change = self._probe(direction)
        changes = abs(probe.curvature.diagonal() - self.effects) * errors.deviation
        is_steady = changes <= ((2 * QUICK_SENSITIVITY) * length) * self.effects
        is_predicted = total(np.square(change - whitened)) <= QUICK_GRADIENT * QUICK_GRADIENT * n
        passes = probe.are_finite and is_steady[errors.is_estimated].all()
        return bool(passes and (is_predicted or errors.is_solved))

    def run_full_test(self) -> None:
        errors, n = self.errors, self.effects.size
        hessian, changes = np.zeros((n, n)), np.zeros((n, n))
        for k in range(n):
            direction = (
                errors.unmixing[k] * errors.root[k] if errors.is_estimated[k] else np.zeros(n)
            )
            probe, length, hessian[k] = self._probe(direction)
            errors.is_doubted |= not probe.are_finite
            change = (np.sqrt(probe.curvature.diagonal() / self.effects) - 1) / length
            changes[:, k] = np.where(errors.is_estimated & errors.is_estimated[k], change, 0.0)

        sensitivity = errors.deviation * np.sqrt([total(row * row) for row in changes])
        errors.mark(sensitivity > GROSS_SENSITIVITY, UNDETERMINED)
        changes, factor = (
            np.where(errors.is_estimated, changes / errors.root, 0.0),
            errors.factors.factor,
        )
        for k in range(n):
            along_axis = [total(factor[k, :k] * row[:k], row[k]) for row in changes]
            self._look_far(k, np.array(along_axis), sensitivity > NOTABLE_SENSITIVITY)

        if not errors.is_solved:
            floor = np.where(errors.is_estimated, LEAST_HESSIAN, np.inf)
            is_positive = Factors(0.5 * (hessian + hessian.T), floor).inverse > 0
            errors.is_doubted |= bool((errors.is_estimated & ~is_positive).any())

    def _look_far(self, k: int, changes: Array, is_sensitive: Mask) -> None:
        """Move parameter k to where the tangent says that another one's effect vanishes."""
        errors = self.errors
        may_vanish = is_sensitive & (errors.defects == 0) & (np.arange(changes.size) != k)
        steepest = max([0.0, *changes[may_vanish]], key=abs)
        error = errors.deviation * np.sqrt(errors.inverted[k, k])
        if abs(steepest) * error > NOTABLE_SENSITIVITY and not errors.is_doubted:
            point = errors.at.x.copy()
            point[k] -= 1 / steepest
            effects = errors.curve.evaluate(errors.curve.within_bounds(point)).curvature.diagonal()
            errors.mark(may_vanish & (effects < VANISHED * self.effects), UNDETERMINED)
