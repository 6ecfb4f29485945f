"""Notices, without a call, that the user's functions may not be those that wrote a journal."""

from collections.abc import Callable
from typing import Any

from ...checkpoint._format import Contents
from ...checkpoint._signature import UNSEEN, sign
from ...problem import Problem

MAX_NAMED = 3
QUICK_COST = 10_000  # digests this cheap do not hold up a time limit or Ctrl-C


class Changes:
    """Sessions have the same `edition` while the digests show that nothing has been edited.

    Calls may alter what a function holds. So an edition has several states, from before and after
    calls, and leaves out its counters, logs and caches, which could be in any state.
    """

    def __init__(self, problem: Problem, contents: Contents | None) -> None:
        self.problem = problem
        self.edition = 0
        self.checked: int | None = None  # a row of an earlier edition that holds for this one
        self.counters: set[str] = set()
        self.states: list[dict[str, str]] = []
        self.is_altered = False  # by calls, in more than its counters
        self.difference = ""
        if contents is not None:
            last = contents.sessions[-1]
            self.edition, self.counters = last.get("edition", -1), set(last.get("counters", ()))
            self.states = [session["code"] for session in self._sessions(contents)]
        self.before = sign(problem, self.counters)
        if contents is not None and not self._is_known(self.before.digests):
            self.difference = _difference(contents.sessions[-1]["code"], self.before.digests)
            self.edition, self.states = self.edition + 1, []
            if self.counters:  # those names may now mean something else
                self.counters, self.before = set(), sign(problem)

    def _sessions(self, contents: Contents) -> list[dict[str, Any]]:
        return [session for session in contents.sessions if session.get("edition") == self.edition]

    def _is_known(self, digests: dict[str, str]) -> bool:
        return UNSEEN not in digests.values() and digests in self.states

    def ensure(self, contents: Contents, row: int, check: Callable[[str], None]) -> None:
        """Call `check(reason)` unless the recorded `row` is known to hold for these functions."""
        is_own = contents.sessions[contents.session_of[row]].get("edition") == self.edition
        if not is_own and all(s.get("checked") != row for s in self._sessions(contents)):
            check(self.difference or "the functions changed")
        self.checked = row

    def first_fields(self) -> dict[str, Any]:
        """For a session record, once a first call has shown which names are counters."""
        if UNSEEN not in self.before.digests.values():
            after = sign(self.problem, self.counters)
            self.counters |= self.before.counters(after)
            self.is_altered = after.without(self.counters) != self.before.without(self.counters)
        return self._fields(self.before.without(self.counters))

    def last_fields(self) -> dict[str, Any] | None:
        """For a closing session record, if the calls have left the functions in a new state."""
        is_worth_it = self.is_altered or self.before.cost <= QUICK_COST
        if not is_worth_it or UNSEEN in self.before.digests.values():
            return None
        digests = sign(self.problem, self.counters).digests
        return None if digests in self.states else self._fields(digests)

    def _fields(self, digests: dict[str, str]) -> dict[str, Any]:
        self.states.append(digests)
        return {
            "code": digests,
            "labels": {},
            "counters": sorted(self.counters),
            "edition": self.edition,
            "checked": self.checked,
        }


def _difference(recorded: dict[str, str], own: dict[str, str]) -> str:
    changed = [name for name in own | recorded if own.get(name) != recorded.get(name)]
    names = changed or [name for name in own if own[name] == UNSEEN] or ["the functions"]
    return f"{', '.join(names[:MAX_NAMED])} {'changed' if changed else 'may have changed'}"
