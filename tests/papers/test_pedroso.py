"""Each wrapper against its algorithm in the report, seen through the searches that it starts."""

from itertools import pairwise

import numpy as np
import pytest
from support import Recorder, sphere

import simplexopt as so
from simplexopt.experiments import repeat
from simplexopt.methods.pedroso import Searcher

WRAPPERS = ["random-start", "iterated", "escape", "escape-random", "tabu", "non-tabu"]
BOX = [(-4.0, 6.0), (10.0, 110.0)]
LOW, WIDTH = np.array([-4.0, 10.0]), np.array([10.0, 100.0])


def ripples(x):
    u = (x - LOW) / WIDTH - 0.45
    return float(u @ u - 0.2 * np.cos(40 * u).sum())


class Descent:
    def __init__(self, start, simplex, is_refinement, found, centroid):
        self.start, self.found, self.centroid = start, found, centroid
        self.steps = (simplex[1:] - start).diagonal()
        self.is_refinement = is_refinement


@pytest.fixture
def descents(monkeypatch):
    """Runs a method, and gives the searches that it finished."""
    seen = []
    descend = Searcher.descend

    def watched(self, x, ftol=None, **options):
        steps = descend(self, x, ftol, **options)
        turn = next(steps)
        search = turn.search
        simplex = search.vertices()[0]
        yield turn
        try:
            next(steps)
        except StopIteration as end:
            seen.append(Descent(x.copy(), simplex, ftol is not None, end.value, search.centroid()))
            return end.value

    monkeypatch.setattr(Searcher, "descend", watched)

    def run(method, fun=ripples, seed=2):
        so.minimize(fun, bounds=BOX, method=method, seed=seed, max_evals=4000)
        assert len(seen) > 20
        return seen

    return run


def test_one_seed_gives_every_method_the_same_first_search():
    problem = so.benchmarks.get("michalewicz")
    first, *others = (
        so.minimize(problem, method=method, seed=4, max_evals=300, history="all").history.x
        for method in WRAPPERS
    )
    assert len(first) > 100
    for points in others:
        np.testing.assert_array_equal(points, first)


@pytest.mark.parametrize("method", ["iterated", "escape", "tabu", "non-tabu"])
def test_the_simplex_spans_the_box_with_random_signs(descents, method):
    steps = np.array([descent.steps for descent in descents(method)]) / WIDTH
    np.testing.assert_allclose(abs(steps), 1)
    assert len(np.unique(np.sign(steps), axis=0)) == 4


def test_escape_random_restarts_with_a_simplex_of_random_size(descents):
    first, *later = descents("escape-random")
    shares = abs(np.array([d.steps for d in later if not d.is_refinement])) / WIDTH
    np.testing.assert_allclose(abs(first.steps), WIDTH)
    np.testing.assert_allclose(shares[:, 0], shares[:, 1])
    assert shares.min() < 0.2 and 0.8 < shares.max() <= 1


@pytest.mark.parametrize("method", ["iterated", "escape"])
def test_only_a_new_best_point_is_refined(descents, method):
    seen = descents(method)
    best = None
    for descent, following in pairwise(seen):
        if descent.is_refinement:
            best = descent.found.key
            assert not following.is_refinement
        else:
            assert following.is_refinement == (best is None or descent.found.key < best)
            assert not following.is_refinement or (following.start == descent.found.x).all()


def test_escape_restarts_on_the_ray_through_the_best_vertex_past_a_hill(descents):
    seen = descents("escape")
    walks_in_the_box = 0
    for last, following in pairwise(seen):
        if following.is_refinement:
            continue
        direction = last.found.x - last.centroid
        doublings = np.log2((following.start - last.centroid) / direction)
        np.testing.assert_allclose(doublings, round(doublings[0]), atol=1e-6)
        if (abs((following.start - LOW) / WIDTH - 0.5) <= 0.5).all():
            walks_in_the_box += 1
            assert ripples(following.start) < ripples((following.start + last.centroid) / 2)
    assert walks_in_the_box


def test_escape_moves_on_over_a_flat_function(descents):
    starts = np.array([descent.start for descent in descents("escape", lambda x: 1.0)])
    assert len(np.unique(starts, axis=0)) > 10
    assert (abs((starts - LOW) / WIDTH) < 10).all()


def test_non_tabu_starts_within_sigma_of_a_base_that_moves_to_the_best_try(descents):
    first, *tries = (d for d in descents(so.NonTabu(sigma=0.2, tries=3)) if not d.is_refinement)
    base, distances, moves = first.found, [], 0
    for done, attempt in enumerate(tries, 1):
        shares = abs(attempt.start - base.x) / WIDTH
        assert shares[0] == pytest.approx(shares[1])
        distances.append(shares[0])
        if done % 3 == 0:
            best = min((earlier.found for earlier in tries[:done]), key=lambda found: found.key)
            base, moves = best, moves + (best is not base)
    assert moves > 1 and min(distances) < 0.05 and 0.15 < max(distances) <= 0.2


def test_tabu_does_not_end_where_it_has_just_been(descents):
    seen = descents(so.Tabu(radius=0.1, tenure=3), lambda x: sphere((x - LOW) / WIDTH - 0.5))
    gaps = [
        np.linalg.norm((following.found.x - following.start) / WIDTH)
        for following in seen[2:]
        if not following.is_refinement
    ]
    assert min(gaps) >= 0.1 * (1 - 1e-9)


@pytest.mark.parametrize(
    ("name", "report"), [("sphere", 1.0), ("rosenbrock", 0.82), ("ackley", 0.37)]
)
def test_table_1_within_sampling_error(name, report):
    runs = repeat(so.benchmarks.get(name), method="random-start", runs=100, workers=1)
    two_samples = np.sqrt(2 * report * (1 - report) / 100)
    assert abs(runs.success_rate(1e-4) - report) <= 2 * two_samples
    assert name != "sphere" or runs.mean < 1e-300


@pytest.mark.parametrize(
    ("make", "bad"),
    [
        (so.RandomStart, {"step": 0}),
        (so.RandomStart, {"step": 1e-30}),
        (so.Iterated, {"step": 1e307}),
        (so.Iterated, {"ftol": -1}),
        (so.Iterated, {"refine_ftol": float("nan")}),
        (so.Iterated, {"local": "tabu"}),
        (so.Iterated, {"local": so.NelderMead(step=1)}),
        (so.Escape, {"random_steps": "yes"}),
        (so.NonTabu, {"sigma": 0}),
        (so.NonTabu, {"sigma": 1e307}),
        (so.NonTabu, {"tries": 0}),
        (so.Tabu, {"radius": -1}),
        (so.Tabu, {"tenure": 2.5}),
    ],
    ids=lambda item: str(item) if isinstance(item, dict) else "",
)
def test_a_bad_setting_is_named_before_any_evaluation(make, bad):
    fun = Recorder(sphere)
    with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
        so.minimize(fun, bounds=BOX, method=make(**bad))
    assert not fun.points
