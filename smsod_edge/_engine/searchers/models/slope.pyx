"""Descent on a slope that is measured in all the variables at once, for many variables under loud noise.

Each pair of trials lies on a random line through the centre, as in Spall's SPSA. Their difference gives the
slope along it, and their sum the Hessian's trace, whose inverse is the best gain for such steps (Nesterov and
Spokoiny). So nothing is set by hand. Memory is linear in the variables, as pairs are drawn again.

Task.population is the number of pairs in a batch.
"""
cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset

from smsod_edge._core.portable cimport clamp, power
from smsod_edge._core.problem cimport Problem
from smsod_edge._core.random cimport Stream, bits
from smsod_edge._core.vectors cimport copy, fill
from smsod_edge._core.workspace cimport Archive, Carver, doubles, take
from ..searcher cimport Searcher, Task, affordable_rise, gather, is_noisy, noise_at, note_repeat

cdef enum:
    CENTRE_READINGS = 2  # in each batch, to gauge the noise
    MOST_PAIRS = 12  # so that a batch's end takes well under a millisecond at 1,000 variables

cdef double SQRT_2 = 1.4142135623730951
# The spread of the trials.
cdef double RISE_NOISES = 12.0  # deviations that they should rise by, so that the trace is well measured
cdef double DRIFTING_RISE_NOISES = 3.0  # less, where they go on for ever
cdef double RESIZING = 1.2  # the most, a batch
cdef double RESIZING_POWER = 0.1  # of the rise that is wanted over the rise seen, which is noisy
cdef double SCALING_RATE = 0.25  # at which stiff variables narrow. Faster helps only separable problems
cdef double MOST_SCALING = 0.2  # a batch
cdef double WIDEST_SPREAD = 0.2  # of a range, lest the bounds cut most pairs short
cdef double INTEGER_SPREAD = 0.4  # which √2 takes past a half, and so to the next whole number
cdef double MISHAP_SHRINK = 0.8  # for each trial that fails or blows up
cdef double OUTLIER_SPREADS = 6.0  # times the usual change, by which it has blown up
# The gain, as a share of that which would be best without noise.
cdef double MOST_GAIN = 0.8
cdef double LEAST_GAIN = 0.1  # so that it goes on averaging where one pair shows nothing
cdef double LEAST_DRIFTING_GAIN = 0.3
cdef double GAIN_BOOST = 2.0  # times the slope's share of a difference, since soft directions need more
cdef double STEP_SPREADS = 2.0  # a batch moves no further than the trials do, divided by this
cdef double REVIEW_EVALS = 2.0  # a variable, over which the level should fall
cdef double TIMIDITY = 0.7  # if it does not
cdef double RECOVERY = 1.15  # if it does. Luck gives both alike, so a level that stands lowers the gain
cdef double MEMORY = 0.85  # of the running means, a batch
cdef double WANDERING = 0.05  # of a reading's variance, by which a step is taken to change the level
cdef double PATIENCE = 100.0  # evaluations a variable without a clear gain, until it has settled


cdef struct SlopeState:
    # Running means.
    double rise  # of a pair's mean over the centre
    double rise_spread
    double tilt  # the square of half a pair's difference
    double level  # at the centre
    double level_variance
    double boldness  # the share of the gain that is used
    double reviewed  # the mean level over the last stretch
    double stretch_sum
    double mark  # the level at the last clear gain
    int64_t marked  # and when that was
    int32_t stretch_batches
    int32_t warm  # batches in the running means


@cython.final
cdef class Slope(Searcher):
    cdef SlopeState *state
    cdef double *centre
    cdef double *favourite  # the last centre that was read and had a value
    cdef double *read_at  # the centre as it was told, which may be rounded
    cdef double *spread
    cdef double *scores
    cdef double *z
    cdef double *move
    cdef double *stretch

    def __init__(self, Problem problem):
        self.problem = problem
        self.name = "slope"
        self.least_population = 2

    cdef void carve(self, Carver *carver) noexcept nogil:
        cdef int dim = self.task.dim
        self.state = <SlopeState *>take(carver, sizeof(SlopeState))
        self.centre = doubles(carver, "centre", dim)
        self.favourite = doubles(carver, "favourite", dim)
        self.read_at = doubles(carver, "read_at", dim)
        self.spread = doubles(carver, "spread", dim)
        self.scores = doubles(carver, "scores", CENTRE_READINGS + 2 * self.task.population)
        self.z = doubles(carver, NULL, dim)
        self.move = doubles(carver, NULL, dim)
        self.stretch = doubles(carver, NULL, dim)

    cdef bint plan_turn(self, Task *task, int episode, int64_t room) noexcept nogil:
        task.population = <int>clamp(task.dim // 6, 3, MOST_PAIRS)
        return self.fit(task, room)

    cdef exchange_scalars(self, Archive archive):
        self.state[0] = archive.scalars(self.name, self.state[0])

    cdef int begin(self) noexcept nogil:
        cdef int i, dim = self.task.dim
        memset(self.state, 0, sizeof(SlopeState))
        self.state.level, self.state.boldness = self.task.start_score, 1.0
        self.state.level_variance = self.state.mark = self.state.reviewed = INFINITY
        copy(self.centre, self.box.start, dim)
        copy(self.favourite, self.box.start, dim)
        copy(self.read_at, self.box.start, dim)
        for i in range(dim):
            self.spread[i] = self.task.radius * self.problem.first_step(self.box.index[i]) / sqrt(max(dim, 2))
            self.spread[i] = max(self.spread[i], INTEGER_SPREAD * self.box.integer[i])
        return CENTRE_READINGS + 2 * self.task.population

    cdef void draw(self, int pair) noexcept nogil:
        """Each variable moves by 0 or by ±√2. Leaving half of them still shows which ones are stiff."""
        cdef Stream source = self.draws(pair)
        cdef int i
        cdef uint64_t word = 0
        for i in range(self.task.dim):
            word = bits(&source) if i % 32 == 0 else word >> 2
            self.z[i] = SQRT_2 * (<int>(word & 1) - <int>(word >> 1 & 1))
        if self.task.dim < 8 and self.z[pair % self.task.dim] == 0.0:
            self.z[pair % self.task.dim] = SQRT_2

    cdef void propose(self, int member, double *x) noexcept nogil:
        cdef int i
        cdef double side = 1.0 if member % 2 else -1.0
        copy(x, self.centre, self.task.dim)
        if member >= CENTRE_READINGS:
            self.draw((member - CENTRE_READINGS) // 2)
            for i in range(self.task.dim):
                x[i] = clamp(x[i] + side * self.spread[i] * self.z[i], self.box.low[i], self.box.high[i])

    cdef void accept(self, int member, double score) noexcept nogil:
        self.scores[member] = score
        if member < CENTRE_READINGS and score < INFINITY:
            gather(self.read_at, self.box.point, self.box.index, self.task.dim)

    cdef int advance(self) noexcept nogil:
        cdef double first = self.scores[0], second = self.scores[1]
        cdef double here = 0.5 * (first + second) if max(first, second) < INFINITY else min(first, second)
        self.task.iterations += 1
        note_repeat(self.box, first, 1.0, second)
        if self.has_blown_up(here):
            copy(self.centre, self.favourite, self.task.dim)
            self.state.level_variance = INFINITY
            if here < INFINITY:  # if it goes on, it is the plant that has changed
                self.state.level += self.usual_change()
                self.resize(MISHAP_SHRINK)
            elif self.task.batches == 0 or self.state.level == INFINITY:  # nothing has had a value yet
                return 0
        else:
            self.name_favourite(here)
            self.review(here)
            self.descend(here)
        if self.box.settled and not is_noisy(self.box):
            return 0
        return CENTRE_READINGS + 2 * self.task.population

    cdef inline double usual_change(self) noexcept nogil:
        return fabs(self.state.rise) + sqrt(self.state.tilt) + noise_at(self.box, self.state.level)

    cdef bint has_blown_up(self, double here) noexcept nogil:
        cdef double ceiling = self.state.level + OUTLIER_SPREADS * self.usual_change()
        return here == INFINITY or (self.state.warm > 0 and here > ceiling)

    cdef void name_favourite(self, double here) noexcept nogil:
        """A Kalman filter follows the centre's value, which each step changes by an unknown amount."""
        cdef SlopeState *state = self.state
        cdef double noise = noise_at(self.box, here), variance = noise * noise / CENTRE_READINGS
        cdef double surprise = (here - state.level) * (here - state.level)
        cdef double before = state.level_variance + max(WANDERING * variance, surprise - 6.0 * variance)
        cdef double weight = before / (before + variance) if 0.0 < before < INFINITY else 1.0
        state.level = here if weight == 1.0 else state.level + weight * (here - state.level)
        state.level_variance = weight * variance
        copy(self.favourite, self.read_at, self.task.dim)
        self.box.favourite = self.favourite
        self.box.favourite_score = state.level if is_noisy(self.box) else here
        self.box.favourite_doubt = sqrt(state.level_variance)
        if state.level < state.mark - noise - 1e-12 * fabs(state.level):
            state.mark, state.marked = state.level, self.task.spent
        self.box.settled = self.task.spent - state.marked > PATIENCE * (self.task.dim + 1)

    cdef void review(self, double here) noexcept nogil:
        """Steps that bring the level no lower are mostly noise, or feel more than the slope."""
        cdef SlopeState *state = self.state
        state.stretch_sum += here
        state.stretch_batches += 1
        if state.stretch_batches * self.task.batch < REVIEW_EVALS * self.task.dim + 4 * self.task.batch:
            return
        cdef double mean = state.stretch_sum / state.stretch_batches
        state.boldness *= RECOVERY if mean < state.reviewed else TIMIDITY
        state.boldness = clamp(state.boldness, LEAST_GAIN, 1.0)
        state.reviewed, state.stretch_sum, state.stretch_batches = mean, 0.0, 0

    cdef void descend(self, double here) noexcept nogil:
        cdef SlopeState *state = self.state
        cdef int pair, i, dim = self.task.dim, pairs = self.task.population
        cdef double *scores = self.scores + CENTRE_READINGS
        cdef double tilt, rise, mean_rise = 0.0, rise_spread = 0.0, mean_tilt = 0.0
        cdef int mishaps = self.cap_scores(here)
        for pair in range(pairs):
            tilt = 0.5 * (scores[2 * pair + 1] - scores[2 * pair])
            mean_tilt += tilt * tilt / pairs
            mean_rise += (0.5 * (scores[2 * pair + 1] + scores[2 * pair]) - here) / pairs
        fill(self.move, 0.0, dim)
        fill(self.stretch, 0.0, dim)
        for pair in range(pairs):
            self.draw(pair)
            tilt = 0.5 * (scores[2 * pair + 1] - scores[2 * pair])
            rise = 0.5 * (scores[2 * pair + 1] + scores[2 * pair]) - here - mean_rise
            rise_spread += rise * rise / pairs
            for i in range(dim):
                self.move[i] += tilt * self.z[i]
                self.stretch[i] += rise * (self.z[i] * self.z[i] - 1.0)
        state.warm = min(state.warm + 1, 100)
        cdef double fresh = max(1.0 - MEMORY, 1.0 / state.warm)
        state.rise += fresh * (mean_rise - state.rise)
        state.tilt += fresh * (mean_tilt - state.tilt)
        state.rise_spread += fresh * (rise_spread - state.rise_spread)

        cdef double gain = self.gain(max(state.tilt, mean_tilt))
        cdef double rate = SCALING_RATE / (sqrt(dim * pairs * max(state.rise_spread, rise_spread)) + 1e-300)
        for i in range(dim):
            self.centre[i] -= gain * self.spread[i] * self.move[i]
            self.centre[i] = clamp(self.centre[i], self.box.low[i], self.box.high[i])
            self.spread[i] *= 1.0 - clamp(rate * self.stretch[i], -MOST_SCALING, MOST_SCALING)
        self.resize(power(MISHAP_SHRINK, min(mishaps, pairs)) if mishaps else self.growth())

    cdef inline double trial_noise(self) noexcept nogil:
        return noise_at(self.box, fabs(self.state.level) + fabs(self.state.rise))

    cdef double clarity(self) noexcept nogil:
        """The slope's share of the variance of a pair's difference. The rest is noise."""
        return 1.0 - 0.5 * self.trial_noise() * self.trial_noise() / (self.state.tilt + 1e-300)

    cdef double gain(self, double tilt) noexcept nogil:
        cdef SlopeState *state = self.state
        cdef int pairs = self.task.population
        cdef double share = clamp(GAIN_BOOST * self.clarity(), LEAST_GAIN, MOST_GAIN)
        if self.problem.drifting:
            share = max(share, LEAST_DRIFTING_GAIN)
        else:
            share = max(share * state.boldness, LEAST_GAIN)
        cdef double trace = max(2.0 * state.rise, self.trial_noise(), 1e-300)
        trace = max(trace, STEP_SPREADS * sqrt(tilt * pairs))
        return share / (trace * (1.0 + <double>pairs / self.task.dim))

    cdef double growth(self) noexcept nogil:
        """Trials should rise above the noise, and reach as far as the steps that they call for."""
        cdef SlopeState *state = self.state
        cdef double noise = noise_at(self.box, state.level)
        cdef double wanted = noise * (DRIFTING_RISE_NOISES if self.problem.drifting else RISE_NOISES)
        wanted = max(wanted, sqrt(state.tilt * self.task.population))
        wanted = min(wanted, affordable_rise(self.box, state.level, noise))
        wanted = max(wanted, 1e-13 * fabs(state.level), 1e-130)
        return clamp(power(wanted / max(state.rise, 1e-3 * wanted), RESIZING_POWER), 1.0 / RESIZING, RESIZING)

    cdef int cap_scores(self, double here) noexcept nogil:
        """A trial that failed or blew up counts as a moderately bad one. Returns how many did."""
        cdef double *scores = self.scores + CENTRE_READINGS
        cdef int i, j, lower, count = 2 * self.task.population, mishaps = 0
        cdef double usual = self.usual_change() if self.state.warm else 0.0, change
        for i in range(count):  # the median change, among the finite ones
            change, lower = fabs(scores[i] - here), 0
            for j in range(count):
                lower += fabs(scores[j] - here) < change or (scores[j] == INFINITY and j % 2 == 1)
            if lower <= count // 2 and change < 1e140:
                usual = max(usual, change)
        for i in range(count):
            if scores[i] > here + OUTLIER_SPREADS * usual:
                mishaps += scores[i] == INFINITY or usual > 0.0
                scores[i] = here + 0.5 * OUTLIER_SPREADS * usual
        return mishaps

    cdef void resize(self, double factor) noexcept nogil:
        cdef int i
        cdef double width, spread, applied = 0.0, least = 1e-5 if self.problem.drifting else 1e-14
        for i in range(self.task.dim):
            width = self.box.high[i] - self.box.low[i]
            spread = max(min(factor * self.spread[i], WIDEST_SPREAD * width), least * width)
            spread = max(spread, INTEGER_SPREAD * self.box.integer[i])
            applied += spread / self.spread[i] / self.task.dim
            self.spread[i] = spread
        self.state.rise *= applied * applied
        self.state.tilt *= applied * applied
