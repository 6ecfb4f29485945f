"""The checks for a program's outage are counted, and stay within the budget."""

import numpy as np
import pytest
from command_support import Programs
from engine_support import BOX, START, bumpy

import simplexopt as so
from simplexopt.engine.commands.outage import CHECK_TRIES, FIRST_PATIENCE

CHECKED_AT = 15 + FIRST_PATIENCE


@pytest.fixture
def programs(monkeypatch):
    return Programs(monkeypatch)


@pytest.mark.parametrize("budget", [18, 20, 30, *range(CHECKED_AT, CHECKED_AT + 5), 500])
def test_the_last_check_comes_while_the_budget_has_room(budget, programs):
    dying = programs.command(lambda x: bumpy(x) if len(programs.calls) <= 15 else None)
    result = so.minimize(dying, START, max_evals=budget)
    assert len(programs.calls) == result.nfev <= min(budget, CHECKED_AT + CHECK_TRIES)
    assert result.nfailed == result.nfev - 15 and not result.success
    assert ("stopped working" in result.message) == (budget >= 15 + 2 * CHECK_TRIES)


def test_a_fit_whose_program_dies_after_it_has_converged(programs):
    dying = programs.command(lambda x: [*(x - 0.3), 0.1] if len(programs.calls) <= 35 else None)
    result = so.least_squares(dying, bounds=[(0, 1)] * 3, max_evals=50, seed=1)
    assert result.status is so.Status.NOT_FINITE and "stopped working" in result.message
    assert len(programs.calls) == result.nfev <= 50


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("method", ["local", "global", "iterated"])
def test_checks_that_pass_are_paid_for_from_the_budget(method, workers, programs):
    command = programs.command(lambda x: 1.0 if not x.any() else None)
    options = {"bounds": BOX, "method": method, "workers": workers, "seed": 1, "history": "all"}
    result = so.minimize(command, np.zeros(3), max_evals=100, **options)
    assert len(result.history.fun) < len(programs.calls) == result.nfev <= 100
    assert "stopped working" not in result.message


def test_a_search_over_whole_numbers_that_ends_after_a_few_failures(programs):
    dying = programs.command(lambda x: x[0] if len(programs.calls) <= 1 else None)
    result = so.minimize(dying, [2], bounds=[(0, 4)], integrality=[True])
    assert result.status is so.Status.NOT_FINITE and result.nfailed < 5 + CHECK_TRIES
