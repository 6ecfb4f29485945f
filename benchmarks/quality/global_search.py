"""How often `global` finds the global minimum, beside its peers.

    python -m benchmarks.quality.global_search pedroso bbob cec [--runs 20] [--peer-runs 2]
    python -m benchmarks.quality.global_search landscapes [--cache peers.jsonl]
    python -m benchmarks.quality.global_search claims sharing ablation

In the comparisons, every solver gets a plain Python function whose variables are shuffled and
rescaled, so that none gains from a minimum at the centre of the box. Needs the `bench` extra.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import product
from unittest.mock import patch

import numpy as np

import simplexopt as so
from benchmarks.harness import Command, Finished, Options, header, row, run_trials
from simplexopt.strategies.portfolio import explorers

from .suites import bbob as coco
from .suites import global_solvers as solvers
from .suites.landscapes import RUNS, SUITES, duels_won, landscape
from .suites.sharing import rotated_ackley, series_system
from .suites.trial import Trial

HARD = ["griewank", "shekel", "michalewicz", "langerman", "keane", "crescent", "luus", "polygon"]
# The constrained problems of CEC 2006, except g20, which has no known feasible point.
CEC = {"g01-g13": range(1, 14), "g14-g24": [k for k in range(14, 25) if k != 20]}


def best_found(solver, trial: Trial) -> float:
    with suppress(Finished), np.errstate(all="ignore"):
        solver(trial)
    return float(trial.best)


def results(score, solver, trials, options: Options) -> Iterator:
    """`score(solver, *trial)` for each trial. Only the peers' results may come from the cache."""
    key = None if solver is solvers.ours else f"{score.__name__} {solver.__name__}"
    return run_trials(partial(score, solver), trials, options, key)


def entrants(options: Options, *peers) -> list[tuple]:
    """Our solver and the peers, each with its number of runs. The slow peers get fewer."""
    everyone = [(solvers.ours, options.runs)] + [(peer, options.peer_runs) for peer in peers]
    return [(solver, runs) for solver, runs in everyone if runs]


def pedroso_best(solver, name: str, seed: int) -> float:
    p = so.benchmarks.get(name)

    def measure(x):
        return [p(x), *p.constraint_values(x).tolist()]

    return best_found(solver, Trial(measure, p.bounds, p.optimum, 1e-4, 100_000, seed))


def pedroso(options: Options) -> None:
    """Percent of runs within 1e-4 of the optimum in 100,000 evaluations (the mean best value)."""
    header("Solver", "Runs", "Mean", *HARD)
    peers = solvers.dual_annealing, solvers.differential_evolution, solvers.bipop_cma_es
    for solver, runs in entrants(options, *peers):
        rates, cells = [], []
        for name in HARD:
            trials = product([name], range(runs))
            best = np.array(list(results(pedroso_best, solver, trials, options)))
            rates.append(100 * np.mean(best - so.benchmarks.get(name).optimum <= 1e-4))
            cells.append(f"{rates[-1]:.0f}" + (f" ({best.mean():.4g})" if rates[-1] < 100 else ""))
        row(solver.__name__, runs, f"{np.mean(rates):.0f}", *cells)


def bbob_share(solver, function: int, n: int, instance: int) -> float:
    fun, optimum = coco.problem(function, n, instance)
    seed = coco.seed_of(function, instance)
    trial = Trial(lambda x: [fun(x)], coco.box(n), optimum, coco.TARGETS[-1], 5000 * n, seed)
    return coco.share_of_targets(best_found(solver, trial) - optimum)


def bbob(options: Options) -> None:
    """Percent of bbob's 51 targets from 1e2 to 1e-8 that are reached in 5,000n evaluations."""
    header("Solver", "Instances", "n = 2", "n = 5", "n = 10")
    peers = solvers.restarted_nelder_mead, solvers.differential_evolution, solvers.bipop_cma_es
    for solver, runs in entrants(options, *peers):
        instances, cells = range(coco.FIRST_UNSEEN, coco.FIRST_UNSEEN + runs), []
        for n in (2, 5, 10):
            shares = results(bbob_share, solver, product(coco.FUNCTIONS, [n], instances), options)
            cells.append(f"{100 * np.mean(list(shares)):.1f}")
        row(solver.__name__, runs, *cells)


def cec_solved(solver, number: int, seed: int) -> bool:
    import pygmo

    definition = pygmo.cec2006(number)
    p = pygmo.problem(definition)
    optimum = p.fitness(definition.best_known())[0]
    bounds, gap = np.transpose(p.get_bounds()), 1e-4 * abs(optimum)
    trial = Trial(p.fitness, bounds, optimum, gap, 100_000, seed, p.get_nec())
    return bool(best_found(solver, trial) - optimum <= gap)


def cec(options: Options) -> None:
    """CEC 2006: percent of runs feasible and within a relative 1e-4 in 100,000 evaluations."""
    header("Solver", "Runs", *CEC, "Not always solved")
    for solver, runs in entrants(options, solvers.isres, solvers.restarted_cobyla):
        rates = {
            k: 100 * np.mean(list(results(cec_solved, solver, product([k], range(runs)), options)))
            for numbers in CEC.values()
            for k in numbers
        }
        means = (f"{np.mean([rates[k] for k in numbers]):.0f}" for numbers in CEC.values())
        missed = ", ".join(f"g{k:02} {rate:.0f}" for k, rate in rates.items() if rate < 100)
        row(solver.__name__, runs, *means, missed)


def landscape_best(solver, name: str, budget: int, seed: int) -> float:
    return best_found(solver, landscape(name, budget, seed))


def landscapes(options: Options) -> None:
    """Percent of pairs of runs in which `global` ends lower than each peer (the median value)."""
    peers = solvers.arrde, solvers.jso, solvers.biteopt, solvers.ipop_cma_es
    header("Problems", "Budget", "Runs", "ours", *(peer.__name__ for peer in peers))
    for suite, names in SUITES.items():
        for budget, runs in RUNS[suite].items():
            trials = list(product(names, [budget], range(runs)))
            ours, *others = (
                np.reshape(list(results(landscape_best, solver, trials, options)), (-1, runs))
                for solver in (solvers.ours, *peers)
            )
            cells = [""] + [f"{np.mean(list(map(duels_won, ours, it))):.0%}" for it in others]
            if len(names) == 1:
                medians = (f"({np.median(values):.3g})" for values in (ours, *others))
                cells = [f"{a} {b}".strip() for a, b in zip(cells, medians, strict=True)]
            row(suite, f"{budget:,}n", runs, *cells)


def checked_claim(function: int, n: int, instance: int) -> list[float]:
    """One run's cells for `claims`. `local` refutes a success by descending from it."""
    (fun, optimum), box = coco.problem(function, n, instance), coco.box(n)
    found = so.minimize(fun, bounds=box, max_evals=100 * n, seed=coco.seed_of(function, instance))
    error, refuted = found.fun - optimum, False
    if found.success:
        check = so.minimize(fun, found.x, bounds=box, method=so.Local(step=1e-5))
        refuted = found.fun - check.fun > 1e-6 * max(1, error)
    solved = error < 1e-6
    return [coco.share_of_targets(error), found.success, refuted, solved, solved and found.success]


def claims(options: Options) -> None:
    """What 120 runs on bbob with 100n evaluations report, and whether `local` agrees."""
    header("n", "Targets", "Successes", "Refuted", "At the optimum", "Successes among those")
    for n in (2, 5, 10):
        trials = product(coco.FUNCTIONS, [n], range(coco.FIRST_UNSEEN, coco.FIRST_UNSEEN + 5))
        rows = list(run_trials(checked_claim, trials, options))
        targets, *counts = np.sum(rows, axis=0)
        row(n, f"{targets / len(rows):.0%}", *map(int, counts))


def sharing(options: Options) -> None:
    """Two problems that need most of the budget for one search: runs within 1e-4 of the optimum."""
    header("Problem", "Runs", "Solved", "Median error")
    seeds = [(seed,) for seed in range(1000, 1000 + options.runs)]  # tuning used lower seeds
    for error_of in (series_system, rotated_ackley):
        errors = np.array(list(run_trials(error_of, seeds, options)))
        row(error_of.__name__, options.runs, np.sum(errors <= 1e-4), f"{np.median(errors):.1g}")


def without(explorer, function, *arguments):
    """Call `function` while `global` gives `explorer` no turn after its first."""
    entries = explorers.EXPLORERS  # through the module, or a worker would patch its own copy
    idle = {explorer: entries[explorer]._replace(share=1e-9)} if explorer else {}
    with patch.dict(entries, idle):
        return function(*arguments)


def solves_built_in(name: str, seed: int) -> bool:
    p = so.benchmarks.get(name)
    return so.minimize(p, max_evals=100_000, seed=seed, target=p.optimum + 1e-4).success


def ablation(options: Options) -> None:
    """The scores of `pedroso` and `bbob` on the tuning problems, without each explorer in turn."""
    header("Without", "Pedroso", "bbob, n = 5")
    built_in = list(product(HARD, range(options.runs)))
    tuning = list(product([solvers.ours], coco.FUNCTIONS, [5], range(1, coco.FIRST_UNSEEN)))
    for idle in [None, *explorers.EXPLORERS]:
        solved, share = (
            100 * np.mean(list(run_trials(partial(without, idle, score), trials, options)))
            for score, trials in ((solves_built_in, built_in), (bbob_share, tuning))
        )
        row(idle.__name__ if idle else "nothing", f"{solved:.0f}", f"{share:.1f}")


if __name__ == "__main__":
    parts = pedroso, bbob, cec, landscapes, claims, sharing, ablation
    command = Command(__doc__, *parts, workers=True, cache=True)
    command.add_argument("--runs", type=int, default=20, help="of our solver on each problem")
    command.add_argument("--peer-runs", type=int, default=2, help="of each peer on each problem")
    command.run()
