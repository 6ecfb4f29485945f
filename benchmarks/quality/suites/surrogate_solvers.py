"""The peers of `global` on small budgets. Each runs until its trial raises Finished.

None is told the budget, so one long run gives its result at every shorter one.
"""

from itertools import count

import numpy as np
from scipy import optimize, stats

from .global_solvers import in_unit_box
from .trial import Trial

REFIT_GROWTH = 1.25  # the Gaussian process fits its kernel again when the points have so grown


def pybads(trial: Trial) -> None:
    """It starts at the centre of the box, and then again at random points."""
    from pybads import BADS

    random, ones = np.random.default_rng(trial.seed), np.ones(trial.n)
    x0, limits = ones / 2, (0 * ones, ones, 0.05 * ones, 0.95 * ones)
    for k in count():
        options = {"display": "off", "uncertainty_handling": False}
        options["random_seed"] = 1000 * trial.seed + k
        BADS(in_unit_box(trial), x0, *limits, options=options).optimize()
        x0 = random.uniform(0.05, 0.95, trial.n)


def dlib(trial: Trial) -> None:
    """The search of `find_min_global`, which itself thinks less when the function is quick."""
    from dlib import function_spec, global_function_search

    fun = in_unit_box(trial)
    search = global_function_search(function_spec([0.0] * trial.n, [1.0] * trial.n))
    search.set_seed(trial.seed)
    while True:
        request = search.get_next_x()
        request.set(-fun(list(request.x)))


def gaussian_process(trial: Trial) -> None:
    """Expected improvement with a Matérn kernel, after 2n + 1 points of a Latin hypercube."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    n, fun, random = trial.n, in_unit_box(trial), np.random.default_rng(trial.seed)
    points = stats.qmc.LatinHypercube(n, rng=random).random(2 * n + 1)
    values, fitted_at = [fun(u) for u in points], 0
    kernel = kernels.ConstantKernel(1, (1e-2, 1e3)) * kernels.Matern([0.5] * n, (0.01, 20), 2.5)
    while True:
        model = GaussianProcessRegressor(kernel, alpha=1e-8, normalize_y=True, optimizer=None)
        if len(values) >= REFIT_GROWTH * fitted_at:
            fitted_at, model.optimizer = len(values), "fmin_l_bfgs_b"
        kernel = model.fit(points, values).kernel_
        steps = random.normal(size=(500, n)) * 10 ** random.uniform(-3, -0.5, (500, 1))
        near = np.clip(points[np.argmin(values)] + steps, 0, 1)
        candidates = np.vstack([random.random((500, n)), near])
        mean, deviation = model.predict(candidates, return_std=True)
        z = (min(values) - mean) / np.maximum(deviation, 1e-300)
        u = candidates[np.argmax(deviation * (z * stats.norm.cdf(z) + stats.norm.pdf(z)))]
        values.append(fun(u))
        points = np.vstack([points, u])


def direct(trial: Trial) -> None:
    fun, raised = in_unit_box(trial), []

    def guarded(u):  # its C code does not pass an exception on
        try:
            return fun(u)
        except Exception as error:
            raised.append(error)
            return 0.0

    box = [(0, 1)] * trial.n
    optimize.direct(guarded, box, maxfun=2 * trial.budget, vol_tol=0, len_tol=0)
    if raised:
        raise raised[0]


def random_search(trial: Trial) -> None:
    fun, random = in_unit_box(trial), np.random.default_rng([trial.seed, 1])
    while True:
        fun(random.random(trial.n))
