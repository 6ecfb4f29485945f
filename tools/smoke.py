"""Use an installed simplexopt as a user would: every method, both back ends and the command."""

import json
import subprocess
import sys
import sysconfig
from pathlib import Path

import simplexopt as so
from simplexopt.methods.registry import METHODS

assert Path(so.__file__).is_relative_to(sysconfig.get_path("platlib")), so.__file__

result = so.minimize(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2, [3.0, 3.0])
assert result.success and abs(result.x - [1, -2]).max() < 1e-5, result

for method in METHODS:
    native, reference = (
        so.minimize(so.benchmarks.get("luus"), method=method, seed=1, max_evals=500, backend=name)
        for name in ("native", "reference")
    )
    assert native.x.tobytes() == reference.x.tobytes(), method

# Also with the oldest loky, which starts its processes otherwise.
shared = so.minimize(lambda x: x @ x, bounds=[(-1, 2)], method="iterated", max_evals=300, workers=2)
assert shared.fun < 1e-3, shared

command = Path(sys.executable).with_name("simplexopt")
output = subprocess.check_output([command, "solve", "sphere", "--seed", "1", "--json"])
assert json.loads(output)["fun"] < 1e-6, output
subprocess.run([command, "reproduce", "--help"], check=True, stdout=subprocess.DEVNULL)
print("simplexopt", so.__version__, "works from", Path(so.__file__).parent)
