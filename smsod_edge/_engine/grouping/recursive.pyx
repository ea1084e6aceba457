"""Recursive differential grouping (after Sun, Kirley and Halgamuge), in O(n) memory.

The effect of a move of the group's newest members is measured with the first k other variables
moved too. It changes with k exactly where variable k interacts with them, so bisection finds each
such variable in about 2 log2(n) evaluations. Those found are tested in their turn, which follows
chains and overlaps to their end.
"""
cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, floor, sqrt
from libc.string cimport memset

from smsod_edge._core.portable cimport clamp
from smsod_edge._core.problem cimport roundoff
from smsod_edge._core.random cimport Stream, uniform
from smsod_edge._core.vectors cimport copy
from smsod_edge._core.workspace cimport Archive, Carver, doubles, flags, ints, take
from ..searchers.searcher cimport noise_at, note_repeat
from .grouper cimport COMPLETE, NOISY, NOT_FINITE, OUT_OF_BUDGET

cdef enum:
    # Phases, and their batches.
    CALIBRATING  # the base point three times
    OPENING  # all others moved, without and with the frontier; then the frontier alone
    BISECTING  # the first k others moved, without and with the frontier

cdef enum:
    MAX_DEPTH = 34

cdef double LOUDEST_JITTER = 1e-6  # of the score. With more, and no gauge, too many links would go unseen
cdef double CLEAR_LINK = 12.0  # deviations of one score, and so six of the sum of four


@cython.final
cdef class Recursive(Grouper):
    def __init__(self):
        self.name = "recursive"

    cdef void carve(self, Carver *carver) noexcept nogil:
        cdef int dim = self.task.dim
        self.state = <RecursiveState *>take(carver, sizeof(RecursiveState))
        self.order = ints(carver, "order", dim)
        self.opens = flags(carver, "opens", dim)
        self.verdict = ints(carver, "verdict", 1)
        self.base = doubles(carver, "base", dim)
        self.moved = doubles(carver, "moved", dim)
        self.joins = flags(carver, "joins", dim)
        self.scores = doubles(carver, "scores", 3)
        self.ends = ints(carver, "ends", MAX_DEPTH)
        self.effects = doubles(carver, "effects", MAX_DEPTH)
        self.sizes = doubles(carver, "sizes", MAX_DEPTH)

    cdef exchange_scalars(self, Archive archive):
        self.state[0] = archive.scalars(self.name, self.state[0])

    cdef int begin(self) noexcept nogil:
        """Both points are random: at a special one, such as 0, interactions can vanish."""
        cdef Stream source = self.draws(0)
        cdef int i
        cdef double low, high, step
        for i in range(self.task.dim):
            low, high = self.box.low[i], self.box.high[i]
            step = (0.2 * uniform(&source) - 0.1) * (high - low)
            self.base[i] = self.box.start[i] + step
            if not low < self.base[i] < high:
                self.base[i] = clamp(self.box.start[i] - step, low, high)
            step = (0.2 + 0.25 * uniform(&source)) * (high - low)
            if self.box.integer[i]:
                self.base[i] = clamp(floor(self.base[i] + 0.5), low + 0.5, high - 0.5)
                step = max(step, 1.0)
            self.moved[i] = self.base[i] + (step if self.base[i] - low < high - self.base[i] else -step)
            self.order[i] = i
            self.opens[i] = i == 0
        self.verdict[0] = OUT_OF_BUDGET
        self.state.frontier = 0
        self.state.rest = self.end_of_kin(0)
        return self.resume()

    cdef int end_of_kin(self, int variable) noexcept nogil:
        """Variables that are known to interact are neighbours in the box, and are never parted."""
        variable += 1
        while self.box.opens != NULL and variable < self.task.dim and not self.box.opens[variable] & 1:
            variable += 1
        return variable

    cdef void join(self, int variable) noexcept nogil:
        while self.box.opens != NULL and not self.box.opens[variable] & 1:
            variable -= 1
        memset(self.joins + variable, True, self.end_of_kin(variable) - variable)

    cdef int resume(self) noexcept nogil:
        """Forgets every score, and keeps the groups found so far."""
        memset(self.joins, False, self.task.dim)
        self.state.phase = CALIBRATING
        return 3 if self.state.rest < self.task.dim else self.end(COMPLETE)

    cdef void propose(self, int member, double *x) noexcept nogil:
        cdef RecursiveState *state = self.state
        cdef int place
        copy(x, self.base, self.task.dim)
        if state.phase == CALIBRATING:
            return
        for place in range(state.frontier if member else state.rest, state.rest):
            x[self.order[place]] = self.moved[self.order[place]]
        for place in range(state.rest, self.ends[state.depth] if member < 2 else 0):
            x[self.order[place]] = self.moved[self.order[place]]

    cdef void accept(self, int member, double score) noexcept nogil:
        self.scores[member] = score

    cdef int advance(self) noexcept nogil:
        cdef RecursiveState *state = self.state
        cdef const double *scores = self.scores
        if max(scores[0], scores[1], scores[2]) == INFINITY:
            return self.end(NOT_FINITE)
        if state.phase == CALIBRATING:
            return self.calibrate()
        if state.phase == OPENING:
            state.left = state.rest
            state.left_effect = scores[2] - state.base_score
            state.left_size = fabs(scores[2]) + fabs(state.base_score)
        if <float>scores[0] != scores[0] or <float>scores[1] != scores[1]:
            state.roundoff = DBL_EPSILON
        self.effects[state.depth] = scores[1] - scores[0]
        self.sizes[state.depth] = fabs(scores[1]) + fabs(scores[0])
        return self.bisect()

    cdef int calibrate(self) noexcept nogil:
        cdef RecursiveState *state = self.state
        cdef const double *scores = self.scores
        state.base_score = scores[0]
        state.jitter = max(scores[0], scores[1], scores[2]) - min(scores[0], scores[1], scores[2])
        if self.box.gauge != NULL:
            note_repeat(self.box, scores[0], 1.0, scores[1])
            note_repeat(self.box, 0.5 * (scores[0] + scores[1]), 2.0, scores[2])
            state.jitter = 0.0
        elif state.jitter > LOUDEST_JITTER * fabs(scores[0]):
            return self.end(NOISY)
        state.roundoff = roundoff(scores[0])
        state.phase = OPENING
        state.depth = 0
        self.ends[0] = self.task.dim
        return 3

    cdef int bisect(self) noexcept nogil:
        cdef RecursiveState *state = self.state
        # The rounding of a sum of n terms grows like sqrt(n), as in Sun, Omidvar, Kirley and Li's RDG2.
        cdef double relative = 0.5 * state.roundoff * (sqrt(self.task.dim) + 4.0)
        cdef int top
        if self.task.spent >= self.task.planned:
            return self.end(OUT_OF_BUDGET)
        while state.depth >= 0:
            top = state.depth
            if fabs(self.effects[top] - state.left_effect) > (
                relative * (self.sizes[top] + state.left_size) + 20.0 * state.jitter
                + CLEAR_LINK * noise_at(self.box, 0.5 * max(self.sizes[top], state.left_size))
            ):
                if self.ends[top] - state.left > 1:
                    state.depth += 1
                    self.ends[top + 1] = (state.left + self.ends[top]) // 2
                    state.phase = BISECTING
                    return 2
                self.join(self.order[state.left])
            state.left = self.ends[top]
            state.left_effect = self.effects[top]
            state.left_size = self.sizes[top]
            state.depth -= 1
        return self.grow_group()

    cdef int grow_group(self) noexcept nogil:
        """Those found become the frontier. With none found, the next variable starts a group."""
        cdef RecursiveState *state = self.state
        cdef int dim = self.task.dim
        state.frontier = state.rest
        self.take_in_joiners()
        if state.rest == state.frontier:
            self.opens[state.rest] = True
            if self.box.opens == NULL:
                state.rest += 1
            else:
                self.join(self.order[state.rest])
                self.take_in_joiners()
        if state.rest == dim:
            return self.end(COMPLETE)
        state.phase = OPENING
        state.depth = 0
        self.ends[0] = dim
        self.task.iterations += 1
        return 3

    cdef void take_in_joiners(self) noexcept nogil:
        cdef RecursiveState *state = self.state
        cdef int place, variable
        for place in range(state.rest, self.task.dim):
            variable = self.order[place]
            if self.joins[variable]:
                self.order[place] = self.order[state.rest]
                self.order[state.rest] = variable
                state.rest += 1

    cdef int end(self, int verdict) noexcept nogil:
        self.verdict[0] = verdict
        return 0
