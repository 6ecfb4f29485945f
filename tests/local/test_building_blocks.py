"""The parts of `local` against independent answers, since the twins could share a fault.

They run on the reference, which the tests of the twins tie to the core bit for bit.
"""

import itertools

import numpy as np
import pytest

from simplexopt.reference.base.comparator import Rank
from simplexopt.reference.base.generator import Generator
from simplexopt.reference.base.search import Search, Trial, resume
from simplexopt.reference.local import bfgs
from simplexopt.reference.local.quadratic_program import QuadraticProgram
from simplexopt.reference.local.sample import record
from simplexopt.reference.local.scaling import Scaling
from simplexopt.reference.local.sqp import Sqp
from simplexopt.reference.local.stages.bundle import Bundle
from simplexopt.reference.local.state import State
from simplexopt.reference.local.stencil import Stencil


def unit_scaling(n, m=0, side=np.inf):
    scaling = Scaling([-side] * n, [side] * n, 1e-8, 1e-8)
    scaling.initialise([1.0] * n, None)
    scaling.m = m
    return scaling


def by_enumeration(hessian, gradient, rows, room):
    """The step and multipliers of the one active set that meets the KKT conditions, or None."""
    n = len(gradient)
    for count in range(n + 1):
        for active in map(list, itertools.combinations(range(len(rows)), count)):
            system = np.block([[hessian, rows[active].T], [rows[active], np.zeros((count, count))]])
            if np.linalg.cond(system) > 1e12:
                continue
            solution = np.linalg.solve(system, np.append(-gradient, room[active]))
            if (solution[n:] >= 0).all() and (rows @ solution[:n] <= room + 1e-9).all():
                multipliers = np.zeros(len(rows))
                multipliers[active] = solution[n:]
                return solution[:n], multipliers
    return None


def test_the_quadratic_program_finds_the_kkt_point_or_the_conflict():
    conflicts = active = 0
    for seed in range(120):
        random = np.random.default_rng(seed)
        n, m = random.integers(1, 4), random.integers(0, 5)
        axes, gradient = random.normal(size=(n, n)) + 2 * np.eye(n), 3 * random.normal(size=n)
        jacobian, room = random.normal(size=(m, n)), random.normal(0.3, 1, m)
        x = random.uniform(-1, 1, n)
        rows, limits = np.vstack([jacobian, np.eye(n), -np.eye(n)]), np.r_[room, 1 - x, 1 + x]
        expected = by_enumeration(np.linalg.inv(axes.T @ axes), gradient, rows, limits)

        program = QuadraticProgram(
            unit_scaling(n, m, 1.0), x.tolist(), jacobian.tolist(), room.tolist(), [0.0] * m
        )
        assert program.solve(axes.tolist(), gradient.tolist()) == (expected is not None)
        conflicts += expected is None
        if expected is not None:
            np.testing.assert_allclose(program.step, expected[0], atol=1e-9)
            np.testing.assert_allclose(program.multipliers, expected[1][:m], atol=1e-7)
            active += expected[1][:m].any()
    assert conflicts > 10 and active > 20


def test_a_warm_start_finds_the_same_steps_and_keeps_the_hessian():
    random, n, m = np.random.default_rng(0), 9, 2
    scaling, hessian, x = unit_scaling(n, m, 1.0), bfgs.Bfgs([1.0] * n), np.zeros(n)
    plain, gradient, active = bfgs.Bfgs([1.0] * n), 3 * random.normal(size=n), []
    for _ in range(40):
        gradient += 0.7 * random.normal(size=n)
        rows = x.tolist(), random.normal(size=(m, n)).tolist(), [0.3] * m, [0.0] * m
        warm, cold = QuadraticProgram(scaling, *rows), QuadraticProgram(scaling, *rows)
        assert warm.solve_warm(hessian, gradient.tolist())
        assert cold.solve(plain.axes, gradient.tolist())
        np.testing.assert_allclose(warm.step, cold.step, atol=1e-9)
        np.testing.assert_allclose(warm.multipliers, cold.multipliers, atol=1e-8)
        active.append(len(hessian.bounds))
        step = random.uniform(0.2, 1) * np.array(cold.step)
        change = random.uniform(0.5, 2, n) * step
        for one in (hessian, plain):
            one.update(step.tolist(), change.tolist())
        x += step
        np.testing.assert_allclose(
            np.array(hessian.roots) @ np.array(hessian.axes).T, np.eye(n), atol=1e-9
        )
    assert max(active) >= 6 and min(np.diff(active)) < 0


def test_a_correction_moves_each_active_side_by_its_residual():
    jacobian = np.array([[1.0, 2.0, 0.0], [0.0, 1.0, -1.0]])
    program = QuadraticProgram(unit_scaling(3, 2), [0.0] * 3, jacobian.tolist(), [-2, -1], [0, 0])
    assert program.solve(np.eye(3).tolist(), [0.0] * 3)
    shortest = np.linalg.pinv(jacobian) @ [-0.25, 0.5]
    np.testing.assert_allclose(program.correction([0.25, -0.5]), shortest, atol=1e-15)


@pytest.mark.parametrize("seed", range(10))
def test_bfgs_is_the_textbook_update_after_rescaling_and_damping(seed):
    random, n = np.random.default_rng(seed), 4
    diagonal = random.uniform(0.5, 2, n)
    estimate, hessian = bfgs.Bfgs(diagonal.tolist()), np.diag(diagonal**2)
    for count in range(8):
        s = random.normal(size=n)
        y = hessian @ s * random.choice([3, 0.5, 0.01, -1]) + 0.1 * random.normal(size=n)
        estimate.update(s.tolist(), y.tolist())

        ratio = (s @ y) / (s @ hessian @ s)
        if ratio > 0 and (count == 0 or ratio < 1):
            hessian = hessian * (max(ratio, bfgs.LEAST_RESCALING**2) if count else ratio)
        image, curvature = hessian @ s, s @ hessian @ s
        if s @ y < bfgs.DAMPING * curvature:
            theta = (1 - bfgs.DAMPING) * curvature / (curvature - s @ y)
            y = theta * y + (1 - theta) * image
        hessian = hessian - np.outer(image, image) / curvature + np.outer(y, y) / (s @ y)

        roots, axes = np.array(estimate.roots), np.array(estimate.axes)
        np.testing.assert_allclose(roots.T @ roots, hessian, atol=1e-8 * abs(hessian).max())
        np.testing.assert_allclose(axes.T @ axes @ hessian, np.eye(n), atol=1e-6)
        np.testing.assert_allclose(estimate.diagonal(), np.diag(hessian), rtol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_the_bundle_finds_the_linear_programs_corner(seed):
    linprog = pytest.importorskip("scipy.optimize").linprog
    random, n = np.random.default_rng(seed), 4
    planes, heights = random.normal(size=(20, n)), random.normal(size=20)
    bounds = [(-1, 1)] * n + [(None, None)]
    corner = linprog([0] * n + [1], np.c_[planes, -np.ones(20)], -heights, bounds=bounds)

    def trial(x):
        assert max(map(abs, x)) <= 1
        return Trial(Rank(0.0, 0.0, float((planes @ x + heights).max())), True, [])

    scaling, start = unit_scaling(n, side=1.0), [0.9] * n
    stencil = Stencil(Search(n), scaling)
    sqp = Sqp(scaling, stencil)
    bundle = Bundle(State(scaling, Generator(seed), sqp, record(start, trial(start))))
    steps, calls = bundle.run(), 0
    x = next(steps)
    while x is not None:
        x, calls = resume(steps, trial(x)), calls + 1
    assert bundle.centre.rank.value == pytest.approx(corner.fun, abs=1e-6)
    assert bundle.at_vertex
    assert calls < 400
