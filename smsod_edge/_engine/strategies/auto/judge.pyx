"""What the context is worth, and under noise what the run's answer is.

A check reads the context afresh. Its repeats feed the gauge, its mean corrects the score, and only a check
can confirm that a target is met.
"""
cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from smsod_edge._core.problem cimport evals_left
from smsod_edge._core.random cimport Stream, stream, uniform
from ...searchers.models.surface cimport FEW_VARIABLES
from .tally cimport CLEAR_WIN, CONFIRMING_READINGS, confirms, count_reading

cdef enum:
    FIRST_REPEATS = 10  # they give the noise to within a quarter, and cost little beside many variables
    ODD_FAILURES = 10  # in a row: it may be the plant or its sensor that has failed, and not the trials
    PARDONED = 2  # further failures of a check on a live plant, whose sensor may drop readings
    LEAST_GAP = 10  # evaluations between two checks that are only for the gauge or the target

cdef double REGAUGING_GROWTH = 1.25  # of the evaluations, between two looks for noise that was not there
cdef double CONFIRMING_GROWTH = 1.15  # and between two tries to confirm the target
cdef double NUDGE = 1e-5  # of each range: the size of a first difference


@cython.final
cdef class Judge:
    def __init__(self, Problem problem, Gauge gauge):
        self.problem, self.gauge = problem, gauge

    cdef void begin(self, const Budget *budget, const double *context, Verdict *verdict) noexcept nogil:
        self.budget, self.context, self.verdict = budget, context, verdict
        self.state.score = self.state.doubt = INFINITY
        self.gauge.begin()
        verdict.unsure = self.gauge.known != 0.0

    cdef exchange(self, Archive archive):
        self.state = archive.scalars("judge", self.state)
        self.tally = archive.scalars("tally", self.tally)
        self.gauge.state = archive.scalars("gauge", self.gauge.state)
        self.verdict.judges = archive.scalar("judges", self.verdict.judges)
        self.verdict.unsure = archive.scalar("unsure", self.verdict.unsure)

    cdef void believe(self, double value) noexcept nogil:
        """Offers the context as the answer. Under noise that is the only way for a point to become it."""
        cdef bint noisy = self.gauge.state.noisy
        if value < INFINITY and not self.problem.constraint_count and (noisy or self.breaks_ties(value)):
            self.state.believed = value
            self.verdict[0] = Verdict(self.context, value, noisy, noisy)

    cdef bint breaks_ties(self, double value) noexcept nogil:
        """Among points with one rounded reading, a model knows which is lowest."""
        cdef bint is_rounded = self.gauge.state.has_digits + self.gauge.state.has_floats > 0
        return is_rounded and self.gauge.step(value) > 0.0

    cdef bint gauge_is_due(self) noexcept nogil:
        return self.budget.evals >= self.state.regauge_at and self.gauge.known != self.gauge.known

    cdef bint should_confirm(self) noexcept nogil:
        cdef bint seems_met = self.verdict.judges and self.state.believed <= self.budget.target
        return seems_met and self.budget.evals >= self.state.confirm_at

    cdef void note(self, double value) noexcept nogil:
        """Every reading of the run."""
        self.gauge.read(value)
        self.state.failures = min(self.state.failures + 1, ODD_FAILURES) if value == INFINITY else 0

    cdef bint wants_check(self) noexcept nogil:
        """Even in the middle of a visit."""
        if not self.gauge.state.noisy:
            return self.gauge_is_due()
        return self.should_confirm() or self.state.failures == ODD_FAILURES

    cdef void open_check(self) noexcept nogil:
        self.tally, self.state.failures = Tally(0.0, 0.0, 0, 0), 0
        self.state.confirming = self.should_confirm()

    cdef int readings_wanted(self) noexcept nogil:
        """Two if readings are noisy, and now and then in case they have become so."""
        if self.state.confirming and self.tally.mean <= self.budget.target:
            return CONFIRMING_READINGS
        if not self.gauge.state.noisy:
            return 1 + self.gauge_is_due()
        cdef bint can_afford = self.gauge_is_due() and self.problem.free_count > FEW_VARIABLES
        return FIRST_REPEATS + 1 if can_afford and self.gauge.state.repeats < FIRST_REPEATS else 2

    cdef bint count(self, double score) noexcept nogil:
        """True when this reading completes the check. One that fails is made up for, within reason."""
        cdef JudgeState *state = &self.state
        count_reading(&self.tally, self.gauge, score)
        cdef int wanted = self.readings_wanted(), failures = self.tally.readings - self.tally.values
        failures -= PARDONED * self.gauge.state.noisy
        if max(self.tally.values, failures) < wanted and evals_left(self.budget) > 0.0:
            return False
        if wanted > 1:
            state.regauge_at = <int64_t>(REGAUGING_GROWTH * self.budget.evals) + LEAST_GAP
        if state.confirming:
            state.confirm_at = <int64_t>(CONFIRMING_GROWTH * self.budget.evals) + LEAST_GAP
        self.revise_score()
        if self.tally.values:
            self.believe(state.score)
        self.verdict.unsure = self.gauge.state.noisy and not confirms(&self.tally, self.budget.target)
        return True

    cdef void revise_score(self) noexcept nogil:
        """Weighs the check's readings with what a model believed of the context, unless they refute that."""
        cdef JudgeState *state = &self.state
        cdef double mean = self.tally.mean, noise = self.gauge.scatter(mean) / sqrt(max(self.tally.values, 1))
        cdef double weight = noise * noise / (noise * noise + state.doubt * state.doubt)
        if self.tally.values == 0:
            state.score = state.score if self.gauge.state.noisy else INFINITY
        elif weight > 0.0 and fabs(state.score - mean) < CLEAR_WIN * (noise + state.doubt):
            state.score, state.doubt = mean + weight * (state.score - mean), noise * sqrt(1.0 - weight)
        else:
            state.score, state.doubt = mean, noise

    cdef bint has_lost_context(self) noexcept nogil:
        """By the last check, a noisy plant gives no value where it used to."""
        return self.tally.values == 0 and self.state.score < INFINITY

    cdef bint wants_nudge(self) noexcept nogil:
        """A point just beside the context shows whether readings that repeat are coarse."""
        cdef int variable
        if self.state.nudged or self.gauge.state.noisy or self.state.score == INFINITY:
            return False
        for variable in self.problem.order[:self.problem.free_count]:
            if self.problem.integer == NULL or not self.problem.integer[variable]:
                return True
        self.state.nudged = True
        return False

    cdef void nudge(self, double *x, uint64_t key) noexcept nogil:
        cdef Stream source = stream(key, 0, 1)
        cdef int i
        cdef double step
        for i in range(self.problem.n):
            step = NUDGE * (0.5 + 0.5 * uniform(&source)) * (self.problem.high[i] - self.problem.low[i])
            x[i] += step if x[i] + step <= self.problem.high[i] else -step

    cdef void accept_nudge(self, double score) noexcept nogil:
        self.state.nudged = True
        self.gauge.read_nudged(self.state.score, score)
