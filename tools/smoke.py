"""Use an installed simplexopt as a user would: each method and kind of run, and the command."""

import importlib
import json
import pickle
import pkgutil
import random
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import simplexopt as so
from simplexopt.methods.registry import METHODS

assert Path(so.__file__).is_relative_to(sysconfig.get_path("platlib")), so.__file__

# Every module loads with no optional library, and finds the others in the installation.
for module in pkgutil.walk_packages(so.__path__, "simplexopt."):
    is_foreign = module.name.endswith("windows_job") and sys.platform != "win32"
    if module.name != "simplexopt.__main__" and not is_foreign:
        importlib.import_module(module.name)

result = so.minimize(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2, [3.0, 3.0])
assert result.success and abs(result.x - [1, -2]).max() < 1e-5, result

for method in METHODS:
    native, reference = (
        so.minimize(so.benchmarks.get("luus"), method=method, seed=1, max_evals=500, backend=name)
        for name in ("native", "reference")
    )
    assert native.x.tobytes() == reference.x.tobytes(), method

BOX = [(-5, 5)] * 2


def line(p):
    return [p[0] + p[1] * t - y for t, y in enumerate([0.9, 3.1, 5.1, 6.9])]


def bowl(x):
    return (x[0] - 1.2) ** 2 + (x[1] + 2) ** 2


for backend in ("native", "reference"):
    for method in ("local", "global"):
        options = {"bounds": BOX, "method": method, "seed": 1, "max_evals": 300, "backend": backend}
        fit = so.least_squares(line, [0, 0], **options)
        assert abs(fit.x - [1, 2]).max() < 1e-5, fit
        whole = so.minimize(bowl, [0, 0], integrality=True, **options)
        assert whole.x.tolist() == [1, -2], whole
        noise = random.Random(1).gauss
        noisy = so.minimize(lambda x, e=noise: bowl(x) + e(0, 0.01), [0, 0], noisy=True, **options)
        assert bowl(noisy.x) < 0.01 and noisy.noise > 0, noisy

errors = so.uncertainty(line, fit.x, kind="residuals")
low, high = errors.interval(1)
assert errors.reliable and low < 2 < high, errors

for vectorized in (False, True):
    fits = so.least_squares_many(lambda x, y: x - y, 0, [[1.0], [2.0]], vectorized=vectorized)
    assert abs(fits.x[:, 0] - [1, 2]).max() < 1e-8, fits

optimizer = so.Optimizer([0, 0], batch=4)
while not optimizer.done:
    points = optimizer.ask_batch()
    optimizer.tell(points, list(map(bowl, points)))
assert pickle.loads(pickle.dumps(optimizer)).result.fun < 1e-10, optimizer.result

with tempfile.TemporaryDirectory() as folder:
    fit = so.least_squares(line, [0, 0], checkpoint=Path(folder, "fit"))
    assert so.checkpoint.read(Path(folder, "fit")).residuals.shape == (fit.nfev, 4)

# CI runs this with the oldest loky too, which starts its processes in another way.
shared = so.minimize(lambda x: x @ x, bounds=[(-1, 2)], method="iterated", max_evals=300, workers=2)
assert shared.fun < 1e-3, shared

command = Path(sys.executable).with_name("simplexopt")
output = subprocess.check_output([command, "solve", "sphere", "--seed", "1", "--json"])
assert json.loads(output)["fun"] < 1e-6, output
subprocess.run([command, "reproduce", "--help"], check=True, stdout=subprocess.DEVNULL)
print("simplexopt", so.__version__, "works from", Path(so.__file__).parent)
