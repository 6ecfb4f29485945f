"""`global` with 10 to 50 evaluations per variable, beside solvers that are made for such budgets.

    python -m benchmarks.quality.small_budgets held-out [--runs 8] [--cache peers.jsonl]

A duel is one run of `global` and one of a peer, on the same function in the same box. The lower
value wins, and a tie in six digits counts half. Needs the group `bench-budgets`.
"""

from itertools import product

import numpy as np

from benchmarks.harness import Command, Options, header, row, run_trials

from .global_search import best_found
from .suites import surrogate_solvers as peers
from .suites.global_solvers import ours
from .suites.landscapes import duels_won
from .suites.multimodal import HELD_OUT, TUNING, multimodal

BUDGETS = 10, 20, 50  # evaluations per variable
PEERS = peers.pybads, peers.dlib, peers.gaussian_process, peers.direct, peers.random_search
TARGET = 0.55  # the share of the duels to win, against each peer at each budget


def our_bests(name: str, seed: int) -> list[float]:
    """The best value for each budget. `global` plans for its budget, so each has its own run."""
    return [best_found(ours, multimodal(name, budget, seed)) for budget in BUDGETS]


def peer_bests(peer: str, name: str, seed: int) -> list[float]:
    """The best value within each budget, from one run."""
    trial, values = multimodal(name, BUDGETS[-1], seed), []
    measure = trial.measure

    def recorded(x):
        values.append(measure(x)[0])
        return values[-1:]

    trial.measure = recorded
    best_found(getattr(peers, peer), trial)
    return [float(min(values[: budget * trial.n])) for budget in BUDGETS]


def duels(names, options: Options) -> list[str]:
    header("Peer", *(f"{budget}n" for budget in BUDGETS))
    trials, missed = list(product(names, range(options.runs))), []
    own = np.array(list(run_trials(our_bests, trials, options)))
    for peer in (peer.__name__ for peer in PEERS):
        theirs = run_trials(peer_bests, [(peer, *trial) for trial in trials], options, "bests")
        shares = np.vectorize(duels_won)(own, list(theirs)).mean(axis=0)
        row(peer, *(f"{share:.0%}" for share in shares))
        missed += [f"{peer} at {b}n" for b, s in zip(BUDGETS, shares, strict=True) if s < TARGET]
    return missed


def tuning(options: Options) -> list[str]:
    """Percent of duels that `global` wins on the functions that were used to design it."""
    return duels(TUNING, options)


def held_out(options: Options) -> list[str]:
    """Percent of duels that `global` wins on other functions."""
    return duels(HELD_OUT, options)


if __name__ == "__main__":
    command = Command(__doc__, tuning, held_out, workers=True, cache=True)
    command.add_argument("--runs", type=int, default=8, help="of each solver on each function")
    command.run()
