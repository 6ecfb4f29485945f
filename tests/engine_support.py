"""Shared by the tests of long runs. Worker processes import it too."""

import numpy as np

import simplexopt as so

BOX = [(-2.0, 2.0), (-1.0, 3.0), (-2.0, 2.0)]
START = [-1.2, 1.0, 1.9]


def bumpy(x):
    """Many minima, and rough enough that a simplex has to shrink."""
    a, b, c = x.tolist()
    return (a - 0.3) ** 2 + (b - 0.4) ** 2 + c * c + abs(7 * a % 1 - 0.5) + abs(9 * b * c % 1 - 0.5)


def limits(x):
    return np.array([x[0] + x[1], x[1] * x[2]])


def radius(x, scale):
    return 7 - scale * float(x @ x)


CASES = {
    "box": {"x0": START, "bounds": BOX},
    "fixed": {"x0": START, "bounds": [BOX[0], (1.0, 1.0), BOX[2]]},
    "constrained": {
        "x0": START,
        "bounds": BOX,
        "constraints": [
            so.Constraint(limits, upper=[0.5, 2.0], keep_feasible=[True, False]),
            {"type": "ineq", "fun": radius, "args": (1.0,)},
        ],
    },
}


class Crash(Exception):
    pass


class Counted:
    """Keeps the points of its calls, and raises once where it would make call number `crash`."""

    def __init__(self, function, crash=None):
        self.function = function
        self.points = []
        self.crashes = {crash}

    def __call__(self, x):
        if len(self.points) + 1 in self.crashes:
            self.crashes.clear()
            raise Crash
        self.points.append(x.tobytes())
        return self.function(x)


def later_release(monkeypatch):
    """Change the first simplex of nelder-mead, and the restarts of the global methods."""
    from simplexopt.methods import first_steps
    from simplexopt.methods.base import Context

    draw = Context.draw
    monkeypatch.setattr(first_steps, "RELATIVE_STEP", 0.04)
    monkeypatch.setattr(Context, "draw", lambda context: 0.5 * draw(context))
