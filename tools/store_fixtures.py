"""Have the installed release store pickles and journals, which every later one must open.

Run it with a released wheel: python tools/store_fixtures.py
"""

import json
import os
import pickle
import sys
from pathlib import Path

TESTS = Path(__file__).resolve().parent.parent / "tests"
sys.path.insert(0, str(TESTS))
os.environ["PYTHONPATH"] = str(TESTS)  # for the workers

import stored_cases as cases  # noqa: E402

import simplexopt as so  # noqa: E402
from simplexopt.methods.registry import METHODS  # noqa: E402


def main() -> None:
    folder = TESTS / "stored" / so.__version__
    folder.mkdir(parents=True, exist_ok=True)

    def store(name: str, item: object) -> None:
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(item))

    result = so.minimize(cases.rosenbrock, bounds=cases.BOX, seed=1, max_evals=2000, history=True)
    store("result", result)
    store("settings", cases.settings())
    store("constraint", cases.constraint())
    store("custom-method", so.scipy.method(so.Local(xtol=1e-7)))
    expected = {"result": cases.summary(result), "optimizers": {}, "journals": {}}

    for name, options in cases.OPTIMIZERS.items():
        optimizer = so.Optimizer(**options, seed=1, max_evals=cases.FINAL_EVALS)
        stored = cases.summary(cases.drive(optimizer, cases.STORED_EVALS))
        asked = optimizer.ask().tolist()
        store(f"optimizer-{name}", optimizer)
        final = cases.summary(cases.drive(optimizer))
        expected["optimizers"][name] = {"stored": stored, "asked": asked, "final": final}

    for name, options in cases.JOURNALS.items():
        path = folder / f"{name}.journal"
        path.unlink(missing_ok=True)
        options = {**options, "seed": 1, "checkpoint": path}
        stored = so.minimize(cases.rosenbrock, **options, max_evals=cases.STORED_EVALS)
        journal, kept = so.checkpoint.read(path), path.read_bytes()
        final = so.minimize(cases.rosenbrock, **options, max_evals=cases.FINAL_EVALS)
        path.write_bytes(kept)
        expected["journals"][name] = {
            "rows": cases.checksum(journal.x, journal.fun, journal.constraints, journal.island),
            "stored": cases.summary(stored),
            "final": cases.summary(final),
        }

    papers = sorted(set(METHODS) - {"local", "global"})
    expected["points"] = {method: cases.points_of(method) for method in papers}
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in expected.items())
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
