"""Fills each round of a batch with the points of one search, or of several that share it."""

cimport cython
from cpython.object cimport PyObject

from .comparator cimport Rank
from .search cimport Rows, Search, Trial, add_row, is_same_point
from .status cimport CONVERGED, OUT_OF_MEMORY, RUNNING


cdef struct Account:
    PyObject *search
    double weighted_trials  # the lowest is served first
    double cost             # of a trial
    long long taken


@cython.final
cdef class Rounds(Search):
    """A round is settled before any of its trials, so it depends on nothing but `size`."""

    cdef list searches
    cdef Account *accounts
    cdef Py_ssize_t *order   # of the accounts in this round
    cdef Py_ssize_t *owners  # by row
    cdef Rows rows
    cdef Py_ssize_t capacity, count, done
    cdef long long remaining
    cdef bint iterated

    def __init__(self, Py_ssize_t n, Py_ssize_t size, Py_ssize_t capacity=1):
        if size < 1:
            raise ValueError("size must be at least 1")
        self.rows = Rows(self.arena.doubles(size * n), n, 0, size)
        self.owners = <Py_ssize_t *> self.arena.take(size, sizeof(Py_ssize_t))
        self.accounts = <Account *> self.arena.take(capacity, sizeof(Account))
        self.order = <Py_ssize_t *> self.arena.take(capacity, sizeof(Py_ssize_t))
        self.capacity = capacity

    def start(self, list shares not None, long long trials):
        """Takes (search, weighted trials, cost of a trial) for each of some started searches.

        It ends with the round in which one of them does, or in which `trials` are reached.
        """
        cdef Search search
        cdef Py_ssize_t k
        if not 0 < len(shares) <= self.capacity:
            raise ValueError(f"expected 1 to {self.capacity} searches, got {len(shares)}")
        self.status, self.searches = CONVERGED, [share[0] for share in shares]
        for k, (search, weighted_trials, cost) in enumerate(shares):
            if search is None or search.n != self.n or search.status != RUNNING:
                raise ValueError("each search must be of this size, and running")
            self.accounts[k] = Account(<PyObject *> search, weighted_trials, cost, 0)
        self.count, self.remaining, self.status = len(shares), trials, RUNNING
        self.fill()

    @property
    def taken(self):
        """The trials of each search since the start."""
        return [self.accounts[k].taken for k in range(self.count)]

    cdef void fill(self) noexcept nogil:
        cdef Py_ssize_t j, k, first
        cdef Account *account
        for k in range(self.count):
            j = k
            while j and (self.accounts[k].weighted_trials
                         < self.accounts[self.order[j - 1]].weighted_trials):
                self.order[j] = self.order[j - 1]
                j -= 1
            self.order[j] = k
        self.rows.count = self.done = 0
        for k in range(self.count):
            account, first = &self.accounts[self.order[k]], self.rows.count
            if add_row(&self.rows, (<Search> account.search).point) == NULL:
                break
            (<Search> account.search).foresee(&self.rows)
            for j in range(first, self.rows.count):
                self.owners[j] = self.order[k]
            account.taken += self.rows.count - first
            account.weighted_trials += account.cost * (self.rows.count - first)
        self.point, self.iterated, self.in_round = self.rows.data, False, False

    cdef bint accept(self, const Trial *trial) noexcept nogil:
        cdef Py_ssize_t k
        cdef PyObject *search = self.accounts[self.owners[self.done]].search
        if (<Search> search).status == RUNNING and is_same_point(self.n, (<Search> search).point,
                                                                 self.point):
            self.iterated |= (<Search> search).accept(trial)
        else:
            (<Search> search).notice(self.point, trial)
        if (<Search> search).status == OUT_OF_MEMORY:
            self.status = OUT_OF_MEMORY
            return False
        self.done += 1
        self.remaining -= 1
        self.in_round = self.done < self.rows.count
        if self.in_round:
            self.point += self.n
            return False
        cdef bint iterated = self.iterated
        for k in range(self.count):
            if self.remaining <= 0 or (<Search> self.accounts[k].search).status != RUNNING:
                self.status = CONVERGED
                return iterated
        self.fill()
        return iterated

    cdef void foresee(self, Rows *rows) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.done + 1, self.rows.count):
            add_row(rows, self.rows.data + k * self.n)

    cdef const double *best_point(self) noexcept nogil:
        return (<Search> self.accounts[0].search).best_point()

    cdef const Rank *best_rank(self) noexcept nogil:
        return (<Search> self.accounts[0].search).best_rank()
