"""A model and simulated data for the tests of `so.fit`."""

import numpy as np

T = np.linspace(0, 6, 24)
TRUTH = {"amplitude": 3.0, "tau": 1.5, "offset": 0.5}
START = {"amplitude": 1.0, "tau": 1.0, "offset": 0.0}
NOISE = 0.05


def decay(t, amplitude, tau, offset):
    return amplitude * np.exp(-t / tau) + offset


def opaque_decay(t, amplitude, tau, offset):
    """The same in a form that neither broadcasts nor can be traced."""
    return decay(t, float(amplitude), float(tau), float(offset))


def decays(shape, seed=1):
    """Noisy curves of this shape, with the points on a last axis."""
    shape = (shape,) if isinstance(shape, int) else shape
    return decay(T, **TRUTH) + np.random.default_rng(seed).normal(0, NOISE, (*shape, T.size))


def assert_same(fit, other):
    """Assert that two fits have the same bits in every number."""
    for name in ("params", "stderr", "covariance", "chi2", "dof", "status", "reliable", "nfev"):
        np.testing.assert_equal(getattr(fit, name), getattr(other, name), err_msg=name)
