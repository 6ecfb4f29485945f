"""Objectives with no minimum, and true minima that resemble them."""

import numpy as np

from . import Case


def normal_nll(data):
    return lambda p: np.sum(np.log(p[1]) + ((data - p[0]) / p[1]) ** 2 / 2)


def logistic(design, outcome, form):
    sign = 2 * outcome - 1
    if form == "stable":
        return lambda w: np.logaddexp(0, -sign * (design @ w)).sum()
    return lambda w: np.log(1 + np.exp(-sign * (design @ w))).sum()


def without_minimum(seed):
    """Each case's `minimiser` holds the variables of which at least one runs off."""
    random = np.random.default_rng(seed)
    datum, t = random.uniform(1, 5), np.linspace(1, 5, 9)
    design = np.column_stack([np.ones(40), random.normal(size=(40, 2))])
    separable = (design @ random.normal(size=3) > 0).astype(float)
    group = (np.arange(40) < 8).astype(float)
    mixed = np.maximum(random.random(40) < 0.5, group)
    line = random.uniform(1, 2) * t + 0.02 * t * t

    def case(name, fun, x0, variables, **more):
        return Case(name, fun, np.array(x0, float), -np.inf, minimiser=variables, **more)

    def log_scale(p):
        return p[1] + ((datum - p[0]) / np.exp(p[1])) ** 2 / 2

    def exact_regression(p):
        return np.sum(np.log(p[2]) + ((datum + 0.3 * t - p[0] - p[1] * t) / p[2]) ** 2 / 2)

    positive = [(None, None), (0, None)]
    return [
        case("collapsing scale", normal_nll(datum), [1, 1], [1]),
        case("bounded scale", normal_nll(np.full(4, datum)), [1, 1], [1], bounds=positive),
        case("log scale", log_scale, [1, 0], [1]),
        case("exact regression", exact_regression, [1, 1, 1], [2]),
        case("log", lambda x: np.log(x[1]) + (x[0] - datum) ** 2, [1, 1], [1]),
        case("exp", lambda x: np.exp(-datum * x[0]), [0], [0]),
        case("exp beside a bowl", lambda x: datum + np.exp(x[1]) + (x[0] - 1) ** 2, [0, 0], [1]),
        case("reciprocal", lambda x: 1 / x[0], [datum], [0], bounds=positive[1:]),
        case("raised reciprocal", lambda x: datum + 1 / (1 + x[0] ** 2), [1], [0]),
        case("arctangent", lambda x: (x[0] - datum) ** 2 - np.arctan(x[1]), [0, 0], [1]),
        case("tanh", lambda x: -np.tanh(x[0] / datum), [0], [0]),
        case("normal tail", lambda x: np.exp(-(x[0] ** 2)), [datum / 5], [0]),
        case("slow slope", lambda x: x[0] ** 2 - np.log(x[1]), [1, datum], [1]),
        case(
            "saturation",
            lambda p: np.sum((p[0] * t / (p[1] + t) - line) ** 2),
            [5, 5],
            [0, 1],
            bounds=[(0, None)] * 2,
        ),
        *(
            case(f"separable, {form}", logistic(design, separable, form), [0] * 3, [0, 1, 2])
            for form in ("stable", "log")
        ),
        case("one pure group", logistic(np.c_[design, group], mixed, "stable"), [0] * 4, [3]),
        case("pure baseline", logistic(np.c_[design, 1 - group], mixed, "log"), [0] * 4, [0, 3]),
    ]


def with_minimum(seed):
    random = np.random.default_rng(seed)
    a, t = random.uniform(1, 5), np.linspace(1, 5, 9)
    design = np.column_stack([np.ones(40), random.normal(size=(40, 2))])
    margins = np.sign(design @ random.normal(size=3))[:, None] * design
    close = a + 1e-7 * random.normal(size=5)

    def singular(x):
        # With no `pow`: its last bit differs between platforms, and can double the run's length.
        first, last, squares = x[0] - x[1], x[-2] - x[-1], np.square(x[:-2] + x[1:-1] + x[-1])
        return first * first + np.sum(squares * squares) + last * last

    def case(name, fun, x0, optimum=0.0, **more):
        return Case(name, fun, np.array(x0, float), optimum, **more)

    return [
        case("quartic", lambda x: x[0] ** 4, [a]),
        case("shifted quartic", lambda x: np.sum((x - a) ** 4), [0, 1, 7]),
        case("eighth power", lambda x: np.sum(x**8), [a, 1]),
        case("singular", singular, a * (-1.0) ** np.arange(10)),
        case("root", lambda x: np.sqrt(x[0]), [a], bounds=[(0, None)]),
        case("root at a hidden bound", lambda x: np.sqrt(x[0]), [a]),
        case("cusp", lambda x: abs(x[0] - 1) ** 0.5, [a]),
        case("entropy", lambda x: -x[0] * np.log(x[0]), [0.04 * a], bounds=[(0, 0.3)]),
        case("half parabola", lambda x: max(x[0], 0) ** 2, [a]),
        case("half quartic", lambda x: a + max(1 - x[0], 0) ** 4 + x[1] ** 2, [-a, 1], a),
        case("hinge", lambda w: np.maximum(0, 1 - margins @ w).sum(), [0] * 3),
        case("squared hinge", lambda w: np.sum(np.maximum(0, 1 - margins @ w) ** 2), [0] * 3),
        case("steps", lambda x: max(np.floor(a - x[0]), 0), [0]),
        case("redundant", lambda x: 1 + (x[0] + x[1] - a) ** 2, [0, 0], 1.0),
        case("product", lambda x: (x[0] * x[1] - a) ** 2, [1, 0.5]),
        case("unused", lambda x: (x[0] - a) ** 2, [0, 0]),
        case(
            "no amplitude",
            lambda p: np.sum((p[0] * np.exp(-p[1] * t)) ** 2),
            [a, 0.1],
            bounds=[(0, None), (0, 1)],
        ),
        case("exp in a box", lambda x: np.exp(-x[0]), [0], bounds=[(None, 1000 * a)]),
        case(
            "floored scale",
            normal_nll(a),
            [1, 1],
            np.log(1e-6),
            bounds=[(None, None), (1e-6, None)],
        ),
        case("tiny scale", normal_nll(close), [1, 1], 5 * np.log(close.std()) + 2.5),
    ]
