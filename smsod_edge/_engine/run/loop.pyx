"""The evaluation loop: counts the budget, keeps the best point, and drives a strategy."""
cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, NAN, fabs, rint
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint64_t, uintptr_t
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from smsod_edge._core.buffer cimport address
from smsod_edge._core.capsule cimport ObjectiveFunction, TermsFunction
from smsod_edge._core.portable cimport clamp, power
from smsod_edge._core.problem cimport pace_stretch, Budget, Outcome, Problem, ranked
from smsod_edge._core.random cimport Stream, below, bits_at, stream, uniform
from smsod_edge._core.vectors cimport copy
from smsod_edge._core.workspace cimport FENCE, Archive, Carver, carver_at, doubles
from ..strategies.strategy cimport Edit, Strategy, Verdict, is_small, joined

import numpy as np

from smsod_edge._core.callables import as_score


cdef struct EngineState:
    int64_t issued
    double best_value  # as the objective gave it, NaN included
    double best_violation
    int32_t has_best


cdef struct Mark:  # where the pace is measured from
    int64_t evals
    double seconds


cdef double now() noexcept nogil:
    cdef timespec clock
    clock_gettime(CLOCK_MONOTONIC, &clock)
    return clock.tv_sec + 1e-9 * clock.tv_nsec


@cython.final
cdef class Engine:
    cdef readonly Strategy strategy
    cdef readonly int64_t workspace_bytes
    cdef public bint halted
    cdef Problem problem
    cdef Budget budget
    cdef EngineState state
    cdef Mark mark
    cdef double started
    cdef object workspace
    cdef object candidate_array
    cdef double *candidate
    cdef double *best
    cdef double *handed_out
    cdef double *terms
    cdef Edit since_best  # where the candidate may differ from the best point

    def __init__(self, Problem problem, Strategy strategy, settings, int64_t restarted_at):
        """Plans the workspace. Nothing is taken until `allocate`."""
        cdef Carver carver = carver_at(NULL)
        self.problem = strategy.problem = problem
        self.strategy = strategy
        strategy.budget = &self.budget
        strategy.key = bits_at(<uint64_t>settings.seed, 1 + restarted_at)  # a restart draws afresh
        self.budget.max_evals = settings.max_evals or INT64_MAX
        self.budget.max_seconds = settings.max_time or INFINITY
        self.budget.target = -INFINITY if settings.target is None else settings.target
        problem.equality_tolerance = settings.equality_tolerance
        self.started = NAN
        self.carve_own(&carver)
        held = problem.definition.nbytes
        strategy.plan(settings.memory - held - carver.used)
        strategy.carve(&carver)
        self.workspace_bytes = held + carver.used

    def allocate(self, progress):
        spare = 1024 if FENCE else 0  # NumPy reuses smaller blocks without freeing them, fences and all
        self.workspace = np.empty((self.workspace_bytes - self.problem.definition.nbytes + spare) // 8)
        self.workspace.fill(0.0)  # touches every page, so that a shortage shows now and not mid-run
        self.candidate_array = self.workspace[:self.problem.n]
        cdef Carver carver = carver_at(address(self.workspace))
        self.carve_own(&carver)
        self.strategy.carve(&carver)
        self.strategy.reused = self.candidate
        self.problem.first_guess(self.best)
        self.round_integers(self.best)
        self.state.best_value = NAN
        if progress is not None:
            copy(self.best, <double *>address(progress.x), self.problem.n)
            self.state = EngineState(progress.issued, progress.value, progress.violation, progress.scored)
            self.budget.evals, self.budget.iterations = progress.evals, progress.iterations
            self.budget.seconds = progress.seconds
        self.strategy.begin()
        if progress is not None:  # a run that had met its target stays done, even if its search is lost
            self.strategy.verdict.unsure = False

    def progress(self):
        """The fields of checkpoint.py's Progress, in order."""
        self.read_clock()
        counts = self.budget.evals, self.budget.iterations, self.state.issued, self.budget.seconds
        return *self.best_point(), bool(self.state.has_best), *counts

    cdef void carve_own(self, Carver *carver) noexcept:
        self.candidate = doubles(carver, NULL, self.problem.n)
        self.best = doubles(carver, NULL, self.problem.n)
        self.handed_out = doubles(carver, NULL, self.problem.n)
        self.terms = doubles(carver, NULL, self.problem.term_count)

    def exchange(self, Archive archive):
        cdef Carver carver = archive.recorder(address(self.workspace))
        archive.end = carver.base + self.workspace.nbytes
        self.mark = archive.scalars("mark", self.mark)
        self.budget.evals_per_second = archive.scalar("pace", self.budget.evals_per_second)
        self.carve_own(&carver)
        self.strategy.carve(&carver)
        archive.arrays("strategy", &carver)
        self.strategy.exchange(archive)

    @property
    def nfev(self):
        return self.budget.evals

    @property
    def nit(self):
        return self.budget.iterations

    @property
    def ready(self):
        return self.strategy.ready()

    @property
    def issued(self):
        return self.state.issued

    @property
    def all_issued(self):
        return self.state.issued >= self.budget.max_evals

    def best_point(self):
        """(x, value, violation)."""
        x = np.empty(self.problem.n)
        copy(<double *>address(x), self.best, self.problem.n)
        return x, self.state.best_value, self.state.best_violation

    def ending(self):
        """Why the run is over, or None."""
        self.read_clock()
        if not self.over():
            return None
        if self.reached_target():
            return "target"
        if self.strategy.finished():
            return "converged"
        if self.budget.evals >= self.budget.max_evals:
            return "max_evals"
        return "halted" if self.halted else "max_time"

    cdef inline bint has_answer(self) noexcept nogil:
        return ranked(self.state.best_value) < INFINITY and self.state.best_violation == 0.0

    cdef inline bint reached_target(self) noexcept nogil:
        if not (self.state.best_value <= self.budget.target and self.has_answer()):
            return False
        cdef bint last_word = self.budget.evals >= self.budget.max_evals and not self.strategy.verdict.judges
        return last_word or not self.strategy.verdict.unsure

    cdef inline bint over(self) noexcept nogil:
        return (
            self.budget.evals >= self.budget.max_evals
            or (self.budget.seconds >= self.budget.max_seconds and self.budget.evals > 0)
            or self.halted
            or self.reached_target()
            or self.strategy.finished()
        )

    cdef inline bint pause_due(self, int64_t until, bint one_iteration, int64_t iteration) noexcept nogil:
        return self.budget.evals >= until or (one_iteration and self.budget.iterations != iteration)

    cdef void read_clock(self) noexcept nogil:
        if self.budget.max_seconds < INFINITY and self.started == self.started:
            self.budget.seconds = now() - self.started

    cdef void measure_pace(self) noexcept nogil:
        """Over the latest stretch, since an evaluation's cost changes with the stage of the search."""
        cdef double stretch = self.budget.seconds - self.mark.seconds
        cdef double pace = (self.budget.evals - self.mark.evals) / max(stretch, 1e-9)
        if self.mark.evals == 0:
            self.budget.evals_per_second = pace
        if stretch > pace_stretch(&self.budget):
            self.budget.evals_per_second += 0.5 * (pace - self.budget.evals_per_second)
            self.mark.evals = self.budget.evals
            self.mark.seconds = self.budget.seconds

    cdef void round_integers(self, double *x) noexcept nogil:
        cdef int i
        if self.problem.integer != NULL:
            for i in range(self.problem.n):
                if self.problem.integer[i]:
                    x[i] = clamp(rint(x[i]), self.problem.low[i], self.problem.high[i]) + 0.0

    cdef inline void issue(self, double *x) noexcept nogil:
        if self.started != self.started:
            self.started = now() - self.budget.seconds
        self.round_integers(x)
        self.state.issued += 1

    cdef inline void count(self, const double *x, double value, double violation) noexcept nogil:
        cdef EngineState *state = &self.state
        cdef bint better
        self.budget.evals += 1
        if self.budget.max_seconds < INFINITY:
            self.read_clock()
            self.measure_pace()
        if ranked(value) == INFINITY:
            better = not state.has_best
        elif self.strategy.verdict.judges and self.has_answer():
            better = False
        elif ranked(state.best_value) == INFINITY or violation != state.best_violation:
            better = ranked(state.best_value) == INFINITY or violation < state.best_violation
        else:
            better = value < state.best_value
        if better and x != NULL:
            self.keep_as_best(x)
            state.best_value = value
            state.best_violation = violation
            state.has_best = True

    cdef inline void keep_as_best(self, const double *x) noexcept nogil:
        cdef Edit edit = self.since_best
        cdef int variable
        if x == self.candidate and edit.order != NULL and is_small(edit.end - edit.first, self.problem.n):
            for variable in edit.order[edit.first:edit.end]:
                self.best[variable] = x[variable]
        else:
            copy(self.best, x, self.problem.n)
        self.since_best = self.strategy.edit
        if x != self.candidate:
            self.since_best.order = NULL

    cdef inline void settle(self, double value) noexcept nogil:
        """Scores the candidate of a run without constraints."""
        cdef Outcome outcome = Outcome(ranked(value), 0.0, self.terms, NULL)
        self.since_best = joined(self.since_best, self.strategy.edit)
        self.count(self.candidate, value, 0.0)
        self.strategy.accept(self.candidate, &outcome)
        self.take_verdict()

    cdef inline void take_verdict(self) noexcept nogil:
        cdef Verdict *verdict = &self.strategy.verdict
        if verdict.point != NULL and (verdict.judges or verdict.value <= self.state.best_value):
            copy(self.best, verdict.point, self.problem.n)
            self.round_integers(self.best)
            self.since_best.order = NULL
            self.state = EngineState(self.state.issued, verdict.value, 0.0, True)
        verdict.point = NULL

    def run_compiled(self, uintptr_t function, uintptr_t data, int64_t until, bint one_iteration):
        """Evaluates without the GIL, coming back a hundred times a second to look for signals."""
        cdef int64_t stride = 1, _, iteration = self.budget.iterations
        cdef bint going = self.budget.evals < until and not self.over()
        cdef double released, began, ended
        while going:
            with nogil:
                released = ended = now()
                while going and ended - released < 0.01:
                    for _ in range(stride):  # evaluations between looks at the clock
                        self.strategy.propose(self.candidate)
                        self.issue(self.candidate)
                        self.settle(self.call_compiled(function, <void *>data))
                        going = not (self.pause_due(until, one_iteration, iteration) or self.over())
                        if not going:
                            break
                    began, ended = ended, now()
                    stride = 2 * stride if ended - began < 0.001 else max(stride // 2, 1)
            PyErr_CheckSignals()

    cdef inline double call_compiled(self, uintptr_t function, void *data) noexcept nogil:
        # The objective gets a copy, so that one which writes to x cannot corrupt the run.
        copy(self.handed_out, self.candidate, self.problem.n)
        if self.problem.term_count == 0:
            return (<ObjectiveFunction>function)(self.problem.n, self.handed_out, data)
        (<TermsFunction>function)(self.problem.n, self.handed_out, self.terms, data)
        return total(self.terms, self.problem.term_count)

    def run_python(self, fun, tuple args, int64_t until, bint one_iteration):
        cdef int64_t iteration = self.budget.iterations
        cdef double value
        fresh_copy = self.candidate_array.copy
        while not (self.over() or self.pause_due(until, one_iteration, iteration)):
            self.strategy.propose(self.candidate)
            self.issue(self.candidate)
            value = NAN
            try:
                returned = fun(fresh_copy(), *args) if args else fun(fresh_copy())
                value = returned if isinstance(returned, float) else as_score(returned)
            finally:
                self.settle(value)  # a call that raised was still a call
            PyErr_CheckSignals()

    def propose(self, x):
        cdef double *point = <double *>address(x)
        self.strategy.propose(point)
        self.issue(point)

    def repeat(self, x):
        """Issues a point of the caller's choosing."""
        self.issue(<double *>address(x))

    def improvise(self, x):
        """A neighbour of the best point, for when the strategy must wait for scores."""
        cdef double *point = <double *>address(x)
        cdef Stream source = stream(~self.strategy.key, self.state.issued, 0)
        cdef double span, reach = power(1e-4, uniform(&source))
        cdef bint may_cost = self.problem.x0 != NULL and self.strategy.verdict.unsure  # readings may be noisy
        cdef int i, _
        copy(point, self.best, self.problem.n)
        for _ in range(min(self.problem.free_count, 3)):
            i = self.problem.order[below(&source, self.problem.free_count)]
            span = self.problem.high[i] - self.problem.low[i]
            if may_cost or self.problem.steps != NULL or self.problem.drifting:
                point[i], span = self.best[i], min(span, 2.0 * self.problem.first_step(i))
            point[i] += reach * (uniform(&source) - 0.5) * span
            point[i] = clamp(point[i], self.problem.low[i], self.problem.high[i])
        self.issue(point)

    cdef Outcome outcome(self, score, constraints) except *:
        cdef Outcome outcome = Outcome(0.0, 0.0, NULL, NULL)
        cdef double excess
        cdef int i
        if self.problem.term_count:
            outcome.terms = <double *>address(score)
            outcome.value = total(outcome.terms, self.problem.term_count)
        else:
            outcome.value = score
        if self.problem.constraint_count:
            outcome.constraints = <double *>address(constraints)
        for i in range(self.problem.constraint_count):
            excess = outcome.constraints[i]
            if self.problem.equality[i]:
                excess = 0.0 if fabs(excess) <= self.problem.equality_tolerance else fabs(excess)
            outcome.violation += INFINITY if excess != excess else max(excess, 0.0)
        return outcome

    def record(self, x, score, constraints):
        """Counts an evaluation. With x None it was made before a change, and cannot be the best."""
        cdef Outcome outcome = self.outcome(score, constraints)
        self.count(NULL if x is None else <double *>address(x), outcome.value, outcome.violation)

    def deliver(self, x, score, constraints):
        """Passes the oldest proposal's outcome to the strategy."""
        cdef Outcome outcome = self.outcome(score, constraints)
        outcome.value = ranked(outcome.value)
        self.strategy.accept(<double *>address(x), &outcome)
        self.take_verdict()

    def hear(self, x, score, constraints):
        """Counts an evaluation that nobody asked for, and lets the strategy learn from it."""
        cdef Outcome outcome = self.outcome(score, constraints)
        self.issue(<double *>address(x))
        self.count(<double *>address(x), outcome.value, outcome.violation)
        outcome.value = ranked(outcome.value)
        self.strategy.hear(<double *>address(x), &outcome)
        self.take_verdict()

    def displaced(self, double share):
        self.strategy.displaced(share)

    def noise(self, double value):
        return self.strategy.noise(value)

    def changed(self):
        self.state.has_best = False
        self.state.best_value = NAN
        self.state.best_violation = 0.0
        self.strategy.changed(self.best)


cdef inline double total(const double *terms, int count) noexcept nogil:
    cdef double value = 0.0
    cdef int i
    for i in range(count):
        value += terms[i]
    return value
