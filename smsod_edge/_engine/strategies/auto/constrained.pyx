"""The default method under constraints: descents by SQP take turns with the cooperative search.

A descent is by far the quicker way to a local optimum. The cooperative search, on a penalty, is for what a
descent cannot do: integers, other basins and loud noise. Its context starts the next descent.
"""
cimport cython
from cpython.object cimport PyObject
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from smsod_edge._core.buffer cimport address
from smsod_edge._core.gauge cimport Gauge
from smsod_edge._core.portable cimport clamp, power
from smsod_edge._core.problem cimport Outcome, Problem, evals_left
from smsod_edge._core.random cimport Stream, stream, uniform
from smsod_edge._core.vectors cimport copy
from smsod_edge._core.workspace cimport Archive, Carver, carver_at, doubles, take
from ...searchers.constrained.sqp cimport Sqp
from ...searchers.searcher cimport SearchBox, Task, blank_task, carve_box, fill_box, gather, scatter
from .tally cimport CONFIRMING_READINGS, Tally, confirms, count_reading
from ..strategy cimport Strategy, Verdict

import numpy as np

cdef enum:
    # What the next evaluation is for.
    OPENING  # the start, which the first descent reads again
    DESCENDING
    EXPLORING
    JUDGING  # under noise, where a descent ended

cdef enum:
    HOPPING_EVALS = 300  # a variable, in one turn: about ten descents
    MOST_BARREN_HOPS = 12  # in a row
    LEAST_EXPLORING = 100  # evaluations a variable, without which the penalty's multipliers would not settle
    MOST_PAIRS = 60  # of BFGS. Within these two limits it keeps three a variable, for a whole Hessian
    QUICK_PAIRS = 20_000  # pairs times variables
    LEAST_PAIRS = 5
    ENTRIES_EACH = 64  # that the Jacobian has room for, a variable and a constraint
    DENSE_ENTRIES = 400_000  # and beside those, for a small one with no zeros
    ENTRY_BYTES = 24  # a value and an index, by columns and by rows
    EXPLORING_ROOM = 16_000  # bytes that are left for it, however few the variables

cdef double DESCENT_SHARE = 0.6  # of the memory, at most
cdef double FIRST_RADIUS = 0.3  # of each range. A step that is too long costs one evaluation
cdef double LAST_DESCENT = 0.15  # of what is left, which exploring leaves for it
cdef double LEAST_HOP = 0.03  # of each range: from any nearer, a descent would return
cdef double CLEAR_GAIN = 1e-6  # of the value: a hop that gains less has found the same optimum


cdef struct ConstrainedState:
    double best_value  # with the least violation, of the point in `best`
    double best_violation
    double mark  # that value when this descent began
    double answer  # under noise, the value that was last judged to be the best
    int64_t descents
    int64_t turn_began
    int64_t to_propose  # in this turn of exploring or judging
    int32_t stage
    int32_t owed
    int32_t barren_hops
    int32_t has_failed
    int32_t explored


@cython.final
cdef class Constrained(Strategy):
    cdef ConstrainedState state
    cdef Tally tally
    cdef Strategy explorer
    cdef Gauge gauge
    cdef Sqp sqp
    cdef Task task
    cdef SearchBox box
    cdef object continuous
    cdef bint descends  # there are continuous variables, and room for their descent
    cdef int64_t slot_bytes
    cdef void *slot
    cdef double *point  # whose continuous variables the descent moves
    cdef double *best
    cdef double *local

    def __init__(self, Problem problem, Strategy explorer):
        definition = problem.definition
        self.problem, self.explorer, self.gauge = problem, explorer, explorer.gauge
        order = np.sort(definition.order)
        self.continuous = order if definition.integer is None else order[definition.integer[order] == 0]
        self.task = blank_task(len(self.continuous), 0)
        self.sqp = Sqp(problem)
        self.box.index = <int32_t *>address(self.continuous)
        self.box.gauge, self.box.noise_share = <PyObject *>self.gauge, 1.0

    def groups(self):
        return self.explorer.groups()

    cdef void plan(self, int64_t room) noexcept:
        """The descent gets what it can use, and the cooperative search the rest."""
        cdef int64_t dim = self.task.dim, rows = self.problem.constraint_count
        cdef int64_t spare, wanted, most = min(<int64_t>(DESCENT_SHARE * room), room - EXPLORING_ROOM)
        self.explorer.problem, self.explorer.budget, self.explorer.key = self.problem, self.budget, self.key
        self.task.population = max(min(3 * dim + 10, QUICK_PAIRS // max(dim, 1), MOST_PAIRS), LEAST_PAIRS)
        self.sqp.entries, self.sqp.envelope = min(dim * rows, 2 * (dim + rows)), dim
        self.descends = dim > 0 and self.sqp.fit(&self.task, most)
        if self.descends:
            spare = max(most - self.sqp.size(&self.task) - 16, 0)
            wanted = min(dim * (dim + 1) // 2, ENTRIES_EACH * dim + DENSE_ENTRIES // 8)
            self.sqp.envelope = min(wanted, dim + spare // 32, 1 << 30)  # a quarter of the spare bytes
            spare -= 8 * (self.sqp.envelope - dim)
            wanted = min(dim * rows, ENTRIES_EACH * (dim + rows) + DENSE_ENTRIES)
            self.sqp.entries = min(wanted, self.sqp.entries + spare // ENTRY_BYTES, 1 << 30)
            self.slot_bytes = self.sqp.size(&self.task)
        cdef Carver carver = carver_at(NULL)
        self.carve_own(&carver)
        self.explorer.plan(room - carver.used)

    cdef void carve_own(self, Carver *carver) noexcept nogil:
        self.point = doubles(carver, "descent_point", self.problem.n * self.descends)
        self.best = doubles(carver, "least_violating", self.problem.n * self.descends)
        self.local = doubles(carver, NULL, self.task.dim * self.descends)
        carve_box(&self.box, carver, self.task.dim * self.descends)
        self.slot = take(carver, self.slot_bytes)

    cdef void carve(self, Carver *carver) noexcept nogil:
        self.carve_own(carver)
        self.explorer.carve(carver)
        if not self.descends:  # the explorer's context is then the only point that moves
            self.point = self.best = self.explorer.favourite()

    cdef exchange(self, Archive archive):
        self.state = archive.scalars("constrained", self.state)
        self.verdict.judges = archive.scalar("constrained.judges", self.verdict.judges)
        self.verdict.unsure = archive.scalar("constrained.unsure", self.verdict.unsure)
        self.tally = archive.scalars("judgement", self.tally)
        if self.state.stage == DESCENDING:
            self.sqp.exchange(archive, &self.task, &self.box, self.slot)
        self.explorer.exchange(archive)

    cdef void begin(self) noexcept nogil:
        self.explorer.begin()
        self.verdict.unsure = self.explorer.verdict.unsure
        fill_box(&self.box, self.problem, self.task.dim * self.descends)
        self.problem.first_guess(self.best)
        self.state.best_value = self.state.best_violation = self.state.answer = INFINITY

    cdef bint ready(self) noexcept nogil:
        if self.state.stage == DESCENDING:
            return self.task.asked < self.task.batch
        if self.state.stage == OPENING:
            return self.state.owed == 0
        return self.state.to_propose > 0 and (self.state.stage == JUDGING or self.explorer.ready())

    cdef bint finished(self) noexcept nogil:
        return False

    cdef void propose(self, double *x) noexcept nogil:
        self.state.owed += 1
        self.state.to_propose -= 1
        if self.state.stage == EXPLORING:
            self.explorer.propose(x)
            return
        copy(x, self.best if self.state.stage == OPENING else self.point, self.problem.n)
        if self.state.stage == DESCENDING:
            self.sqp.ask(self.local)
            scatter(x, self.local, self.box.index, self.task.dim)

    cdef void accept(self, const double *x, const Outcome *outcome) noexcept nogil:
        cdef ConstrainedState *state = &self.state
        cdef bint read_once
        state.owed -= 1
        state.has_failed |= outcome.value == INFINITY
        self.keep_if_best(x, outcome)
        if state.stage == OPENING:
            self.tally = Tally(outcome.value, 0.0, 1, outcome.value < INFINITY)
            self.begin_turn(self.best, False)
        elif state.stage == DESCENDING:
            self.accept_descent(outcome)
        elif state.stage == JUDGING:
            self.accept_judgement(outcome)
        else:
            self.explorer.accept(x, outcome)
            if state.owed == 0 and state.to_propose == 0:
                self.begin_turn(self.explorer.favourite(), self.gauge.state.noisy)
        self.verdict.judges &= self.gauge.state.noisy
        if not self.verdict.judges:
            read_once = self.budget.evals < 2 and self.gauge.known != 0.0
            self.verdict.unsure = read_once or self.gauge.state.noisy != 0

    cdef void keep_if_best(self, const double *x, const Outcome *outcome) noexcept nogil:
        cdef ConstrainedState *state = &self.state
        if outcome.value < INFINITY and (outcome.violation < state.best_violation or (
            outcome.violation == state.best_violation and outcome.value < state.best_value
        )):
            state.best_value, state.best_violation = outcome.value, outcome.violation
            if self.descends or not state.explored:
                copy(self.best, x, self.problem.n)

    cdef void begin_turn(self, const double *start, bint only_restores) noexcept nogil:
        self.state.turn_began, self.state.barren_hops = self.budget.evals, 0
        if self.descends:
            copy(self.point, start, self.problem.n)
            self.descend(only_restores)
        elif only_restores:
            self.judge()
        else:
            self.explore()

    cdef bint is_careful(self) noexcept nogil:
        if self.problem.steps != NULL or self.problem.drifting:
            return True
        return self.problem.x0 != NULL and (self.gauge.state.noisy or self.state.has_failed)

    cdef void descend(self, bint only_restores) noexcept nogil:
        self.state.stage = DESCENDING
        self.state.mark = self.state.best_value if self.state.best_violation == 0.0 else INFINITY
        self.state.descents += 1
        gather(self.box.start, self.point, self.box.index, self.task.dim)
        self.task.radius = self.first_radius()
        self.sqp.only_restores = only_restores
        self.sqp.bind(&self.task, &self.box, self.slot)
        self.sqp.start()

    cdef double first_radius(self) noexcept nogil:
        cdef int i
        cdef double step, radius = FIRST_RADIUS
        for i in range(self.task.dim if self.is_careful() else 0):
            step = self.problem.first_step(self.box.index[i])
            radius = min(radius, step / (self.box.high[i] - self.box.low[i]))
        return radius

    cdef void accept_descent(self, const Outcome *outcome) noexcept nogil:
        cdef int64_t iterations = self.task.iterations
        if self.tally.readings == 1:  # the opening's point again
            count_reading(&self.tally, self.gauge, outcome.value)
            self.sqp.state.radius = self.task.radius = self.first_radius()
        self.box.terms, self.box.constraints = outcome.terms, outcome.constraints
        self.box.left = evals_left(self.budget) - CONFIRMING_READINGS * self.gauge.state.noisy
        if not self.sqp.tell(outcome.value):
            return
        self.budget.iterations += self.task.iterations - iterations
        if self.task.batch and not (self.gauge.state.noisy and self.box.left < self.task.batch):
            return
        if self.gauge.state.noisy:
            scatter(self.point, self.sqp.here.x, self.box.index, self.task.dim)
            if not self.sqp.is_feasible(&self.sqp.here) and not self.sqp.state.only_restores:
                self.descend(True)
            else:
                self.judge()
        elif self.worth_a_hop():
            self.hop()
        else:
            self.explore()

    cdef bint worth_a_hop(self) noexcept nogil:
        cdef ConstrainedState *state = &self.state
        cdef double gain = state.mark - state.best_value if state.best_violation == 0.0 else 0.0
        cdef bint gained = gain > CLEAR_GAIN * fabs(state.best_value)
        state.barren_hops = 0 if gained else state.barren_hops + 1
        if self.is_careful() or self.sqp.probes.state.overflowed:
            return False
        if evals_left(self.budget) < <double>LEAST_EXPLORING * self.task.dim:
            return self.problem.integer == NULL
        cdef bint has_time = self.budget.evals - state.turn_began < <int64_t>HOPPING_EVALS * self.task.dim
        return has_time and state.barren_hops < MOST_BARREN_HOPS

    cdef void hop(self) noexcept nogil:
        """Every other one starts anywhere, and the rest at some distance from the best point."""
        cdef Stream source = stream(self.key, self.state.descents, 7)
        cdef double low, high, width, reach = power(LEAST_HOP, uniform(&source) * (self.state.descents % 2))
        cdef int i, variable
        copy(self.point, self.best, self.problem.n)
        for i in range(self.task.dim):
            variable, low, high = self.box.index[i], self.box.low[i], self.box.high[i]
            width = reach * (high - low)
            low, high = max(low, self.best[variable] - width), min(high, self.best[variable] + width)
            self.point[variable] = min(low + uniform(&source) * (high - low), high)
        self.descend(False)

    cdef void explore(self) noexcept nogil:
        """For as long again as the run has taken, but leaving time for a last descent."""
        cdef ConstrainedState *state = &self.state
        cdef double left = evals_left(self.budget), kept = 0.0
        cdef double length = <double>LEAST_EXPLORING * self.problem.free_count
        if self.gauge.state.noisy:
            kept = 2 * CONFIRMING_READINGS + self.task.dim
        elif self.descends and left < INFINITY:
            kept = LAST_DESCENT * left
        if not self.problem.drifting:
            length = max(length, self.budget.evals)
        length = left - kept if 2.0 * length > left - kept else length
        if self.descends and not state.explored:
            copy(self.explorer.favourite(), self.best, self.problem.n)
        state.stage, state.explored = EXPLORING, True
        state.to_propose = <int64_t>clamp(length if length > kept else left, 1.0, 1e18)

    cdef void judge(self) noexcept nogil:
        self.state.stage, self.state.to_propose = JUDGING, CONFIRMING_READINGS
        self.tally = Tally(0.0, 0.0, 0, 0)

    cdef void accept_judgement(self, const Outcome *outcome) noexcept nogil:
        cdef ConstrainedState *state = &self.state
        cdef Tally *tally = &self.tally
        count_reading(tally, self.gauge, outcome.value if outcome.violation == 0.0 else INFINITY)
        if (state.owed or state.to_propose) and evals_left(self.budget) > 0.0:
            return
        cdef double doubt = self.gauge.scatter(tally.mean) / sqrt(max(tally.values, 1))
        # Where the readings cannot tell two apart, the later point rests on more search.
        if tally.values and (tally.mean < state.answer + doubt or self.problem.drifting):
            state.answer = tally.mean
            self.verdict = Verdict(self.point, tally.mean, True, not confirms(tally, self.budget.target))
        if state.owed == 0:
            self.explore()

    cdef void hear(self, const double *x, const Outcome *outcome) noexcept nogil:
        self.keep_if_best(x, outcome)

    cdef void displaced(self, double share) noexcept nogil:
        self.explorer.displaced(share)

    cdef double noise(self, double value) noexcept nogil:
        return self.gauge.scatter(value)

    cdef void changed(self, const double *best) noexcept nogil:
        self.explorer.changed(best)
        copy(self.best, best, self.problem.n)
        self.state.best_value = self.state.best_violation = self.state.answer = INFINITY
        self.state.stage, self.state.owed = OPENING, 0
        self.verdict.judges = False
